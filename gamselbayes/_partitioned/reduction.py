"""One pass over the partitions, on whichever scheduler the user has chosen."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar
from uuid import uuid4

import dask
import pandas as pd
from dask.delayed import Delayed

from gamselbayes._utils.threads import single_blas_thread

Plan = TypeVar("Plan")
Result = TypeVar("Result")

_FAN_IN = 4


def reduce_partitions(
    frame: Any,
    summarise: Callable[[Plan, pd.DataFrame, int], Result],
    merge: Callable[[Plan, Sequence[Result]], Result],
    plan: Plan,
) -> Result:
    """Summarise each partition, given its number, and merge neighbours until one is left.

    The tree depends on the number of partitions alone, so no scheduler can change the rounding.
    A task may be run again after a worker is lost, so neither function may modify its arguments.
    """
    shared = dask.delayed(plan, traverse=False)  # a worker then gets it once, not with every task
    # Dask fuses this with the making of the partition, which is then never stored or moved.
    leaves = frame.map_partitions(
        partial(_summarise, summarise), shared, meta=(None, object), enforce_metadata=False
    ).to_delayed()
    # One plain graph, since Dask's time to join many delayed calls grows with their square.
    graph = {**leaves[0].__dask_graph__(), **shared.__dask_graph__()}
    level, token = [leaf.key for leaf in leaves], uuid4().hex
    while len(level) > 1:
        branches = [level[k : k + _FAN_IN] for k in range(0, len(level), _FAN_IN)]
        level = [(f"merge-{token}", len(graph) + k) for k in range(len(branches))]
        graph |= {key: (merge, shared.key, own) for key, own in zip(level, branches, strict=True)}
    return Delayed(level[0], graph).compute()


def _summarise(
    summarise: Callable[..., Result], part: Any, plan: Any, partition_info: dict[str, Any]
) -> Result:
    number = partition_info["number"]
    try:
        with single_blas_thread():
            return summarise(plan, part, number)
    except ValueError as error:  # whose positions are within the partition
        raise ValueError(f"in partition {number}, {error}") from error
