"""Arrow's dictionary columns, and whether anybody chose the order of their levels."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from gamselbayes._tables.series import Series, from_categories
from gamselbayes._utils.optional import require

_BRACKETS = {"right": "(]", "left": "[)", "both": "[]", "neither": "()"}


def pandas_categoricals(schema: Any) -> frozenset[str]:
    """Name the columns that were categorical in the pandas frame that a table was made from."""
    # A frame may itself hold an Arrow dictionary, which pandas also calls categorical.
    return frozenset(
        column.get("field_name")
        for column in (schema.pandas_metadata or {}).get("columns", ())
        if column["pandas_type"] == "categorical" and "dictionary" not in column["numpy_type"]
    )


def table_columns(table: Any) -> list[Any]:
    """Return a table's columns, with what its metadata says of their types put into them."""
    from_pandas = pandas_categoricals(table.schema)
    return [
        _with_metadata(column, field.metadata or {}, field.name in from_pandas)
        if pa.types.is_dictionary(field.type)
        else _with_periods(column, field.metadata or {})
        for field, column in zip(table.schema, table.columns, strict=True)
    ]


def read_dictionary(title: str, column: Any) -> Series:
    """Read a dictionary column. Unless it is marked as ordered, its levels are sorted.

    An unmarked dictionary usually lists the values as they first came, so keeping its order would
    let the order of the rows choose the reference level and the event.
    """
    entries: list[Any] = []
    parts = [np.empty(0, np.int64)]
    for chunk in _chunks(column):
        codes = chunk.indices.cast(pa.int64()).fill_null(-1).to_numpy()
        parts.append(np.where(codes < 0, -1, codes + len(entries)))
        entries += _entries(chunk.dictionary)
    codes = np.concatenate(parts)
    listed = from_categories(title, codes, entries)
    if column.type.ordered:
        return listed
    series = from_categories(title, codes, entries, sort=True)
    codes, labels = listed.coded()
    first_rows = np.unique(codes, return_index=True)[1][-len(labels) :]
    if labels == series.coded()[1] or (np.diff(first_rows) > 0).all():
        return series
    note = (
        f"the levels of {title} were sorted, as its Arrow dictionary is not marked as ordered; "
        f"mark it so if {labels[0]!r} should come first"
    )
    return replace(series, note=note)


def _with_metadata(column: Any, metadata: dict[bytes, bytes], from_pandas: bool) -> Any:
    # Polars marks its Enum only here, in releases that do not mark it as ordered.
    is_enum = any(key.startswith(b"_PL_ENUM") for key in metadata) or b"ENUM" in metadata.values()
    ordered = column.type.ordered or from_pandas or is_enum
    chunks = []
    for chunk in _chunks(column):
        values = chunk.dictionary
        if metadata.get(b"ARROW:extension:name") == b"pandas.interval":
            closed = json.loads(metadata[b"ARROW:extension:metadata"])["closed"]
            values = pa.array(_intervals(values, closed), pa.string())
        chunks.append(pa.DictionaryArray.from_arrays(chunk.indices, values, ordered=ordered))
    return pa.chunked_array(chunks) if chunks else column


def _with_periods(column: Any, metadata: dict[bytes, bytes]) -> Any:
    """Until pandas has told Arrow of its periods, a file's come as bare ordinals."""
    if metadata.get(b"ARROW:extension:name") != b"pandas.period" or column.type != pa.int64():
        return column
    frequency = json.loads(metadata[b"ARROW:extension:metadata"])["freq"]
    periods = pa.array(require("pandas", "all").PeriodIndex([], freq=frequency).array).type
    return pa.chunked_array([periods.wrap_array(chunk) for chunk in _chunks(column)], periods)


def _chunks(column: Any) -> list[Any]:
    return column.chunks if isinstance(column, pa.ChunkedArray) else [column]


def _entries(values: Any) -> list[Any]:
    if getattr(values.type, "extension_name", None) == "pandas.interval":
        return _intervals(values.storage, values.type.closed)
    return values.to_pylist()


def _intervals(ends: Any, closed: str) -> list[str | None]:
    """Spell intervals as pandas does, so that a fit knows them from either library."""
    opening, closing = _BRACKETS[closed][0], _BRACKETS[closed][1]
    return [
        pair and f"{opening}{pair['left']}, {pair['right']}{closing}" for pair in ends.to_pylist()
    ]
