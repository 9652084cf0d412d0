"""Time predictions: python benchmarks/prediction.py [--memory]

Each model is fitted to simulated rows of 10 predictors at the defaults. Intervals for 100,000 new
rows are timed beside mgcv's standard errors, in CPU seconds on one thread. With --memory a million
rows are predicted, and the peak of the traced allocations is given, less the result.
"""

import argparse
import subprocess
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

from common import family_options, gb, np, print_header, print_row
from real_tables import is_installed

FAMILIES = ("gaussian", "probit", "poisson", "negative_binomial")
REPEATS = 3


def calls(fit):
    return {
        "interval for the mean": fit.predict_interval,
        "for an observation": partial(fit.predict_interval, kind="observation"),
        "predict": fit.predict,
    }


def least_seconds(call):
    seconds = []
    for _ in range(REPEATS):
        start = time.process_time()
        call()
        seconds.append(time.process_time() - start)
    return min(seconds)


def mgcv_seconds(sample, X, family):
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "train.csv"), Path(folder, "new.csv")
        np.savetxt(paths[0], np.column_stack([sample.X, sample.y]), delimiter=",")
        np.savetxt(paths[1], X, delimiter=",")
        command = ["Rscript", Path(__file__).with_suffix(".R"), *paths, family, str(REPEATS)]
        return float(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


def compare(families, sizes):
    X, has_peer = np.random.default_rng(0).standard_normal((100_000, 10)), is_installed("mgcv")
    if not has_peer:
        print("mgcv is not installed, so only gamselbayes is timed")
    print_header("family", "n", "method", "mean", "observation", "predict", "mgcv", "ratio, mean")
    for family in families:
        for n in sizes:
            sample = gb.simulation.simulate(0, n, d=10, family=family)
            peer = mgcv_seconds(sample, X, family) if has_peer else np.nan
            for method in ("mcmc", "mfvb"):
                fit = gb.select(sample.X, sample.y, method=method, seed=1, **family_options(family))
                ours = [least_seconds(partial(f, X, n_threads=1)) for f in calls(fit).values()]
                figures = (f"{seconds:.2f}" for seconds in (*ours, peer))
                print_row(family, f"{n:,}", method, *figures, f"{peer / ours[0]:.1f}")


def trace_memory(families, n_threads):
    X = np.random.default_rng(0).standard_normal((1_000_000, 10))
    print_header("family", "call", "extra MB")
    for family in families:
        sample = gb.simulation.simulate(0, 2000, d=10, family=family)
        fit = gb.select(sample.X, sample.y, seed=1, **family_options(family))
        for name, call in calls(fit).items():
            tracemalloc.start()
            result = call(X, n_threads=n_threads)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print_row(family, name, f"{(peak - np.asarray(result).nbytes) / 1e6:.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--family", nargs="+", choices=FAMILIES, default=FAMILIES)
    parser.add_argument("--n", nargs="+", type=int, default=[1000, 100_000])
    parser.add_argument("--memory", action="store_true")
    parser.add_argument("--threads", type=int, default=1, help="with --memory")
    chosen = parser.parse_args()
    if chosen.memory:
        trace_memory(chosen.family, chosen.threads)
    else:
        compare(chosen.family, chosen.n)
