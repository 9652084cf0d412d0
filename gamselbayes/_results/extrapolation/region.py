"""Where the training rows lay, beyond what each predictor's own range tells."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from gamselbayes._data.dataset import Dataset
from gamselbayes._search.view import InSample
from gamselbayes._terms.design import Design
from gamselbayes._terms.predictors import Numeric
from gamselbayes._utils.typing import Floats, Values

_MOST_PREDICTORS = 200  # the likeliest ones; the cost is cubic in their number
_MOST_LEVELS = 16
_MOST_ROWS = 2048  # for the correlations
_CHUNK_ROWS = 16_384
_COPY_CORRELATION = 0.99
# With less, a row within every range cannot lie twice as far from the regression as any row did.
_LEAST_VARIANCE_INFLATION = 1.5
_ROWS_A_REGRESSOR = 4  # with fewer, the training rows' residuals understate those of new rows
_RIDGE = 1e-9


@dataclass(frozen=True, eq=False)
class Region:
    """Each collinear predictor has a residual from its regression on the others, with a range."""

    positions: tuple[int, ...] = ()  # of the regressors
    collinear: tuple[int, ...] = ()
    weights: Floats = field(default_factory=lambda: np.empty((0, 0)))  # on their columns
    ends: Floats = field(default_factory=lambda: np.empty((0, 2)))
    # Sets of predictors that measure one thing, each as (position, sign of the correlation).
    copies: tuple[tuple[tuple[int, int], ...], ...] = ()
    ceiling: float | None = None  # under a log link, on eta without the offset and the group

    def residuals(self, design: Design, columns: Sequence[Values]) -> Floats:
        """Return them shaped (collinear, row), in their predictors' sds; NaN beside a gap."""
        return self.weights @ _columns(design, self.positions, columns)


def find_region(fitted: InSample) -> Region:
    design, data = fitted.design, fitted.data
    ceiling, ranked = (
        _ceiling(design, data),
        np.argsort(-fitted.inclusion.max(axis=1), kind="stable"),
    )
    lines = [j for j in ranked.tolist() if j in design.numeric and design.numeric[j].has_line]
    factors = [
        j for j in ranked.tolist() if 1 < len(design.predictors[j].levels or ()) <= _MOST_LEVELS
    ]
    step = -(-data.n_rows // _MOST_ROWS)
    lines, n_regressors = lines[:_MOST_PREDICTORS], data.n_rows // step // _ROWS_A_REGRESSOR
    room = min(n_regressors, _MOST_PREDICTORS) - len(lines)
    factors = [
        j
        for j, end in zip(
            factors, accumulate(len(design.predictors[j].columns) for j in factors), strict=True
        )
        if end <= room
    ]
    if not lines or len(lines + factors) < 2:
        return Region(ceiling=ceiling)
    sample = _columns(design, lines + factors, [column.values[::step] for column in data.columns])
    sample[np.isnan(sample)] = 0.0
    covariance = sample @ sample.T / sample.shape[1] + _RIDGE * np.eye(len(sample))
    sds = np.sqrt(np.diagonal(covariance))
    copies = _copies(lines, (covariance / np.outer(sds, sds))[: len(lines), : len(lines)])

    count = max(n_regressors, 1)
    precision = np.linalg.inv(covariance[:count, :count])
    inflations = (np.diagonal(precision) * sds[:count] ** 2)[: len(lines)]
    if not (own := np.flatnonzero(inflations >= _LEAST_VARIANCE_INFLATION)).size:
        return Region(copies=copies, ceiling=ceiling)
    region = Region(
        positions=(*lines[:count], *factors),
        collinear=tuple(lines[k] for k in own),
        weights=precision[own] / precision[own, own, np.newaxis],
        ends=np.zeros((len(own), 2)),
        copies=copies,
        ceiling=ceiling,
    )
    low, high = region.ends.T
    for start in range(0, data.n_rows, _CHUNK_ROWS):
        chunk = [column.values[start : start + _CHUNK_ROWS] for column in data.columns]
        residuals = region.residuals(design, chunk)
        np.fmin(low, np.fmin.reduce(residuals, axis=1), out=low)
        np.fmax(high, np.fmax.reduce(residuals, axis=1), out=high)
    return region


def _columns(design: Design, positions: Sequence[int], values: Sequence[Values]) -> Floats:
    """Return standardised numbers and factors' contrasts, shaped (column, row)."""
    return np.vstack(
        [
            (values[j] - np.float64(each.center)) / each.scale
            if isinstance(each := design.predictors[j], Numeric)
            else np.where(values[j] < 0, np.nan, each.matrix(values[j]).T)
            for j in positions
        ]
    )


def _copies(positions: list[int], correlation: Floats) -> tuple[tuple[tuple[int, int], ...], ...]:
    alike = np.abs(correlation) >= _COPY_CORRELATION
    free, sets = alike.sum(axis=1) > 1, []
    for first in np.flatnonzero(free):
        if free[first] and len(members := np.flatnonzero(alike[first] & free)) > 1:
            free[members] = False
            sets.append(tuple((positions[k], int(np.sign(correlation[first, k]))) for k in members))
    return tuple(sets)


def _ceiling(design: Design, data: Dataset) -> float | None:
    """Return the eta of twice the largest response, which the log link is trusted up to."""
    if not data.family.has_log_link:
        return None
    y = np.maximum(data.response + 0.5 * data.family.is_discrete, np.finfo(float).tiny)
    log_rates = np.log(y) - design.response_center - (0.0 if data.offset is None else data.offset)
    return float(log_rates.max() + np.log(2))
