"""Predictions for a Dask DataFrame that are computed only when they are asked for."""

from collections.abc import Callable, Sequence
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from gamselbayes._partitioned.arguments import (
    Arguments,
    Misaligned,
    as_declared,
    check_lengths,
    split,
)


def predict_lazily(
    predict: Callable[..., Any], names: Sequence[str], X: dd.DataFrame, given: dict[str, Any]
) -> tuple[dd.Series, ...]:
    """Return a series for each array that `predict` returns, with the index and partitions of X."""
    arguments, columns = split(X, given)
    if loose := arguments.loose:
        raise ValueError(
            f"with lazy=True, {loose[0]} must be the name of a column of X, or a Dask series with "
            "the same partitions"
        )
    # No rows at all are enough to find a wrong argument or an absent column now.
    meta = _predict(X._meta, (predict, names, arguments), *(column._meta for column in columns))
    shared = dask.delayed((predict, names, arguments), traverse=False)
    frame = dd.map_partitions(
        _predict, X, shared, *columns, meta=meta, enforce_metadata=False, transform_divisions=False
    )
    return tuple(frame[name] for name in names)


def _predict(
    X: pd.DataFrame, plan: tuple[Callable[..., Any], Sequence[str], Arguments], *columns: pd.Series
) -> pd.DataFrame:
    predict, names, arguments = plan
    try:
        check_lengths(X, [role for role, _ in arguments.slots], columns)
    except Misaligned as error:
        raise ValueError(f"{error}; make it a column of X, and pass its name") from None
    results = np.atleast_2d(predict(as_declared(X, arguments.names), **arguments.fill(columns)))
    return pd.DataFrame(dict(zip(names, results, strict=True)), index=X.index)
