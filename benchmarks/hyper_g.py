"""Speed and accuracy of hyper-g splines and the I-prior: python benchmarks/hyper_g.py

Times are processor seconds on one thread. The NumPy evaluation is the tests' reference, with the
paper's 20 nodes in log g and a warm start at each; it runs on a sample of the search's own models.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import gamselbayes as gb

sys.path.extend(str(Path(__file__).parents[1] / "tests" / name) for name in ("helpers", "oracles"))
from hyper_g_reference import Reference
from real_data import pima


def timed(function, *arguments, **options):
    start = time.process_time()
    result = function(*arguments, **options)
    return result, time.process_time() - start


def fit_pima(method):
    options = {"family": "binomial", "prior": "hyper_g", "method": method}
    fit, seconds = timed(gb.select, pima(), "type", seed=1, n_threads=1, **options)
    models = fit.models
    print(f"Pima, {method}: {len(models):,} models and 1000 draws in {seconds:.1f} s")
    return models, seconds


def search(n_sampled):
    models, seconds = fit_pima("mcmc")
    table = pima()
    y = table.pop("type") == "Yes"
    reference = Reference(list(table.to_numpy(float).T), y, "binomial")
    indices = np.random.default_rng(0).choice(len(models), min(n_sampled, len(models)), False)
    sample, nodes = [models[index] for index in indices], np.linspace(1, 10.5, 20)
    values, plain = timed(
        lambda: [reference.log_marginal_likelihood(model.degrees, nodes) for model in sample]
    )
    errors = np.abs(np.subtract(values, [model.log_marginal_likelihood for model in sample]))
    ours, theirs = seconds / len(models), plain / len(sample)
    print(
        f"  a model takes {1e3 * ours:.2f} ms, all included; NumPy takes {1e3 * theirs:.1f} ms on "
        f"{len(sample)} of them, {theirs / ours:.0f} times as long\n"
        f"  the two differ by {np.median(errors):.4f} at the median and {errors.max():.4f} at most"
    )


def gaussian():
    for n in (1000, 100_000, 1_000_000):
        rng = np.random.default_rng(0)
        X = rng.standard_normal((n, 6))
        y = rng.normal(X[:, 0] + np.cos(2 * X[:, 1]))
        options = {"method": "exhaustive", "seed": 1, "n_threads": 1}
        _, setup = timed(gb.select, X, y, prior=gb.priors.HyperG(degrees={}), **options)
        fit, seconds = timed(gb.select, X, y, prior="hyper_g", **options)
        each = 1e6 * (seconds - setup) / len(fit.models)
        print(f"Gaussian, {n:,} rows: {setup:.2f} s to read them, then {each:.1f} µs a model")


def i_prior(n_tables=100):
    errors, seconds = [], []
    for seed in range(n_tables):
        rng = np.random.default_rng(seed)
        X = (rng.standard_normal((150, 40)) + rng.standard_normal((150, 1))) / np.sqrt(2)
        y = rng.normal(X[:, :10].sum(axis=1), 2)
        fit, took = timed(gb.select, X, y, prior="i_prior", seed=seed, n_threads=1)
        kept = np.array(list(fit.effect_types.values())) == "linear"
        errors.append(100 * np.mean(kept != (np.arange(40) < 10)))
        seconds.append(took)
    print(
        f"I-prior, {n_tables} tables: {np.mean(errors):.1f}% errors (standard error "
        f"{np.std(errors, ddof=1) / np.sqrt(n_tables):.1f}), {np.mean(seconds):.2f} s a fit"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, default=300, help="models that NumPy evaluates")
    parser.add_argument("--exhaustive", action="store_true", help="also enumerate all Pima models")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        search(arguments.sample)
        gaussian()
        i_prior()
        if arguments.exhaustive:
            fit_pima("exhaustive")


if __name__ == "__main__":
    main()
