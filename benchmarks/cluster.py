"""Fit a Parquet table that is four times the memory of a local Dask cluster.

A tenth of it is also fitted by other numbers of workers, and in memory.

python benchmarks/cluster.py [--memory MIB] [--folder PATH]
"""

import argparse
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import common
import dask.dataframe as dd
import numpy as np
import pandas as pd
import psutil
from distributed import Client, LocalCluster

import gamselbayes as gb

PARTITION_ROWS, N_NUMERIC, N_GROUPS = 100_000, 10, 200
SETTINGS = {"groups": "site", "weights": "weight", "linear": range(5, N_NUMERIC), "seed": 1}


def partition(number: int) -> pd.DataFrame:
    rng, n = np.random.default_rng([7, number]), PARTITION_ROWS
    rows = pd.DataFrame({f"x{j}": rng.uniform(-1, 1, n) for j in range(N_NUMERIC)})
    rows["kind"] = pd.Categorical.from_codes(rng.integers(5, size=n), [*"abcde"])
    rows["site"], rows["weight"] = rng.integers(N_GROUPS, size=n), rng.uniform(0.5, 2, n)
    mean = rows.x0 - rows.x1 / 2 + rows.x2**2 + np.sin(25 * rows.x3) / 2 + (rows.kind == "b")
    mean += np.random.default_rng(0).normal(size=N_GROUPS)[rows.site]
    return rows.assign(y=mean + rng.normal(size=n) / np.sqrt(rows.weight))


@contextmanager
def cluster(n_workers: int, mib: int):
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=n_workers, memory_limit=mib * 2**20, **local) as own,
        Client(own) as client,
    ):
        yield client


def timed_fit(client: Client, frame: dd.DataFrame, lose_after: float | None = None):
    """Return the fit, its seconds, the workers' CPU seconds, and a worker's and our peak MiB."""
    workers = [psutil.Process(nanny.pid) for nanny in client.cluster.workers.values()]
    peaks, done = [0, 0], threading.Event()

    def watch() -> None:
        while not done.wait(0.05):
            peaks[0] = max(peaks[0], *(worker.memory_info().rss for worker in workers))
            peaks[1] = max(peaks[1], psutil.Process().memory_info().rss)

    if lose_after is not None:
        threading.Timer(lose_after, workers.pop().kill).start()
    threading.Thread(target=watch, daemon=True).start()
    start, cpu = time.perf_counter(), sum(sum(w.cpu_times()[:2]) for w in workers)
    fit = gb.select(frame, "y", **SETTINGS)
    seconds = time.perf_counter() - start
    done.set()
    cpu = sum(sum(w.cpu_times()[:2]) for w in workers) - cpu
    return fit, f"{seconds:.0f}", f"{cpu:.0f}", *(peak >> 20 for peak in peaks)


def main(mib: int, folder: Path) -> None:
    rows = partition(0)
    n_bytes = int(rows.memory_usage(index=False).sum())
    count = -(-4 * 2 * mib * 2**20 // n_bytes)
    for number in range(count):
        partition(number).to_parquet(folder / f"part.{number}.parquet", use_dictionary=["kind"])
    files = [folder / f"part.{number}.parquet" for number in range(count)]
    common.print_header(
        *("rows", "MiB", "workers", "seconds", "workers' CPU seconds"),
        *("worker's peak MiB", "caller's", "same fit"),
    )

    def run(n_files: int, n_workers: int, wanted=None, lose_after: float | None = None):
        frame = dd.from_map(pd.read_parquet, files[:n_files])
        with cluster(n_workers, mib) as client:
            fit, *figures = timed_fit(client, frame, lose_after)
        same = "" if wanted is None else np.array_equal(fit.predict(new), wanted.predict(new))
        workers = n_workers if lose_after is None else f"{n_workers}, one killed"
        sizes = f"{n_files * PARTITION_ROWS:,}", f"{n_files * n_bytes >> 20:,}"
        common.print_row(*sizes, workers, *figures, same)
        return fit, float(figures[0])

    new, n_few = rows[:2000], count // 10
    print(run(count, 2)[0].effect_types)
    fit, seconds = run(n_few, 2)
    run(n_few, 1, fit)
    run(n_few, 2, fit, lose_after=seconds / 2)

    table = pd.concat(map(pd.read_parquet, files[:n_few]), ignore_index=True)
    seconds, other = common.median_seconds(lambda: gb.select(table, "y", **SETTINGS), 1)
    lower, upper = other.predict_interval(new, level=0.6827)
    errors = np.abs(fit.predict(new) - other.predict(new)) / (upper - lower) * 2
    print(f"\nin memory, once read: {seconds:.0f} s; {fit._model.design.n_columns} design columns")
    print(f"same effect types: {fit.effect_types == other.effect_types}")
    print(f"predictions differ by {errors.mean():.2f} posterior sd, and at most {errors.max():.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--memory", type=int, default=512, metavar="MIB", help="of each worker")
    parser.add_argument("--folder", help="in which to make a temporary one for the table")
    chosen = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=chosen.folder) as scratch:
        main(chosen.memory, Path(scratch))
