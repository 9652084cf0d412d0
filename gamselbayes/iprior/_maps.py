"""A predictor's kernel, centred on the training rows: as features F with H = FF', or in full."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from gamselbayes._utils.typing import Floats
from gamselbayes.iprior._kernels import DistanceKernel, Linear, Pearson, squared_distances
from gamselbayes.iprior._plan import Predictor

_NUMBERS_A_CHUNK = 2**18
_NULL_EIGENVALUE = 1e-13  # as a share of the largest: some hundreds of rounding errors


@dataclass(frozen=True, eq=False)
class LinearMap:
    means: Floats
    kernel = Linear()

    def features(self, x: Floats) -> Floats:
        return x - self.means


@dataclass(frozen=True, eq=False)
class PearsonMap:
    means: Floats  # of the levels' indicators
    kernel = Pearson()

    def features(self, x: Floats) -> Floats:
        return ((x == np.arange(len(self.means))) - self.means) / np.sqrt(self.means)


@dataclass(frozen=True, eq=False)
class LandmarkMap:
    """F = (k(x, landmarks) - means) E e^(-1/2), where E diag(e) E' is the landmarks' own kernel."""

    kernel: DistanceKernel
    means: Floats
    landmarks: Floats
    transform: Floats

    def features(self, x: Floats) -> Floats:
        return (
            self.kernel._values(squared_distances(x, self.landmarks)) - self.means
        ) @ self.transform

    def slopes(self, training: Floats) -> Callable[[Floats, Floats], Floats]:
        """Return the function from x and F to an F. for which dH = F. F' + F F.'.

        With H = C W^+ C' and F = CT, that is F. = dC T - F T' dW T / 2.
        """
        means = _column_means(self.kernel._slopes, training, self.landmarks)
        inner = self.kernel._slopes(squared_distances(self.landmarks, self.landmarks))
        correction = 0.5 * self.transform.T @ inner @ self.transform

        def of_rows(x: Floats, features: Floats) -> Floats:
            outer = self.kernel._slopes(squared_distances(x, self.landmarks)) - means
            return outer @ self.transform - features @ correction

        return of_rows


@dataclass(frozen=True, eq=False)
class FullMap:
    """A kernel of distances against all the training rows."""

    kernel: DistanceKernel
    means: Floats

    def matrix(self, x: Floats, training: Floats) -> Floats:
        values = self.kernel._values(squared_distances(x, training))
        values -= self.means
        values -= values.mean(axis=1, keepdims=True)
        return values


FeatureMap: TypeAlias = LinearMap | PearsonMap | LandmarkMap
Map: TypeAlias = FeatureMap | FullMap


def make_map(predictor: Predictor, x: Floats, as_features: bool) -> Map:
    kernel = predictor.kernel
    if isinstance(kernel, Linear):
        return LinearMap(x.mean(axis=0))
    if isinstance(kernel, Pearson):
        return PearsonMap(np.bincount(x[:, 0].astype(np.intp)) / len(x))
    if predictor.is_exact and not as_features:
        return FullMap(kernel, _column_means(kernel._values, x, x))
    landmarks = predictor.landmarks
    assert landmarks is not None
    inner = _doubly_centred(kernel._values(squared_distances(landmarks, landmarks)))
    values, vectors = np.linalg.eigh(inner)
    kept = values > _NULL_EIGENVALUE * values[-1]
    # Rounding leaves a trace of the constant in the weakest vectors, where it would be magnified.
    transform = (vectors[:, kept] - vectors[:, kept].mean(axis=0)) / np.sqrt(values[kept])
    return LandmarkMap(kernel, _column_means(kernel._values, x, landmarks), landmarks, transform)


def kernel_matrix(of: Map, x: Floats, training: Floats) -> Floats:
    if isinstance(of, FullMap):
        return of.matrix(x, training)
    return of.features(x) @ of.features(training).T


def kernel_slope(of: Map, training: Floats) -> Floats:
    """Return the derivative of the training rows' matrix in the kernel's parameter."""
    if isinstance(of, FullMap):
        return _doubly_centred(of.kernel._slopes(squared_distances(training, training)))
    assert isinstance(of, LandmarkMap)
    features = of.features(training)
    half = of.slopes(training)(training, features) @ features.T
    return half + half.T


def row_chunks(n_rows: int, width: int, fewest_rows: int = 1) -> Iterator[slice]:
    """Cut rows of `width` numbers into pieces that stay in the processor's cache."""
    step = max(_NUMBERS_A_CHUNK // width, fewest_rows)
    return (slice(start, start + step) for start in range(0, n_rows, step))


def _column_means(function: Callable[[Floats], Floats], x: Floats, others: Floats) -> Floats:
    sums = np.zeros(len(others))
    for rows in row_chunks(len(x), len(others)):
        sums += function(squared_distances(x[rows], others)).sum(axis=0)
    return sums / len(x)


def _doubly_centred(matrix: Floats) -> Floats:
    matrix -= matrix.mean(axis=0)
    matrix -= matrix.mean(axis=1, keepdims=True)
    return matrix
