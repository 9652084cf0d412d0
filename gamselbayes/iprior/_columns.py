"""Read tables as one matrix of floats, in which a factor's levels are codes."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gamselbayes._data.training import column_kind
from gamselbayes._partitioned import in_memory
from gamselbayes._tables.alignment import misaligned
from gamselbayes._tables.readings import UNITS, Reading
from gamselbayes._tables.series import Series, count_rows, label_text
from gamselbayes._tables.table import Table, check_unique, listing, open_table
from gamselbayes._tables.text import twin_levels, with_times
from gamselbayes._tables.times import DateOrder
from gamselbayes._utils.typing import Floats

_MIN_ROWS = 3
_FAR = 0.5  # as a share of the training range
_WIDEST_RANGE = 1e30  # and its inverse the narrowest: the fit takes high powers of the values


@dataclass(frozen=True)
class Column:
    name: str
    kind: str  # "number", "date", "duration", "time" or "category"
    low: float
    typical: float  # the median, or the commonest level's code
    high: float
    levels: tuple[str, ...] = ()
    date_order: DateOrder | None = None


@dataclass(frozen=True)
class Schema:
    names: tuple[str, ...]  # of all columns but the response, as an array must hold them
    columns: tuple[Column, ...]  # those that were not left out
    response_name: str | None
    n_rows: int


class Training(NamedTuple):
    schema: Schema
    x: Floats
    response: Series
    notes: list[str]  # whatever was left out or converted


def read_training(X: Any, y: Any, as_factors: Collection[str]) -> Training:
    X, given = in_memory(X, {"y": y}, "an I-prior needs all its rows at once")
    table, y = open_table(X), given["y"]
    check_unique(table.names, "column names in X", "rename or drop the repeats")
    response, response_name = table.argument("y", y)
    if table.n_rows < _MIN_ROWS:
        raise ValueError(f"X has {table.n_rows} rows; a fit needs at least {_MIN_ROWS}")
    _check_complete(response)

    names = tuple(name for name in table.names if name != response_name)
    notes = [*misaligned(X, y=y), response.note]
    columns, values = [], []
    for name in names:
        series, date_order = with_times(table.column(table.names.index(name)))
        kind = "category" if name in as_factors else column_kind(name, series)
        notes.append(series.note)
        if kind == "identifier":
            notes.append(
                f"{series.title} identifies rows and was left out; drop it, or give it the "
                'kernel "pearson" by name if it is a factor'
            )
            continue
        column, numbers = _read_column(name, kind, _check_complete(series))
        if column.low == column.high:
            notes.append(f"{series.title} is constant and was left out")
            continue
        check_range(series.title, column.high - column.low)
        if kind in UNITS:
            notes.append(f"{series.title} was read as {UNITS[kind]}")
        notes.append(twin_levels(series.title, column.levels))
        columns.append(replace(column, date_order=date_order))
        values.append(numbers)
    if not columns:
        raise ValueError("X has no predictor that varies and is no identifier; give at least one")
    schema = Schema(names, tuple(columns), response_name, table.n_rows)
    return Training(schema, np.column_stack(values), response, list(filter(None, notes)))


def read_rows(X: Any, schema: Schema) -> Floats:
    """Read the columns that the fit uses: by name from a table, by position from an array."""
    table = X if isinstance(X, Table) else open_table(X)
    if not table.named:
        if len(table.names) != len(schema.names):
            raise ValueError(
                f"X has {len(table.names)} columns but the fit had {len(schema.names)}; "
                f"give them in the order {listing(schema.names)}"
            )
        table = replace(table, names=schema.names)
    x = np.empty((table.n_rows, len(schema.columns)))
    for j, column in enumerate(schema.columns):
        series = _check_complete(table.column(table.position(column.name, "prediction")))
        reading = Reading(column.kind, column.date_order)
        x[:, j] = _level_codes(series, column) if column.levels else reading.numbers(series)
    return x


def describe_far_rows(x: Floats, schema: Schema) -> str | None:
    found = []
    for values, column in zip(x.T, schema.columns, strict=True):
        margin = _FAR * (column.high - column.low)
        if (far := (values < column.low - margin) | (values > column.high + margin)).any():
            found.append(f"{column.name!r} in {count_rows(far)}")
    if not found:
        return None
    return (
        f"some values lie far outside the range of the fit: {'; '.join(found[:5])}. Their "
        "predictions are extrapolated and their intervals too narrow, so check their units"
    )


def check_range(title: str, width: float) -> None:
    if not 1 / _WIDEST_RANGE < width < _WIDEST_RANGE:
        raise ValueError(f"{title} has a range of {width:.3g}; rescale it to be nearer 1")


def _check_complete(series: Series) -> Series:
    if series.missing is not None:
        raise ValueError(
            f"{series.title} has a missing value (NaN) in {count_rows(series.missing)}; "
            "fill it in or remove those rows"
        )
    return series


def _read_column(name: str, kind: str, series: Series) -> tuple[Column, Floats]:
    if kind != "category":
        numbers = np.asarray(series.numbers(), dtype=np.float64)
        return Column(name, kind, *np.quantile(numbers, [0, 0.5, 1]).tolist()), numbers
    codes, labels = series.coded()
    levels = tuple(map(label_text, labels))
    check_unique(levels, f"levels of different types in {series.title}", "convert it to one type")
    commonest = float(np.bincount(codes).argmax())
    return Column(name, kind, 0.0, commonest, len(levels) - 1.0, levels), codes.astype(np.float64)


def _level_codes(series: Series, column: Column) -> Floats:
    codes, labels = series.coded()
    texts: Sequence[str] = [label_text(label) for label in labels]
    known = {level: code for code, level in enumerate(column.levels)}
    if unseen := [text for text in texts if text not in known]:
        raise ValueError(
            f"{series.title} has levels that the fit never saw: {listing(unseen)}; it knows "
            f"{listing(column.levels)}, so recode or remove those rows, or refit with them"
        )
    return np.array([known[text] for text in texts], dtype=np.float64)[codes]
