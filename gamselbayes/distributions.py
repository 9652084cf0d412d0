"""The compiled samplers behind the fits, the grouped horseshoe and the conically truncated normal.

Parameters of the samplers broadcast against each other and against `size`. `seed` is an int, a
`numpy.random.SeedSequence` or a `numpy.random.Generator`.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logsumexp, softmax

from gamselbayes import _cones
from gamselbayes._core.draws import Sampler
from gamselbayes._utils.arguments import check_count, check_positive, seed_sequence
from gamselbayes._utils.caching import cached_property
from gamselbayes._utils.typing import Floats, Seed

__all__ = [
    "ConicallyTruncatedNormal",
    "gamma",
    "grouped_horseshoe",
    "grouped_horseshoe_density",
    "grouped_horseshoe_score",
    "grouped_horseshoe_shrinkage",
    "inverse_gaussian",
    "slice_sample",
    "truncated_normal",
]

_Size = int | tuple[int, ...] | None
_NODES_PER_CHUNK = 2**20
_CONE_POINTS = 2**14  # of the cubature for correlated coordinates
_WIDEST_CONE = 1e6  # beyond this many sds, rounding in the log density reaches 1e-4


def truncated_normal(
    mean: ArrayLike = 0.0,
    sd: ArrayLike = 1.0,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    *,
    size: _Size = None,
    seed: Seed = None,
) -> Floats:
    """Draw from N(mean, sd**2) given that it lies between `lower` and `upper`.

    The bounds are on the scale of the draws. They may be infinite, or any distance into a tail.
    """
    shape, (mean, sd, lower, upper) = _broadcast(size, mean=mean, sd=sd, lower=lower, upper=upper)
    _require(np.isfinite(mean), "mean must be finite")
    _require_positive("sd", sd)
    _require(lower < upper, "lower must be less than upper")
    return Sampler(seed_sequence(seed)).truncated_normal(mean, sd, lower, upper).reshape(shape)[()]


def inverse_gaussian(
    mean: ArrayLike, shape: ArrayLike = 1.0, *, size: _Size = None, seed: Seed = None
) -> Floats:
    """Draw from the inverse Gaussian, whose variance is mean**3 / shape.

    An infinite `mean` gives its limit, the Levy distribution.
    """
    out_shape, (mean, shape) = _broadcast(size, mean=mean, shape=shape)
    _require(mean > 0, "mean must be positive")
    _require_positive("shape", shape)
    return Sampler(seed_sequence(seed)).inverse_gaussian(mean, shape).reshape(out_shape)[()]


def gamma(
    shape: ArrayLike, rate: ArrayLike = 1.0, *, size: _Size = None, seed: Seed = None
) -> Floats:
    """Draw from the gamma distribution, whose mean is shape / rate."""
    out_shape, (shape, rate) = _broadcast(size, shape=shape, rate=rate)
    _require_positive("shape", shape)
    _require_positive("rate", rate)
    return (Sampler(seed_sequence(seed)).gamma(shape) / rate).reshape(out_shape)[()]


def slice_sample(
    log_density: Callable[[float], float],
    start: float,
    size: int,
    *,
    width: float = 1.0,
    seed: Seed = None,
) -> Floats:
    """Run Neal's stepping-out slice sampler for `size` steps from `start`.

    `log_density` need be known only up to a constant; a value that is not finite counts as a
    density of zero. Any `width` is valid, and one near the distribution's own is quickest.
    """
    draws, width = np.empty(check_count("size", size, 0)), check_positive("width", width)
    _require(np.isfinite(log_density(start)), "start must be a point where the density is positive")
    sampler = Sampler(seed_sequence(seed))
    for index in range(size):
        start = draws[index] = sampler.slice(log_density, start, width)
    return draws


def grouped_horseshoe(
    d: int, scale: float = 1.0, *, size: _Size = None, seed: Seed = None
) -> Floats:
    """Draw vectors x ~ N(0, (scale * l)**2 I) of length `d`, with l ~ Half-Cauchy(1)."""
    shape, _ = _broadcast(size)
    rng = np.random.default_rng(seed_sequence(seed))
    sds = check_positive("scale", scale) * np.abs(rng.standard_cauchy((*shape, 1)))
    return sds * rng.standard_normal((*shape, check_count("d", d)))


def grouped_horseshoe_density(x: ArrayLike, scale: float = 1.0, *, log: bool = False) -> Floats:
    """Return the density, or its logarithm, at the vectors along the last axis of `x`.

    It is infinite at zero.
    """
    vectors, log_squares = _log_squares("x", x)
    at_pole = np.isinf(log_squares)
    chunks = _mixture(np.where(at_pole, 0.0, log_squares), vectors.shape[-1], scale, noise=False)
    values = np.concatenate([logsumexp(log_masses, axis=1) for _, log_masses in chunks])
    values = np.where(at_pole, np.inf, values).reshape(vectors.shape[:-1])
    return (values if log else np.exp(values))[()]


def grouped_horseshoe_shrinkage(y: ArrayLike, scale: float = 1.0) -> Floats:
    """Return w with E[theta | y] = w y, for y ~ N(theta, I) and a grouped horseshoe theta.

    The vectors lie along the last axis of `y`.
    """
    return _posterior_mean_of_expit(y, scale, 1.0)[()]


def grouped_horseshoe_score(y: ArrayLike, scale: float = 1.0) -> Floats:
    """Return the gradient of the log marginal density of y ~ N(theta, I), which is (w - 1) y.

    Far out it tends to -(d + 1) y / |y|**2, so large signals are left unshrunk.
    """
    return -_posterior_mean_of_expit(y, scale, -1.0)[..., np.newaxis] * np.atleast_1d(y)


class ConicallyTruncatedNormal:
    """A normal vector, given that its coordinate `largest` exceeds all the others.

    The event may lie far into a tail. For independent coordinates the constant and the moments are
    good to about ten digits; with a `covariance` they come from a fixed quasi-Monte Carlo rule,
    and are good to three or more. Draws are exact and independent in both cases.

    Parameters
    ----------
    mean : array of shape (..., m)
        The mean before truncation. Leading axes hold separate distributions.
    largest : int or array of ints
        The position of the largest coordinate, from 0 to m - 1.
    sd : array of shape (..., m), optional
        The standard deviations of independent coordinates, by default 1.
    covariance : array of shape (..., m, m), optional
        A positive definite matrix, in place of `sd`.

    Examples
    --------
    >>> cone = ConicallyTruncatedNormal([0.3, -0.5, 1.0], 0, sd=[1.0, 2.0, 0.5])
    >>> print(cone.constant.round(4), cone.mean.round(3))
    0.2173 [ 1.462 -1.118  0.748]
    """

    def __init__(
        self,
        mean: ArrayLike,
        largest: ArrayLike,
        *,
        sd: ArrayLike | None = None,
        covariance: ArrayLike | None = None,
    ) -> None:
        means, index = np.array(mean, dtype=np.float64, ndmin=1), np.array(largest)
        m = means.shape[-1]
        _require(m >= 2, "mean must have at least two coordinates along its last axis")
        _require(np.isfinite(means), "mean must be finite")
        _require(
            index.dtype.kind in "iu" and (index >= 0) & (index < m),
            f"largest must be a whole number from 0 to {m - 1}",
        )
        matrices = _cone_covariance(m, sd, covariance)
        self._shape, _ = _broadcast(
            None, mean=means[..., 0], largest=index, covariance=matrices[..., 0, 0]
        )
        self._means = np.broadcast_to(means, (*self._shape, m)).reshape(-1, m)
        self._covariances = np.broadcast_to(matrices, (*self._shape, m, m)).reshape(-1, m, m)
        self._largest = np.broadcast_to(index, self._shape).reshape(-1)
        sds = np.sqrt(np.diagonal(self._covariances, axis1=1, axis2=2))
        _require(
            np.maximum(np.ptp(self._means, axis=1), sds.max(axis=1))
            <= _WIDEST_CONE * sds.min(axis=1),
            "the range of the means and the largest sd must be within a million of the smallest sd",
        )

    @property
    def constant(self) -> Floats:
        """The probability of the event before truncation."""
        return np.exp(self.log_constant)

    @property
    def log_constant(self) -> Floats:
        """Its logarithm, which stays accurate where the probability underflows."""
        return self._shaped(self._moments.log_constant)

    @property
    def mean(self) -> Floats:
        """The mean after truncation."""
        return self._shaped(self._means + self._moments.shift)

    @property
    def variance(self) -> Floats:
        """Each coordinate's variance after truncation."""
        return self._shaped(np.diagonal(self._moments.covariance, axis1=1, axis2=2))

    @property
    def covariance(self) -> Floats:
        """The covariance matrix after truncation."""
        return self._shaped(self._moments.covariance)

    @property
    def entropy(self) -> Floats:
        """The differential entropy, in nats."""
        # log C + log|2 pi S| / 2 + E[(x - mean)' S^-1 (x - mean)] / 2
        log_constant, shift, covariance = self._moments
        squares = covariance + shift[:, :, np.newaxis] * shift[:, np.newaxis]
        quadratic = np.trace(np.linalg.solve(self._covariances, squares), axis1=1, axis2=2)
        log_determinant = np.linalg.slogdet(2 * np.pi * self._covariances)[1]
        return self._shaped(log_constant + (log_determinant + quadratic) / 2)

    def sample(self, size: _Size = None, *, seed: Seed = None) -> Floats:
        """Draw `size` vectors from each distribution; the axes of `size` come first."""
        shape, _ = _broadcast(size)
        draws = _cones.draw(
            self._means, self._covariances, self._largest, math.prod(shape), seed_sequence(seed)
        )
        return draws.swapaxes(0, 1).reshape(*shape, *self._shape, draws.shape[-1])

    @cached_property
    def _moments(self) -> _cones.Moments:
        return _cones.moments(self._means, self._covariances, self._largest, 2, _CONE_POINTS)

    def _shaped(self, rows: Floats) -> Floats:
        return rows.reshape(self._shape + rows.shape[1:]).copy()[()]


def _cone_covariance(m: int, sd: ArrayLike | None, covariance: ArrayLike | None) -> Floats:
    if covariance is not None:
        _require(sd is None, "give sd or covariance, not both")
        return _cones.check_positive_definite("covariance", covariance, m)
    sds = np.array(1.0 if sd is None else sd, dtype=np.float64, ndmin=1)
    _require(sds.shape[-1] in (1, m), f"sd must hold 1 or {m} values along its last axis")
    _require((sds > 1e-150) & (sds < 1e150), "sd must be positive, and between 1e-150 and 1e150")
    return sds[..., np.newaxis] ** 2 * np.eye(m)


def _posterior_mean_of_expit(y: ArrayLike, scale: float, sign: float) -> Floats:
    """Return E[v / (1 + v) | y] or, with the sign -1 and without cancellation, 1 less that."""
    vectors, log_squares = _log_squares("y", y)
    means = [
        (softmax(log_masses, axis=1) * expit(sign * log_variances)).sum(axis=1)
        for log_variances, log_masses in _mixture(log_squares, vectors.shape[-1], scale, noise=True)
    ]
    return np.concatenate(means).reshape(vectors.shape[:-1])


def _mixture(
    log_squares: Floats, d: int, scale: float, *, noise: bool
) -> Iterator[tuple[Floats, Floats]]:
    """Yield nodes in the log prior variance and, for chunks of vectors, their log joint masses.

    The integrand is smooth and falls exponentially at both ends, so the trapezoid rule is accurate
    to rounding error; in logarithms, nothing overflows.
    """
    center = 2 * np.log(check_positive("scale", scale))
    landmarks = np.append(log_squares[np.isfinite(log_squares)], [center, 0.0])
    step = min(0.25, 0.7 / np.sqrt(d))
    nodes = np.arange(landmarks.min() - 80, landmarks.max() + 50, step)
    log_variances = np.logaddexp(0.0, nodes) if noise else nodes
    log_masses = np.log(step / np.pi) + (nodes - center) / 2 - np.logaddexp(0.0, nodes - center)
    log_masses -= d / 2 * (np.log(2 * np.pi) + log_variances)
    for chunk in np.array_split(log_squares, 1 + len(log_squares) * len(nodes) // _NODES_PER_CHUNK):
        exponents = np.minimum(chunk[:, np.newaxis] - log_variances, 700.0)
        yield nodes, log_masses - np.exp(exponents) / 2


def _log_squares(name: str, values: ArrayLike) -> tuple[Floats, Floats]:
    vectors = np.atleast_1d(np.asarray(values, dtype=np.float64))
    _require(np.isfinite(vectors), f"{name} must be finite")
    _require(vectors.shape[-1] > 0, f"{name} must hold vectors of length at least 1")
    with np.errstate(divide="ignore"):
        return vectors, 2 * np.log(np.hypot.reduce(np.abs(vectors), axis=-1)).ravel()


def _broadcast(size: _Size, **parameters: ArrayLike) -> tuple[tuple[int, ...], list[Floats]]:
    arrays = [np.asarray(value, dtype=np.float64) for value in parameters.values()]
    try:
        shape = np.broadcast_shapes(*([a.shape for a in arrays] if size is None else [size]))
        return shape, [np.broadcast_to(array, shape).reshape(-1) for array in arrays]
    except (TypeError, ValueError):
        shapes = [f"{name} {a.shape}" for name, a in zip(parameters, arrays, strict=True)]
        raise ValueError(f"cannot broadcast {', '.join([*shapes, f'size={size!r}'])}") from None


def _require(condition: ArrayLike, message: str) -> None:
    if not np.all(condition):
        raise ValueError(message)


def _require_positive(name: str, values: Floats) -> None:
    _require(np.isfinite(values) & (values > 0), f"{name} must be positive and finite")
