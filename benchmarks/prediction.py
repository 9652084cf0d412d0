"""Time and peak memory of predicting many rows: python benchmarks/prediction.py

Each model is fitted to 2000 simulated rows of 10 predictors at the defaults. Memory is the peak of
the traced allocations, NumPy's included, less the result.
"""

import argparse
import time
import tracemalloc
from functools import partial

import numpy as np

import gamselbayes as gb

FAMILIES = {"gaussian": "gaussian", "binomial": "probit", "negative_binomial": "negative_binomial"}


def measure(call):
    tracemalloc.start()
    start, cpu_start = time.perf_counter(), time.process_time()
    result = call()
    seconds, cpu_seconds = time.perf_counter() - start, time.process_time() - cpu_start
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds:.1f} | {cpu_seconds:.1f} | {(peak - np.asarray(result).nbytes) / 1e6:.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--family", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    arguments = parser.parse_args()

    X = np.random.default_rng(0).standard_normal((arguments.rows, 10))
    print("| family | call | seconds | CPU seconds | extra MB |\n| --- | --- | --- | --- | --- |")
    for family in arguments.family:
        sample = gb.simulation.simulate(0, n=2000, d=10, family=FAMILIES[family])
        fit = gb.select(sample.X, sample.y, family=family, seed=1)
        calls = {
            "predict": fit.predict,
            "interval for the mean": fit.predict_interval,
            "interval for an observation": partial(fit.predict_interval, kind="observation"),
        }
        for name, call in calls.items():
            figures = measure(partial(call, X, n_threads=arguments.threads))
            print(f"| {family} | {name} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
