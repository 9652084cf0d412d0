"""Bring a whole table into this process, unless it would not fit."""

from typing import Any

import dask
import dask.dataframe as dd
import pandas as pd

from gamselbayes._engines import limits
from gamselbayes._partitioned.arguments import Bundle, Misaligned, bundle
from gamselbayes._partitioned.joining import join

_N_COPIES = 2  # the partitions, and the frame that joins them
_N_PROBED = 3
# A forecast from a few partitions must exceed the memory by this factor to be believed.
_FORECAST_SLACK = 2


def collect(
    X: dd.DataFrame, given: dict[str, Any], cause: str, remedy: str, n_bytes: int | None = None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return X and the arguments in memory. A refusal gives the `cause` of collecting."""
    cause = f"collecting the Dask table, as {cause}"
    try:
        return _collect(bundle(X, given), cause, remedy, n_bytes)
    except Misaligned:  # then each is collected alone, and they are matched by position
        return _collect(bundle(X, {}), cause, remedy, n_bytes)[0], given


def count_bytes(rows: pd.DataFrame) -> int:
    return int(rows.memory_usage(index=False, deep=True).sum())


def _collect(
    table: Bundle, cause: str, remedy: str, n_bytes: int | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    limits.check_fits(
        _N_COPIES * (_measure(table.frame) if n_bytes is None else n_bytes), cause, remedy
    )
    # Dask's own `compute` would join them on one worker, which may have less memory.
    return table.arguments.unpack(join(dask.compute(*table.frame.to_delayed())))


def _measure(frame: dd.DataFrame) -> float:
    """Return its bytes; or a forecast, if a few partitions show that it is far too large."""
    count = frame.npartitions
    sizes = frame.map_partitions(count_bytes, meta=(None, "int64"))
    if count <= _N_PROBED:
        return sizes.compute().sum()
    probed = [count * (2 * k + 1) // (2 * _N_PROBED) for k in range(_N_PROBED)]
    forecast = count * sizes.partitions[probed].compute().median()
    return forecast if forecast > _FORECAST_SLACK * limits.total_memory() else sizes.compute().sum()
