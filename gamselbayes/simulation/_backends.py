"""Run replicates here, on local workers or on a Dask cluster, yielding rows as they finish."""

from collections.abc import Generator, Iterable
from contextlib import ExitStack
from itertools import islice
from typing import Any

from gamselbayes._optional import require
from gamselbayes.simulation._replicate import Replicate, run_replicate
from gamselbayes.simulation._rows import Row

# Enough to keep a large cluster busy, yet a small graph for its scheduler.
_DASK_WINDOW = 4096
_DASK_REFILL = 256


def run_locally(
    replicates: Iterable[Replicate], n_jobs: int, backend: str
) -> Generator[list[Row], None, None]:
    if n_jobs == 1:
        yield from map(run_replicate, replicates)
        return
    joblib = require("joblib", "study")
    # Without `max_nbytes`, large arrays would reach the user's generator as read-only maps.
    parallel = joblib.Parallel(
        n_jobs, prefer=backend, return_as="generator_unordered", max_nbytes=None
    )
    yield from parallel((run_replicate, (replicate,), {}) for replicate in replicates)


def run_on_dask(replicates: Iterable[Replicate], client: Any) -> Generator[list[Row], None, None]:
    """Use a client, or connect to an address. The scheduler reruns what a lost worker held."""
    distributed = require("distributed", "dask")
    with ExitStack() as stack:
        if not isinstance(client, distributed.Client):
            # Not `with Client(...)`, which would make it the default of the caller's own code.
            client = distributed.Client(client, set_as_default=False)
            stack.callback(client.close)
        waiting = iter(replicates)
        running: set[Any] = set()
        stack.callback(_cancel, client, running)
        finished = distributed.as_completed(loop=client.loop, with_results=True)

        def submit(count: int) -> None:
            futures = client.map(run_replicate, list(islice(waiting, count)), pure=False)
            running.update(futures)
            finished.update(futures)

        submit(_DASK_WINDOW)
        for n_finished, (future, rows) in enumerate(finished, start=1):
            if isinstance(rows, BaseException):  # cancelled, as when the cluster shuts down
                raise ConnectionError(
                    "the Dask cluster cancelled the study; run it again to resume from its file"
                ) from rows
            running.remove(future)
            yield rows
            if n_finished % _DASK_REFILL == 0:
                submit(_DASK_REFILL)


def _cancel(client: Any, futures: set[Any]) -> None:
    """Leave no work on the cluster after an interruption."""
    if futures and client.status == "running":
        client.cancel(list(futures))
