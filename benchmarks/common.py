"""What the benchmarks share. Import it before NumPy, so that BLAS starts with one thread."""

import os
import time
import warnings

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)

import numpy as np

import gamselbayes as gb

warnings.simplefilter("ignore", gb.ConvergenceWarning)
warnings.simplefilter("ignore", gb.OverdispersionWarning)


def family_options(name: str) -> dict:
    """Turn a family of `simulate` into arguments of `select`."""
    return {"family": "binomial", "link": name} if name in ("probit", "logit") else {"family": name}


def median_seconds(function, repeats: int):
    """Return the median time of a call, and its result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)), result


def print_header(*titles: str) -> None:
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
