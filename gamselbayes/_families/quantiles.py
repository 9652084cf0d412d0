"""Quantile functions that are quick for millions of values, as intervals for observations need."""

from functools import cache

import numpy as np
from scipy.special import gammaincinv, gammaln, ndtr, ndtri

from gamselbayes._utils.typing import Floats

_EXACT_COUNTS = 4
_MOST_EXACT_MEAN = 20.0  # of the rarer outcome of a binomial
_LOG_SHAPES, _SCORES = np.linspace(-8, 16, 97), np.linspace(-5, 5, 101)


class PoissonQuantiles:
    """The Poisson quantile function at fixed probabilities, fast for arrays of rates.

    Small counts are exact: a count exceeds k when the rate passes a quantile of Gamma(k + 1).
    Larger ones come from the Cornish-Fisher expansion, and can be one off beside a step.
    """

    def __init__(self, probabilities: Floats) -> None:
        self._steps = [gammaincinv(k + 1, 1 - probabilities) for k in range(_EXACT_COUNTS)]
        score = ndtri(probabilities)
        self._terms = score, (score**2 + 2) / 6, -score * (score**2 + 2) / 72

    def __call__(self, rate: Floats) -> Floats:
        first, second, third = self._terms
        root = np.sqrt(np.maximum(rate, self._steps[-1]))
        counts = (root + first) * root + second + third / root
        np.maximum(np.floor(counts, out=counts), _EXACT_COUNTS, out=counts)
        small = sum((rate > step).view(np.int8) for step in self._steps)
        return np.where(small < _EXACT_COUNTS, small, counts)


def binomial_quantiles(trials: Floats, chances: Floats, probabilities: Floats) -> Floats:
    """Count the rarer outcome: exactly if its mean is small, and otherwise by Cornish-Fisher."""
    flipped = chances > 0.5
    rarer = np.where(flipped, 1 - chances, chances)
    probabilities = np.where(flipped, 1 - probabilities, probabilities)
    mean, score = trials * rarer, ndtri(probabilities)
    counts = mean + score * np.sqrt(mean * (1 - rarer)) + (1 - 2 * rarer) * (score**2 - 1) / 6
    counts = np.rint(counts).clip(0, trials)

    small = mean < _MOST_EXACT_MEAN
    n, p, left = np.broadcast_to(trials, small.shape)[small], rarer[small], probabilities[small]
    mass, odds, exact, k = np.exp(n * np.log1p(-p)), p / (1 - p), np.zeros(len(p)), 0
    while (beyond := ((left := left - mass) > 0) & (k < n) & (mass > 0)).any():
        exact += beyond
        mass, k = mass * odds * np.maximum(n - k, 0) / (k + 1), k + 1
    counts[small] = exact
    return np.where(flipped, trials - counts, counts)


def log_gamma_quantiles(shapes: Floats, probabilities: Floats) -> Floats:
    """Return the logarithms of those of gammas of mean 1. Many are interpolated, to about 0.1%."""
    if np.ndim(shapes) < 2:
        return _log_gamma_quantiles(shapes, probabilities)
    from scipy.ndimage import map_coordinates  # which is slow to import

    log_shapes = np.log(shapes).clip(_LOG_SHAPES[0], _LOG_SHAPES[-1])
    places = [
        (values - grid[0]) / (grid[1] - grid[0])
        for values, grid in ((log_shapes, _LOG_SHAPES), (ndtri(probabilities), _SCORES))
    ]
    scaled = map_coordinates(_gamma_table(), np.broadcast_arrays(*places), order=1, mode="nearest")
    return scaled * _log_gamma_sd(shapes)


def _log_gamma_quantiles(shapes: Floats, probabilities: Floats) -> Floats:
    quantiles = gammaincinv(shapes, probabilities)
    # Near 0 the distribution function is x^k / k!, which serves where the quantile underflows.
    logs = (np.log(probabilities) + gammaln(shapes + 1)) / shapes
    return np.log(quantiles, out=logs, where=quantiles > 1e-100) - np.log(shapes)


def _log_gamma_sd(shapes: Floats) -> Floats:
    """Return roughly the sd of the logarithm, beside which the quantiles change slowly."""
    return np.sqrt(1 + shapes) / shapes


@cache
def _gamma_table() -> Floats:
    shapes = np.exp(_LOG_SHAPES)[:, np.newaxis]
    return _log_gamma_quantiles(shapes, ndtr(_SCORES)) / _log_gamma_sd(shapes)
