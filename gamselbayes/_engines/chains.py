"""Run several chains on threads, with one progress count and one way to stop them all."""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, wait
from typing import TypeVar

import numpy as np

from gamselbayes._spec.options import Options
from gamselbayes._utils.threads import thread_pool

Result = TypeVar("Result")
OnPoll = Callable[[int], None]

_POLL_SECONDS = 0.1


class _StoppedError(Exception):
    """Ends a chain because the caller was interrupted or another chain failed."""


def run_chains(
    run_one: Callable[[int, np.random.SeedSequence, OnPoll], Result], options: Options, n_steps: int
) -> list[Result]:
    """Call `run_one(chain, seed, on_poll)` for each chain, which takes `n_steps` steps."""
    seeds = options.seed.spawn(options.n_chains)
    steps_done = [0] * options.n_chains
    n_workers = min(options.n_chains, options.n_threads)
    stop = threading.Event()

    def report() -> None:
        if options.progress is not None:
            options.progress(sum(steps_done), n_steps * options.n_chains)

    def run(chain: int) -> Result:
        def on_poll(steps: int) -> None:
            steps_done[chain] = steps
            if stop.is_set():
                raise _StoppedError
            if n_workers == 1:
                report()

        result = run_one(chain, seeds[chain], on_poll)
        on_poll(n_steps)
        return result

    if n_workers == 1:
        return [run(chain) for chain in range(options.n_chains)]
    pool = thread_pool(n_workers)
    try:
        futures = [pool.submit(run, chain) for chain in range(options.n_chains)]
        while True:  # only the calling thread sees Ctrl-C, so it must not block for long
            done, running = wait(futures, _POLL_SECONDS, FIRST_EXCEPTION)
            for future in done:
                future.result()
            report()
            if not running:
                return [future.result() for future in futures]
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
