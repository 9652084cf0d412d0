"""Normal vectors cut to the cone in which one coordinate is the largest, a distribution a row.

`means` is (n, m) and `largest` is (n,). `covariances` is (n, m, m), or one (m, m) for all rows.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gamselbayes._core.draws import Sampler, cone_moments, orthant_moments
from gamselbayes._utils.typing import Floats, Values

_MOST_SMOOTHED_DIMENSIONS = 3


class Moments(NamedTuple):
    log_constant: Floats
    shift: Floats  # how far truncation moves the mean; empty for order 0
    covariance: Floats  # empty for orders 0 and 1


def moments(
    means: Floats, covariances: Floats, largest: Values, order: int, n_points: int
) -> Moments:
    """Return the moments up to `order`. Correlated coordinates take `n_points`, a power of two."""
    variances = np.diagonal(covariances, axis1=-2, axis2=-1)
    if np.count_nonzero(covariances) == variances.size:
        sds = np.ascontiguousarray(np.broadcast_to(np.sqrt(variances), means.shape))
        log_constant, shift, covariance = cone_moments(
            np.ascontiguousarray(means), sds, largest.astype(np.int32), order
        )
        if order >= 1:
            shift *= sds
        if order == 2:
            covariance *= sds[:, :, np.newaxis] * sds[:, np.newaxis]
        return Moments(log_constant, shift, covariance)

    factors, bounds, loadings = _as_orthants(means, covariances, largest)
    rule = _cubature(bounds.shape[1] - 1, n_points)
    log_constant, shift, covariance = orthant_moments(factors, bounds, *rule, order)
    if order >= 1:
        shift = np.einsum("nik,nk->ni", loadings, shift)
    if order == 2:
        change = covariance - np.eye(bounds.shape[1])
        covariance = covariances + loadings @ change @ loadings.swapaxes(1, 2)
    return Moments(log_constant, shift, covariance)


def draw(
    means: Floats, covariances: Floats, largest: Values, n_draws: int, seed: np.random.SeedSequence
) -> Floats:
    """Return draws shaped (n, n_draws, m)."""
    factors, bounds, loadings = _as_orthants(means, covariances, largest)
    of_differences, of_level = seed.spawn(2)
    z = Sampler(of_differences).orthant(factors, bounds, n_draws)
    # What the differences leave free is a common level, with the precision 1' S^-1 1.
    level_sds = np.linalg.inv(covariances).sum(axis=(-2, -1), keepdims=True) ** -0.5
    levels = level_sds * np.random.default_rng(of_level).standard_normal((len(means), n_draws, 1))
    return means[:, np.newaxis] + z @ loadings.swapaxes(1, 2) + levels


def sobol_points(n_dimensions: int, n_points: int) -> Floats:
    """Return Sobol's points, moved to the middles of their cells so that none is on a face."""
    from scipy.stats import qmc  # slow to import

    return qmc.Sobol(n_dimensions, scramble=False).random(n_points) + 0.5 / n_points


def check_positive_definite(name: str, value: ArrayLike, size: int) -> Floats:
    """Check matrices along the last two axes, and return them exactly symmetric."""
    matrices = np.asarray(value, dtype=np.float64)
    if matrices.shape[-2:] != (size, size):
        raise ValueError(f"{name} must be {size} by {size}, but has the shape {matrices.shape}")
    diagonals = np.diagonal(matrices, axis1=-2, axis2=-1)
    if np.isfinite(matrices).all() and (diagonals > 0).all():
        roots = np.sqrt(diagonals)
        scaled = matrices / roots[..., np.newaxis] / roots[..., np.newaxis, :]
        if (
            np.allclose(scaled, scaled.swapaxes(-2, -1))
            and (np.linalg.eigvalsh(scaled) > 1e-8).all()
        ):
            return (matrices + matrices.swapaxes(-2, -1)) / 2
    raise ValueError(f"{name} must be finite, symmetric and positive definite, not nearly singular")


def _as_orthants(
    means: Floats, covariances: Floats, largest: Values
) -> tuple[Floats, Floats, Floats]:
    """Write the cone as factors @ z > bounds, with x = means + loadings @ z + a common level.

    The differences D x between the largest coordinate and the others are D means + L z, for a
    standard normal z and LL' = D S D'. Then the covariance of x and z is S D' L'^-1.
    """
    identity = np.eye(means.shape[1])
    others = np.arange(len(identity) - 1) + (np.arange(len(identity) - 1) >= largest[:, np.newaxis])
    differences = identity[largest, np.newaxis] - identity[others]
    gaps = np.einsum("nki,ni->nk", differences, means)
    # The weights vary least if the tightest constraint comes first.
    variances = np.einsum("nki,nki->nk", differences @ covariances, differences)
    order = np.argsort(gaps / np.sqrt(variances), axis=1, kind="stable")
    gaps = np.take_along_axis(gaps, order, axis=1)
    differences = np.take_along_axis(differences, order[:, :, np.newaxis], axis=1)

    crossed = differences @ covariances
    lower = np.linalg.cholesky(crossed @ differences.swapaxes(1, 2))
    pivots = np.diagonal(lower, axis1=1, axis2=2)
    loadings = np.linalg.solve(lower, crossed).swapaxes(1, 2)
    return lower / pivots[:, :, np.newaxis], np.ascontiguousarray(-gaps / pivots), loadings


@lru_cache(maxsize=4)
def _cubature(n_dimensions: int, n_points: int) -> tuple[Floats, Floats]:
    """Return the logs of points in the unit cube, (dimension, point), and of their weights."""
    if n_dimensions == 0:
        return np.empty((0, 1)), np.zeros(1)
    points, weights = sobol_points(n_dimensions, n_points).T, np.ones(n_points)
    if n_dimensions <= _MOST_SMOOTHED_DIMENSIONS:
        # Normal quantiles are singular at the faces. Substituting 3u^2 - 2u^3 for u flattens them,
        # at a cost in variance that grows with the dimension.
        points, weights = points**2 * (3 - 2 * points), (points * (1 - points)).prod(axis=0)
    return np.ascontiguousarray(np.log(points)), np.log(weights / weights.sum())
