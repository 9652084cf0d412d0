"""The bounded functions of one predictor whose products with another's make up a pair."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from gamselbayes._terms.predictors import Numeric, Predictor
from gamselbayes._utils.typing import Floats, Values

MOST_DEGREES = 24  # of one of a pair's axes; see GB_WIDEST_SURFACE in src_c/kernels/kernels.h
_N_COSINES = 12
_N_HARMONICS, _DEGREES_A_HARMONIC = 4, 4  # with 8 more, a polynomial follows them to 1e-4
_FEW_VALUES, _SMOOTHED_SHARE = 24, 0.25
_RANK_SHARE = 2 / 3
_AMPLE_ROWS = 4096  # to make cosines orthonormal; a pair's columns do not depend on it closely
# Of a function's sd over the rows to that over its whole axis. One with less repeats the earlier
# ones where the rows are, and made orthonormal it would be enormous in the gaps between them.
_LEAST_NEW_SD = 0.05


@dataclass(frozen=True, eq=False)
class Axis:
    """A map from a predictor's values, or its levels' codes, to a place from 0 to 1.

    A series in Chebyshev polynomials of cos(pi place) is one in cosines of the place. Where
    `is_straight`, the polynomials are of 2 place - 1.
    """

    knots: Floats
    places: Floats
    is_straight: bool = False
    is_categorical: bool = False
    period: float | None = None

    def place(self, values: Values) -> tuple[Floats, Values]:
        """Return the places, and a mask of the values that are no gap or unseen level."""
        x = np.asarray(values, dtype=np.float64)
        known = x >= 0 if self.is_categorical else ~np.isnan(x)
        x = np.where(known, x if self.period is None else x % self.period, self.knots[0])
        return np.interp(x, self.knots, self.places), known

    def position(self, values: Values) -> tuple[Floats, Values]:
        places, known = self.place(values)
        return 2 * places - 1 if self.is_straight else np.cos(np.pi * places), known

    def polynomials(self, values: Values, count: int) -> Floats:
        positions, known = self.position(values)
        polynomials: Floats = chebyshev.chebvander(positions, count - 1).astype(float, copy=False)
        return polynomials * known[:, np.newaxis]


@dataclass(frozen=True, eq=False)
class Margin:
    """The constant, and then functions that are orthonormal over the rows."""

    axis: Axis
    series: Floats  # one row of Chebyshev coefficients a function
    orders: Floats  # how fine each is, without the constant: 1 for the smoothest

    def at(self, values: Values) -> Floats:
        return self.axis.polynomials(values, self.series.shape[1]) @ self.series.T

    @property
    def is_discrete(self) -> bool:
        return self.axis.period is None and (
            self.axis.is_categorical or len(self.axis.knots) <= _FEW_VALUES
        )


def margin(
    predictor: Predictor, values: Values, counts: Floats | None, fineness: int = 1
) -> Margin:
    """That of a curve has about `fineness` times the usual number of functions."""
    if isinstance(predictor, Numeric):
        raw = _of_numbers(predictor, fineness)
        if predictor.basis is not None and counts is None and len(values) > _AMPLE_ROWS:
            values = values[np.random.default_rng(0).integers(len(values), size=_AMPLE_ROWS)]
    else:
        raw = _of_levels(np.bincount(values, counts, len(predictor.levels or ())))
    functions = raw.at(values)
    weighted = functions if counts is None else functions * counts[:, np.newaxis]
    gram = weighted.T @ functions
    # A rare level's indicator is small, but no repeat.
    sizes = np.diagonal(gram) if raw.axis.is_categorical else np.full(len(gram), gram[0, 0] / 2)
    gram, mixtures, kept = gram / max(gram[0, 0], 1e-300), np.eye(len(gram)), [0]
    least = _LEAST_NEW_SD**2 * sizes / max(sizes[0], 1e-300)
    for k in range(1, len(gram)):
        mixtures[k] -= mixtures[kept] @ gram[k] @ mixtures[kept]
        if (variance := mixtures[k] @ gram @ mixtures[k]) > mixtures[k] ** 2 @ least:
            mixtures[k] /= np.sqrt(variance)
            kept.append(k)
    series = (mixtures[kept] @ raw.series)[:, : _n_used(raw.series[kept])]
    return replace(raw, series=series, orders=raw.orders[np.array(kept[1:], np.intp) - 1])


def _n_used(series: Floats) -> int:
    return int(np.flatnonzero(series.any(axis=0))[-1]) + 1


def _of_numbers(predictor: Numeric, fineness: int) -> Margin:
    if predictor.period is not None:
        return _of_cycle(predictor.period, fineness * _N_HARMONICS)
    if not predictor.has_line:
        return Margin(Axis(predictor.quantiles[:1], np.zeros(1)), np.eye(1), np.empty(0))
    if predictor.basis is None:
        axis = Axis(np.array(predictor.ends), np.array([0.0, 1.0]), is_straight=True)
        return Margin(axis, np.eye(2), np.ones(1))
    knots, counts = np.unique(predictor.quantiles, return_counts=True)
    ranks = (counts.cumsum() - counts / 2) / counts.sum()
    if len(knots) > _FEW_VALUES:
        knots, ranks = _smoothed(knots), _smoothed(ranks)
    # The ranks put detail where the rows are, and the straight scale keeps some for the tails.
    edge = 1 / (2 * len(knots))
    straight = edge + (1 - 2 * edge) * (knots - knots[0]) / (knots[-1] - knots[0])
    places = _RANK_SHARE * ranks + (1 - _RANK_SHARE) * straight
    count = min(max(_N_COSINES, fineness * _N_COSINES - 1), len(knots) - 1)
    if count > _N_COSINES:  # cosines are flat at 0 and 1, so a steep end must lie short of them
        places = (0.5 + places * (count - 1)) / count
    return Margin(Axis(knots, places), np.eye(1 + count), np.arange(1.0, 1 + count))


def _smoothed(increasing: Floats) -> Floats:
    """Average out the quantiles' noise, which would roughen a surface. The ends stay."""
    means = _triangles(len(increasing)) @ (increasing - increasing[0])
    return np.maximum.accumulate(increasing[0] + means)


@lru_cache(maxsize=2)
def _triangles(count: int) -> Floats:
    places = np.arange(count)
    reach = np.minimum(np.minimum(places, places[::-1]), int(_SMOOTHED_SHARE * count))
    weights = np.maximum(1 + reach[:, np.newaxis] - np.abs(places - places[:, np.newaxis]), 0)
    return weights / weights.sum(axis=1, keepdims=True)


def _of_cycle(period: float, n_harmonics: int) -> Margin:
    """Interpolate harmonics at points that include both ends, so that these meet exactly."""
    positions = chebyshev.chebpts2(8 + _DEGREES_A_HARMONIC * n_harmonics)
    turns = np.pi * np.outer(positions, np.arange(1, 1 + n_harmonics))
    waves = np.stack([np.cos(turns), np.sin(turns)], axis=-1).reshape(len(turns), -1)
    axis = Axis(np.array([0.0, period]), np.array([0.0, 1.0]), is_straight=True, period=period)
    orders = np.arange(1.0, 2 * n_harmonics, 2).repeat(2)
    return Margin(axis, _through(positions, waves), orders)


def _of_levels(counts: Values) -> Margin:
    """Give each of the commonest levels a Chebyshev node. The rest share the last."""
    n_nodes = min(len(counts), MOST_DEGREES)
    nodes = np.minimum(np.argsort(np.argsort(-counts, kind="stable")), n_nodes - 1)
    places = (np.arange(n_nodes) + 0.5) / n_nodes
    axis = Axis(np.arange(float(len(counts))), places[nodes], is_categorical=True)
    indicators = np.eye(n_nodes)[:, :-1]
    return Margin(axis, _through(np.cos(np.pi * places), indicators), np.ones(n_nodes - 1))


def _through(positions: Floats, heights: Floats) -> Floats:
    """Return the series of the constant, and of the polynomials through each column's heights."""
    series = np.linalg.solve(chebyshev.chebvander(positions, len(positions) - 1), heights)
    return np.vstack([np.eye(1, len(positions)), series.T])
