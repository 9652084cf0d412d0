"""What the benchmarks share. Import it before NumPy, so that BLAS starts with one thread."""

import argparse
import os
import time
import warnings

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)

import numpy as np

import gamselbayes as gb
from gamselbayes._families import FAMILIES

warnings.simplefilter("ignore", gb.ConvergenceWarning)
warnings.simplefilter("ignore", gb.ExtrapolationWarning)
warnings.simplefilter("ignore", gb.ModelWarning)


def family_options(name: str) -> dict:
    """Turn a family of `simulate` into arguments of `select`."""
    return FAMILIES[name].arguments if name in FAMILIES else {"family": name}


def parse_seeds(usage: str, n_seeds: int, others: dict[str, dict] | None = None):
    """Return the command line, its seeds, and a function that runs a trial for each seed."""
    from joblib import Parallel, delayed

    parser = argparse.ArgumentParser(description=usage)
    parser.add_argument(
        "--seeds", type=int, nargs=2, default=[0, n_seeds], metavar=("FIRST", "COUNT")
    )
    parser.add_argument("--jobs", type=int, default=-1)
    for name, settings in (others or {}).items():
        parser.add_argument(name, **settings)
    chosen = parser.parse_args()

    def parallel(trial, *arguments, seeds):
        return Parallel(chosen.jobs)(delayed(trial)(*arguments, seed) for seed in seeds)

    return chosen, range(chosen.seeds[0], sum(chosen.seeds)), parallel


def median_seconds(function, repeats: int, clock=time.perf_counter):
    """Return the median time of a call, and its result."""
    seconds = []
    for _ in range(repeats):
        start = clock()
        result = function()
        seconds.append(clock() - start)
    return float(np.median(seconds)), result


def print_header(*titles: str) -> None:
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
