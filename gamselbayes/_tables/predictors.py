"""Read the predictors of a training table, and those of new rows alike, for any kind of fit."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gamselbayes._tables.codes import describe_codes
from gamselbayes._tables.readings import ColumnKind
from gamselbayes._tables.series import Label, Series, count_rows, label_text
from gamselbayes._tables.table import Table, check_unique, listing
from gamselbayes._tables.text import is_identifier, twin_levels, with_times
from gamselbayes._tables.times import DateOrder
from gamselbayes._utils.typing import Floats, Values

MIN_ROWS = 3
MOST_NAMED = 5  # predictors in one message
_FAR = 0.5  # as a share of the training range
# What R, pandas and Arrow call the row labels of a table that they export.
_ROW_LABEL_NAMES = ("rownames", "row.names", "Unnamed: 0", "__index_level_0__")


class Predictors(NamedTuple):
    """All by name."""

    series: dict[str, Series]
    kinds: dict[str, ColumnKind]
    date_orders: dict[str, DateOrder]  # of columns of text such as 04/18/2020


def read_predictors(
    table: Table,
    taken: Collection[str | None],
    n_labels: Mapping[str, tuple[int, int]],
    factors: Collection[str] = (),
) -> Predictors:
    """Read the columns that are not `taken`. For `n_labels`, see `is_identifier`.

    The `factors` are labels whatever they look like.
    """
    found = Predictors({}, {}, {})
    for j, name in enumerate(table.names):
        if name in factors and name not in taken:
            found.series[name], found.kinds[name] = table.column(j), "category"
        elif name not in taken:
            found.series[name], order = with_times(table.column(j))
            found.kinds[name] = _kind(name, found.series[name], n_labels.get(name))
            if order:
                found.date_orders[name] = order
    return found


def read_levels(series: Series) -> tuple[Values, tuple[str, ...]]:
    """Return a factor's codes, with -1 for a gap, and its levels."""
    codes, labels = series.coded()
    levels = tuple(map(label_text, labels))
    check_unique(levels, f"levels of different types in {series.title}", "convert it to one type")
    return codes, levels


def describe_faults(
    series: Series, values: Values, levels: Sequence[str] | None, ends: Values | None = None
) -> Iterator[str | None]:
    """Point out what may be a mistake among the `values` or `levels` that a fit takes from it."""
    yield series.note
    if levels:
        yield twin_levels(series.title, levels)
    elif series.kind == "number":
        yield describe_codes(series.title, values, ends)


def with_names(table: Table, names: tuple[str, ...], needed: Sequence[str]) -> Table:
    """Give the columns of a new array the fit's `names`, or find the `needed` in a new table."""
    if not table.named:
        if len(table.names) != len(names):
            raise ValueError(
                f"X has {len(table.names)} columns but the fit has {len(names)} predictors; "
                f"give them in the order {listing(names)}"
            )
        return replace(table, names=names)
    present = set(table.names)
    if absent := [name for name in needed if name not in present]:
        raise ValueError(
            f"X is missing columns that the fit needs: {listing(absent)}; add them under these "
            "names, or pass an array with the predictors in order"
        )
    return table


def check_complete(series: Series, remedy: str) -> Series:
    if series.missing is not None:
        raise ValueError(
            f"{series.title} has a missing value (NaN) in {count_rows(series.missing)}; {remedy}"
        )
    return series


def match_levels(series: Series, levels: Sequence[str], gap: int = -1) -> tuple[Values, str | None]:
    """Return new rows' codes among a fit's levels. Unseen ones get -1, and a message lists them."""
    codes, labels = series.coded()
    known = {level: code for code, level in enumerate(levels)}
    own = [known.get(label_text(label), -1) for label in labels]
    unseen: list[Label] = [label for label, code in zip(labels, own, strict=True) if code < 0]
    problem = f"{series.title} has levels unseen in the fit: {listing(unseen)}" if unseen else None
    return np.array([*own, gap], np.int32)[codes], problem


def is_far(values: Values, low: Floats | float, high: Floats | float) -> Values:
    margin = _FAR * np.subtract(high, low)
    return (values < low - margin) | (values > high + margin)


def describe_far(far: Mapping[str, Values]) -> list[str]:
    """Turn the marks of `is_far`, by predictor, into the clauses of a warning."""
    found = [
        f"{name!r} is far outside its range in {count_rows(marked)}"
        for name, marked in far.items()
        if marked.any()
    ]
    if len(found) > MOST_NAMED:
        found[MOST_NAMED:] = [f"so are {len(found) - MOST_NAMED} more predictors"]
    return found


def _kind(name: str, series: Series, in_all: tuple[int, int] | None) -> ColumnKind:
    # Row numbers leak the response whenever the rows were sorted by it.
    numbered = name in _ROW_LABEL_NAMES and series.kind == "number"
    if numbered and series.values.dtype.kind in "iu" and len(series.coded()[1]) == len(series):
        return "identifier"
    if series.kind == "text" or series.kind == "category":
        return "identifier" if is_identifier(series, in_all) else "category"
    return series.kind
