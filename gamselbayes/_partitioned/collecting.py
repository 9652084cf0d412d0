"""Bring a whole table into this process, unless it would not fit."""

from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from gamselbayes._engines import limits
from gamselbayes._partitioned.arguments import Bundle, Misaligned, bundle
from gamselbayes._partitioned.joining import join

_N_COPIES = 2  # the partitions, and the frame that joins them
_N_PROBED = 3
# A forecast from a few partitions must exceed the limit by this factor to be believed.
_FORECAST_SLACK = 4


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
    parts = table.frame.to_delayed()
    if n_bytes is None:
        sizes = [dask.delayed(count_bytes)(part) for part in parts]
        # A table that is far too large is refused without reading it all.
        probed = {len(parts) * (2 * k + 1) // (2 * _N_PROBED) for k in range(_N_PROBED)}
        known = dask.compute(*(sizes[k] for k in probed))
        if (
            forecast := _N_COPIES * np.median(known) * len(parts)
        ) > _FORECAST_SLACK * limits.total_memory():
            limits.check_fits(forecast, cause, remedy)
        n_bytes = sum(known + dask.compute(*(s for k, s in enumerate(sizes) if k not in probed)))
    limits.check_fits(_N_COPIES * n_bytes, cause, remedy)
    # Dask's own `compute` would join them on one worker, which may have less memory.
    return table.arguments.unpack(join(dask.compute(*parts)))
