"""Time and peak memory of predicting many rows: python benchmarks/prediction.py

Each model is fitted to 2000 simulated rows of 10 predictors at the defaults. Memory is the peak of
the traced allocations, NumPy's included, less the result; it is measured in a second, untimed call.
"""

import argparse
import time
import tracemalloc
from functools import partial

import numpy as np

import gamselbayes as gb

FAMILIES = {"gaussian": "gaussian", "binomial": "probit", "negative_binomial": "negative_binomial"}


def measure(call):
    start = time.perf_counter()
    call()
    seconds = time.perf_counter() - start
    tracemalloc.start()
    result = call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, (peak - np.asarray(result).nbytes) / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--family", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    arguments = parser.parse_args()

    X = np.random.default_rng(0).standard_normal((arguments.rows, 10))
    print("| family | call | seconds | extra MB |\n| --- | --- | --- | --- |")
    for family in arguments.family:
        sample = gb.simulation.simulate(0, n=2000, d=10, family=FAMILIES[family])
        fit = gb.select(sample.X, sample.y, family=family, seed=1)
        calls = {
            "predict": fit.predict,
            "interval for the mean": fit.predict_interval,
            "interval for an observation": partial(fit.predict_interval, kind="observation"),
        }
        for name, call in calls.items():
            seconds, megabytes = measure(partial(call, X, n_threads=arguments.threads))
            print(f"| {family} | {name} | {seconds:.2f} | {megabytes:.0f} |", flush=True)


if __name__ == "__main__":
    main()
