"""The arguments that have a value for each row, carried beside the partitions of X."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from numbers import Real
from typing import Any, NamedTuple

import dask.dataframe as dd
import numpy as np
import pandas as pd

from gamselbayes._design.alignment import misaligned
from gamselbayes._design.groupings import lists_names


class Misaligned(Exception):
    """A Dask series has as many partitions as X, but other rows in them."""


class Arguments(NamedTuple):
    """Those of a call, with slots in place of the Dask series that are partitioned as X is."""

    names: tuple[Any, ...]  # of the columns of X
    fixed: dict[str, Any]
    slots: tuple[tuple[str, Any], ...] = ()  # each a role and, in a table of groups, a name

    @property
    def loose(self) -> list[str]:
        """The roles whose values cannot follow the partitions."""
        return [role for role, given in self.fixed.items() if _has_rows(given)]

    def fill(self, columns: Sequence[pd.Series]) -> dict[str, Any]:
        filled = dict(self.fixed)
        for (role, name), column in zip(self.slots, columns, strict=True):
            filled[role] = column if name is None else {**filled.get(role, {}), name: column}
        return filled

    def unpack(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Any]]:
        """Take rows of a `Bundle` apart."""
        X = rows.iloc[:, : len(self.names)].set_axis(list(self.names), axis=1)
        return X, self.fill([rows[j] for j in rows.columns[len(self.names) :]])


class Bundle(NamedTuple):
    """X and the series in one frame, so that a pass computes what they share only once."""

    frame: dd.DataFrame  # its columns are numbered
    arguments: Arguments


def split(X: dd.DataFrame, given: dict[str, Any]) -> tuple[Arguments, list[dd.Series]]:
    fixed: dict[str, Any] = {}
    columns: dict[tuple[str, Any], dd.Series] = {}
    for role, values in given.items():
        own = _as_columns(role, values)
        if own and all(
            isinstance(c, dd.Series) and c.npartitions == X.npartitions for c in own.values()
        ):
            columns |= {(role, name): column for name, column in own.items()}
        else:
            fixed[role] = values
    return Arguments(tuple(X.columns), fixed, tuple(columns)), list(columns.values())


def bundle(X: dd.DataFrame, given: dict[str, Any]) -> Bundle:
    arguments, columns = split(X, given)
    roles = [role for role, _ in arguments.slots]
    meta = _side_by_side(X._meta, *(column._meta for column in columns), roles=roles)
    frame = dd.map_partitions(
        _side_by_side,
        X,
        *columns,
        roles=roles,
        meta=meta,
        enforce_metadata=False,
        clear_divisions=True,
    )
    return Bundle(frame, arguments)


def spread(X: dd.DataFrame, given: dict[str, Any]) -> dict[str, Any]:
    """Cut values in memory into the partitions of X, which takes a pass to count their rows."""
    local = {role: pd.Series(v) for role, v in given.items() if _is_local_column(v)}
    if not local:
        return given
    ends = list(accumulate(X.map_partitions(len).compute()))
    cut = {}
    for role, values in local.items():
        if len(values) == ends[-1]:  # or else the reader will say so
            pieces = list(_pieces(values.reset_index(drop=True), ends))
            cut[role] = dd.from_map(pd.Series, pieces, meta=values.iloc[:0], enforce_metadata=False)
    return given | cut


def check_lengths(X: pd.DataFrame, roles: Sequence[str], columns: Sequence[pd.Series]) -> None:
    for role, column in zip(roles, columns, strict=True):
        if len(column) != len(X) or any(misaligned(X, other=column)):
            raise Misaligned(f"the partitions of {role} do not hold the same rows as those of X")


def _side_by_side(X: pd.DataFrame, *columns: pd.Series, roles: list[str]) -> pd.DataFrame:
    check_lengths(X, roles, columns)
    parts = [part.reset_index(drop=True) for part in (X, *columns)]
    return pd.concat(parts, axis=1, ignore_index=True)


def _as_columns(role: str, values: Any) -> dict[Any, Any]:
    if isinstance(values, dd.DataFrame):
        values = {name: values[name] for name in values.columns}
        if role != "groups" and len(values) == 1:
            return {None: values.popitem()[1]}
    return dict(values) if role == "groups" and isinstance(values, Mapping) else {None: values}


def _has_rows(given: Any) -> bool:
    return not (given is None or isinstance(given, str | Real) or lists_names(given, None))


def _is_local_column(given: Any) -> bool:
    if isinstance(given, list):
        return _has_rows(given) and all(map(np.isscalar, given))
    return isinstance(given, np.ndarray | pd.Series) and given.ndim == 1


def _pieces(values: pd.Series, ends: Sequence[int]) -> Iterator[pd.Series]:
    for start, end in zip([0, *ends], ends, strict=False):
        yield values.iloc[start:end].copy()
