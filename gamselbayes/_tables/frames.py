"""Columns of pandas, Polars and Arrow objects. Imported only when the user passes one."""

import sys
from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from gamselbayes._tables.series import (
    Series,
    from_array,
    from_categories,
    from_objects,
    from_periods,
)
from gamselbayes._tables.zones import zone_name


def open_frame(data: Any) -> tuple[list[Any], int, Callable[[int], Any]] | None:
    """Return a table's column names, its length and a getter of columns; None for a non-table."""
    if _is_instance(data, "dask.dataframe", "DataFrame"):
        data = data.compute()
    # narwhals hides pandas' and Arrow's duplicate names behind an error that names no remedy.
    if _is_instance(data, "pandas", "DataFrame"):
        return list(data.columns), len(data), lambda position: data.iloc[:, position]
    if _is_instance(data, "pyarrow", "Table", "RecordBatch"):
        from gamselbayes._tables.arrow import table_columns

        return data.schema.names, data.num_rows, table_columns(data).__getitem__
    frame = nw.from_native(data, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        return None
    names = frame.columns
    return names, len(frame), lambda position: frame.get_column(names[position]).to_native()


def read_native(title: str, values: Any) -> Series | None:
    """Read a table library's column; return None for anything else."""
    if _is_instance(values, "pandas", "Index", "Categorical", "api.extensions.ExtensionArray"):
        flat = values.to_flat_index() if hasattr(values, "to_flat_index") else values
        values = sys.modules["pandas"].Series(flat)
    if _is_instance(values, "pandas", "Series"):
        if isinstance(values.dtype, np.dtype):
            return from_array(title, values.to_numpy())
        if _is_instance(values.dtype, "pandas", "PeriodDtype"):
            return from_periods(title, sys.modules["pandas"].PeriodIndex(values))
        if values.dtype.name == "category":
            return from_categories(title, values.cat.codes.to_numpy(), list(values.cat.categories))
        if _is_instance(values.dtype, "pandas", "StringDtype") and values.count():
            codes, labels = values.factorize(sort=True)  # which spares making an object a row
            missing = codes < 0 if values.hasnans else None
            return Series(title, "text", codes.astype(np.int32), missing, tuple(labels.tolist()))
        if _is_instance(getattr(values.dtype, "pyarrow_dtype", None), "pyarrow", "DictionaryType"):
            values = values.array.__arrow_array__()
    if _is_instance(values, "pyarrow", "Array"):
        values = sys.modules["pyarrow"].chunked_array([values])
    if _is_instance(getattr(values, "type", None), "pyarrow", "DictionaryType"):
        from gamselbayes._tables.arrow import read_dictionary

        return read_dictionary(title, values)
    if getattr(getattr(values, "type", None), "extension_name", None) == "pandas.period":
        return from_periods(title, sys.modules["pandas"].PeriodIndex(values.to_pandas()))
    series = nw.from_native(values, allow_series=True, pass_through=True)
    return _read_series(title, series) if isinstance(series, nw.Series) else None


def _read_series(title: str, series: nw.Series[Any]) -> Series:
    dtype = series.dtype
    if dtype in (nw.Categorical, nw.Enum):
        return _read_categorical(title, series)
    if dtype == nw.Decimal:
        return _read_series(title, series.cast(nw.Float64))
    if dtype == nw.Boolean or (dtype.is_numeric() and dtype not in (nw.Int128, nw.UInt128)):
        if not series.null_count():
            return from_array(title, series.to_numpy())
        filled = series.fill_null(False if dtype == nw.Boolean else 0)
        return from_array(title, filled.to_numpy(), series.is_null().to_numpy())
    if isinstance(dtype, nw.Datetime) and dtype.time_zone is not None:
        if (zone := zone_name(dtype.time_zone)) is not None:
            return replace(from_array(title, series.to_numpy()), zone=zone)
    elif dtype in (nw.Date, nw.Datetime, nw.Duration):
        return from_array(title, series.to_numpy())
    return from_objects(title, series.to_list())


def _read_categorical(title: str, series: nw.Series[Any]) -> Series:
    items = series.to_list()
    # Of Polars' two types only Enum declares an order.
    declared = series.dtype.categories if isinstance(series.dtype, nw.Enum) else None
    listed = list(declared or set(items))
    index = {item: code for code, item in enumerate(listed)}
    codes = np.fromiter((index.get(item, -1) for item in items), np.int32, count=len(items))
    return from_categories(title, codes, listed, sort=declared is None)


def _is_instance(value: Any, library: str, *classes: str) -> bool:
    module = sys.modules.get(library)
    return module is not None and isinstance(value, attrgetter(*classes)(module))
