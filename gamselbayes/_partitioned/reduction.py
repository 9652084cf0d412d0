"""One pass over the partitions, on whichever scheduler the user has chosen."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import dask
import pandas as pd

from gamselbayes._threads import single_blas_thread

Plan = TypeVar("Plan")
Summary = TypeVar("Summary")

_FAN_IN = 4


def reduce_partitions(
    frame: Any,
    summarise: Callable[[Plan, pd.DataFrame, int], Summary],
    merge: Callable[[Plan, Sequence[Summary]], Summary],
    plan: Plan,
) -> Summary:
    """Summarise each partition, given its number, and merge neighbours until one is left.

    The tree depends on the number of partitions alone, so no scheduler can change the rounding.
    A task may be run again after a worker is lost, so neither function may modify its arguments.
    """
    shared = dask.delayed(plan, traverse=False)  # a worker then gets it once, not with every task
    leaf, branch = dask.delayed(_summarise), dask.delayed(_merge)
    level = [leaf(summarise, shared, part, k) for k, part in enumerate(frame.to_delayed())]
    while len(level) > 1:
        starts = range(0, len(level), _FAN_IN)
        level = [branch(merge, shared, *level[k : k + _FAN_IN]) for k in starts]
    return level[0].compute()


def _summarise(summarise: Callable[..., Summary], plan: Any, part: Any, number: int) -> Summary:
    try:
        with single_blas_thread():
            return summarise(plan, part, number)
    except ValueError as error:  # whose positions are within the partition
        raise ValueError(f"in partition {number}, {error}") from error


def _merge(merge: Callable[..., Summary], plan: Any, *parts: Summary) -> Summary:
    return merge(plan, parts)
