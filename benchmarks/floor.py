"""The share of each fit's time that its necessary arithmetic and memory traffic explain.

    python benchmarks/floor.py [--car-auction FILE]

Each kind of work is priced at what BLAS achieves in the same run: arithmetic at the rate of a large
matrix product, and reading at the rate of a matrix-vector product over as many bytes.
"""

import argparse
from functools import partial

from common import family_options, gb, median_seconds, np, print_header, print_row
from long_tables import WORKLOADS as LONG_WORKLOADS
from speed import WORKLOADS, load

FLOPS_PER_CUBIC = 7  # a row of one predictor: evaluating it, or summing its powers
FLOPS_PER_PAIR = 32  # a row of two: the sums of the products of their powers
FLOPS_PER_RESPONSE = 30  # a log likelihood, or a draw of a latent response
N_DRAWS, N_SWEEPS = 1000, 2000


def flops_a_second():
    matrix = np.ones((1000, 1000))
    return 2e9 / median_seconds(lambda: matrix @ matrix, 5)[0]


def seconds_to_read(n_bytes):
    matrix, vector = np.ones((int(n_bytes) // 4096 + 1, 512)), np.ones(512)
    return median_seconds(lambda: matrix @ vector, 101)[0]


def least_seconds(fit, X, rate):
    """Return those of the cross-products, of the sweeps over them, and of the passes over rows."""
    model, (n_rows, d) = fit._model, X.shape
    n_columns, sample = model.design.n_columns, model.posterior.coefficient_sample
    n_curves = sum(bool(predictor.spline) for predictor in model.design.predictors)
    n_sweeps = N_SWEEPS if fit.elbo is None else len(fit.elbo)
    is_latent = model.family.has_latent and isinstance(model.prior, gb.priors.LaplaceZero)

    by_pairs = FLOPS_PER_PAIR * n_curves**2 / 2 + FLOPS_PER_CUBIC * n_curves * (d - n_curves)
    cross_products = n_rows * min(n_columns**2, by_pairs + (d - n_curves) ** 2) / rate
    sweeps = n_sweeps * seconds_to_read(8 * np.count_nonzero(sample, axis=1).mean() * n_columns)
    rows = seconds_to_read(X.nbytes)
    if model.family.is_quadratic:
        return cross_products, sweeps, rows

    # A surrogate's test reads only the predictors that are in, and only for a draw that is kept.
    n_passes, n_read, n_visits = n_sweeps, n_curves, 2
    if fit.elbo is None and not is_latent:
        n_passes, n_visits = N_DRAWS, 1
        n_read = np.minimum(model.inclusion.sum(axis=1), 1).sum()
    elif not is_latent:
        cross_products *= n_sweeps
    arithmetic = n_rows * (FLOPS_PER_CUBIC * n_visits * n_read + FLOPS_PER_RESPONSE) / rate
    reading = seconds_to_read(n_rows * (8 + 10 * n_read + (d - n_curves) / 4))
    return cross_products, sweeps, rows + n_passes * max(arithmetic, reading)


def report(name, X, y, family, method, prior):
    options = family_options(family) | {"prior": prior, "method": method, "seed": 0}
    seconds, fit = median_seconds(partial(gb.select, X, y, **options), 3)
    shares = np.array(least_seconds(fit, X, flops_a_second())) / seconds
    print_row(name, method, prior, *(f"{share:.0%}" for share in (*shares, shares.sum())))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--car-auction", help="carAuction of the R package HRW, as CSV")
    car_auction = parser.parse_args().car_auction
    cases = [(name, "mcmc") for name in WORKLOADS if name not in ("car-auction", "poisson-1k")]
    cases += [("gaussian-1k", "mfvb")] + [("car-auction", "mfvb")] * (car_auction is not None)
    print_header("workload", "method", "prior", "cross-products", "sweeps", "rows", "in all")
    for name, method in cases:
        X, y, _ = load(name, car_auction)
        for prior in ("laplace_zero", "adaptive"):
            report(name, X, y, WORKLOADS[name].get("family", "gaussian"), method, prior)
    for name, (family, n_rows) in LONG_WORKLOADS.items():
        sample = gb.simulation.simulate(0, n=n_rows, d=10, family=family)
        for method in ("mcmc", "mfvb") if name == "logit-100k" else ("mcmc",):
            report(name, sample.X, sample.y, family, method, "adaptive")
