"""How predictions go on away from the training rows. docs/prediction.md gives the rules.

Distances are in units of a predictor's training range, and slopes are outward rises over one unit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from gamselbayes._design.dataset import Dataset
from gamselbayes._design.design import Design
from gamselbayes._design.predictors import Numeric
from gamselbayes._engines.fitted import Fitted
from gamselbayes._engines.posterior import Posterior
from gamselbayes._strata import strata
from gamselbayes._typing import Floats, Values

_DOUBTED, _BELIEVED = 0.5, 0.9  # between these probabilities a part's say grows from none to all
_SHORTEST_REACH, _ENDLESS = 0.1, 1e100
_END = 0.05  # the share of the range over which the slope at an end is taken
_STEEPEST_END = 3.0  # as a multiple of the slope over the outer half
_STEEPENING = 1.5  # a curve that rises at its end may well rise faster beyond
_WIDE_GAP = 0.1
_WANDER = 3.0  # over one unit, as a multiple of the curve's standard deviation
_HIGHEST_MEAN = 2.0  # that the log link is trusted with, as a multiple of the largest response


@dataclass(frozen=True, eq=False)
class Tails:
    """The arrays have a row for each predictor."""

    trends: Floats  # the slopes at which its effect leaves the low and the high end
    reaches: Floats  # the distance over which they fade
    kicks: Floats  # further slopes there, which add at most half of `wanders`
    wanders: Floats  # the sd of a further slope, of which the data say nothing
    ceiling: float | None = None  # under a log link, on eta without the offset and the group


class Doubts:
    """The draws that departures are in doubt by. They are kept, as every chunk of rows asks."""

    def __init__(self, sample: Floats) -> None:
        self._sample = sample  # of the coefficients
        self._normals: dict[int, Floats] = {}
        self._slopes: dict[Numeric, tuple[Floats, Floats]] = {}

    def normal(self, stream: int) -> Floats:
        if stream not in self._normals:
            self._normals[stream] = ndtri(strata(len(self._sample), stream))
        return self._normals[stream]

    def slopes(self, predictor: Numeric) -> tuple[Floats, Floats]:
        """Return the medians of `_slopes`, and draws about them of those over the outer halves."""
        if predictor not in self._slopes:
            matrix = predictor.matrix(_landmarks(*predictor.ends))
            slopes = _slopes(matrix @ self._sample[:, predictor.columns].T)
            typical = np.median(slopes, axis=-1)
            self._slopes[predictor] = typical, slopes[0] - typical[0, :, np.newaxis]
        return self._slopes[predictor]


class Departure(NamedTuple):
    """What some rows add to the linear predictor at their held values."""

    rows: Values  # increasing
    shifts: Floats
    # Returns factors, shaped (row, k) and (k, draw), whose product is draws of the shifts' errors.
    doubt: Callable[[Doubts], tuple[Floats, Floats]]


def find_tails(fitted: Fitted) -> Tails:
    count, mean = len(fitted.design.predictors), fitted.posterior.mean
    trends, kicks = np.zeros((2, count, 2))
    reaches, wanders = np.full(count, _ENDLESS), np.zeros(count)
    say = _say(fitted.inclusion).tolist()
    for j, predictor in fitted.design.numeric.items():
        ends, (straight, curved) = predictor.ends, say[j]
        if not (straight or curved):
            continue
        bends = mean[predictor.spline.start : predictor.spline.stop]
        variance = predictor.basis.weights @ bends**2 / fitted.data.size if predictor.basis else 0.0
        wanders[j] = curved * _WANDER * variance**0.5
        if predictor.period is not None:  # it has no ends, though its data may have gaps
            continue
        slope = mean[predictor.linear.start]
        rise = straight * slope * (ends[1] - ends[0]) / predictor.scale
        trends[j] = -rise, rise
        if predictor.basis is None or not curved:
            continue
        halves, finals = _slopes(predictor.effect(mean, _landmarks(*ends))).tolist()
        for side, is_dense in enumerate(_ends_are_dense(predictor)):
            trends[j, side] += curved * (_gentler(trends[j, side], halves[side]) - trends[j, side])
            if is_dense:
                final = _gentler(finals[side], _STEEPEST_END * halves[side])
                kicks[j, side] = curved * (final - trends[j, side])
        reaches[j] = max(slope**2 / (curved * variance + 1 / _ENDLESS), _SHORTEST_REACH)
    return Tails(trends, reaches, kicks, wanders, _ceiling(fitted.design, fitted.data))


def straightened(tails: Tails, design: Design, posterior: Posterior, marked: Values) -> Tails:
    """Return the tails for a posterior in which the marked predictors have lost their curves."""
    trends, say = tails.trends.copy(), _say(design.by_predictor(posterior.inclusion))
    for j, predictor in design.numeric.items():
        if marked[j] and predictor.has_line:
            slope = say[j, 0] * posterior.mean[predictor.linear.start] / predictor.scale
            trends[j] = slope * np.ptp(predictor.ends) * np.array([-1, 1])
    reaches = np.where(marked, _ENDLESS, tails.reaches)
    kicks, wanders = tails.kicks * ~marked[:, np.newaxis], tails.wanders * ~marked
    return Tails(trends, reaches, kicks, wanders, tails.ceiling)


def _say(inclusion: Floats) -> Floats:
    return np.clip((inclusion - _DOUBTED) / (_BELIEVED - _DOUBTED), 0, 1)


def hold(
    tails: Tails | None, design: Design, columns: Sequence[Values]
) -> tuple[list[Values], list[Departure]]:
    """Return the columns held to their training ranges, and what rows away from the data add."""
    held, departures = list(columns), []
    if tails is None:
        return held, []
    for j, predictor in design.numeric.items():
        x, ends = predictor.wrap(columns[j]), predictor.ends
        held[j] = x if predictor.has_line else columns[j]  # x is contiguous, and so quicker to read
        if predictor.has_line and (rows := np.flatnonzero((x < ends[0]) | (x > ends[1]))).size:
            held[j] = x.clip(*ends)
            departures.append(_beyond_range(tails, j, predictor, ends, rows, x[rows]))
        if tails.wanders[j]:
            departures += _within_gaps(tails, j, predictor, x)
    return held, departures


def overshoot(
    tails: Tails | None, design: Design, mean: Floats, held: Sequence[Values]
) -> list[Departure]:
    """Past the ceiling, let the mean grow in proportion to eta rather than exponentially."""
    if tails is None or tails.ceiling is None:
        return []
    excess = design.linear_predictor(mean, held) - tails.ceiling
    rows = np.flatnonzero(excess > 0)
    shifts = np.log1p(excess[rows]) - excess[rows]
    return [Departure(rows, shifts, partial(_normal_doubt, shifts, 3))] if rows.size else []


def _beyond_range(
    tails: Tails, j: int, predictor: Numeric, ends: tuple[float, float], rows: Values, x: Floats
) -> Departure:
    sides = (x > ends[1]).astype(np.intp)
    with np.errstate(over="ignore"):
        distances = np.minimum(np.abs(x - np.take(ends, sides)) / (ends[1] - ends[0]), _ENDLESS)
    shifts = tails.trends[j, sides] * tails.reaches[j] * np.tanh(distances / tails.reaches[j])
    if room := tails.wanders[j] / 2:
        shifts += room * np.tanh(tails.kicks[j, sides] * distances / room)

    def doubt(doubts: Doubts) -> tuple[Floats, Floats]:
        typical, slopes = doubts.slopes(predictor)
        forgone = np.abs(typical[:, sides] * distances - shifts).max(axis=0)
        unknown = np.hypot(_STEEPENING * forgone, tails.wanders[j] * distances)
        known = np.eye(2)[sides] * distances[:, np.newaxis]
        return np.column_stack([known, unknown]), np.vstack([slopes, doubts.normal(4 + j)])

    return Departure(rows, shifts, doubt)


def _within_gaps(tails: Tails, j: int, predictor: Numeric, x: Floats) -> list[Departure]:
    """Across a wide gap in the data a curve may stray from its cubic, as a Brownian bridge does."""
    assert predictor.basis is not None
    seen = predictor.quantiles
    if predictor.is_on_nodes:
        seen = np.union1d(seen, predictor.basis.knots)
    widths, span = np.diff(seen), predictor.period or seen[-1] - seen[0]
    # Nothing lies between two whole numbers that are neighbours.
    wide = (widths > _WIDE_GAP * span) & ~((widths == 1) & (seen[1:] % 1 == 0))
    if not wide.any():
        return []
    gaps = zip(seen[:-1][wide], seen[1:][wide], strict=True)
    rows = np.flatnonzero(np.any([(low < x) & (x < high) for low, high in gaps], axis=0))
    cells = np.searchsorted(seen, x[rows]) - 1
    shares = (x[rows] - seen[cells]) / widths[cells]
    sds = tails.wanders[j] * np.sqrt(2 * widths[cells] / span * shares * (1 - shares))
    doubt = partial(_normal_doubt, sds, 4 + j)
    return [Departure(rows, np.zeros(len(rows)), doubt)] if rows.size else []


def _normal_doubt(sds: Floats, stream: int, doubts: Doubts) -> tuple[Floats, Floats]:
    return sds[:, np.newaxis], doubts.normal(stream)[np.newaxis]


def _landmarks(low: float, high: float) -> Floats:
    middle, step = low / 2 + high / 2, _END * (high - low)
    return np.array([low, high, middle, middle, low + step, high - step])


def _slopes(at_landmarks: Floats) -> Floats:
    """Return the mean slopes over the outer half and over the end, each for both sides."""
    ends, middles, near = at_landmarks[:2], at_landmarks[2:4], at_landmarks[4:]
    return np.array([2 * (ends - middles), (ends - near) / _END])


def _gentler(first: float, second: float) -> float:
    """Return the slope nearer to 0, or 0 if their signs differ."""
    return sorted((0.0, first, second))[1]


def _ends_are_dense(predictor: Numeric) -> tuple[bool, bool]:
    """The slope at an end is believed if the outer twentieth of the rows lies close to it."""
    quantiles, count = predictor.quantiles, max(len(predictor.quantiles) // 20, 1)
    reach = 2 * _END * (quantiles[-1] - quantiles[0])
    return quantiles[count] - quantiles[0] <= reach, quantiles[-1] - quantiles[-1 - count] <= reach


def _ceiling(design: Design, data: Dataset) -> float | None:
    if not data.family.has_log_link:
        return None
    y = np.maximum(data.response + 0.5 * data.family.is_discrete, np.finfo(float).tiny)
    log_rates = np.log(y) - design.response_center - (0.0 if data.offset is None else data.offset)
    return float(log_rates.max() + np.log(_HIGHEST_MEAN))
