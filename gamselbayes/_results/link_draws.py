"""Draws of the linear predictor at new rows.

A draw is a centre, which is always held in double precision, plus a deviation. Deviations are a
product of the rows with the coefficients' draws, for which single precision mostly suffices.
"""

from collections.abc import Iterator

import numpy as np

from gamselbayes._core import samples
from gamselbayes._design.design import Design
from gamselbayes._design.predictors import Numeric
from gamselbayes._design.schema import NewRows
from gamselbayes._engines.posterior import VariationalPosterior
from gamselbayes._results import intervals
from gamselbayes._results.model import Model
from gamselbayes._results.tails import Departure, Doubts, hold, overshoot
from gamselbayes._typing import Floats, Values

_MOST_ORDERED_BLOCKS = 16  # which have more patterns than there are strips to share them
_MOST_ROUNDING = 1e-3  # as a share of an interval's width
_SINGLE_EPS = float(np.finfo(np.float32).eps)
_LARGEST_SINGLE = 1e20  # far below where a sum overflows


class LinkDraws:
    """Draws of eta in original units. Every row meets the same ones.

    `order` lists the posterior's draws that are used, with repeats. `noise` is added to them.
    """

    def __init__(
        self, model: Model, order: Values, noise: Floats | None = None, doubt_tails: bool = True
    ) -> None:
        design, posterior = model.design, model.posterior
        sample = posterior.coefficient_sample
        self._model, self._doubts = model, Doubts(sample) if doubt_tails else None
        present = (sample != 0)[order]
        # The kernel skips a column where a whole strip is zero, so like draws are put together.
        places = _by_pattern(design, present)
        self._order, self._back = order[places], np.argsort(places)
        mirrored = np.zeros(len(sample), bool)
        if isinstance(posterior, VariationalPosterior) and noise is None:
            self._centre, mirrored[: len(sample) // 2] = posterior.mirrored_draws()
        else:
            self._centre = np.where(present.mean(axis=0) > 0.5, posterior.mean, 0.0)
        # Where rows need no doubts, one draw of a mirrored pair can stand for both.
        firsts, seconds = mirrored[self._order], np.roll(mirrored, len(sample) // 2)[self._order]
        self._folded = np.append(np.flatnonzero(firsts), np.flatnonzero(~firsts & ~seconds))
        deviations = sample[self._order] - self._centre
        if noise is not None:
            deviations[:, 0] += noise[places] / design.response_scale
        self._deviations = deviations
        self._strips: dict[tuple[type, bool], samples.Strips] = {}

    def tiles(self, rows: NewRows, in_order: bool = False) -> Iterator[tuple[NewRows, Floats]]:
        """Yield a few rows at a time, with draws shaped (row, draw) that the next tile may reuse.

        Only `in_order` are the draws as `order` lists them.
        """
        centres, products = self._expand(*depart(self._model, rows), np.float64)
        start = 0
        for deviations in samples.multiply(products, centres, np.zeros(rows.n_rows)):
            some = slice(start, start := start + len(deviations))
            tile, eta = rows.take(some), deviations[:, : len(self._order)]
            if tile.groups is not None and (tile.groups >= 0).any():
                eta += self._model.posterior.group_sample(tile.groups)[self._order].T
            eta = eta.take(self._back, axis=1, mode="clip") if in_order else eta
            eta += centres[some, np.newaxis]
            yield tile, self._in_units(eta, tile)

    def ends(self, rows: NewRows, level: float) -> Floats:
        """Return equal-tailed intervals, shaped (row, 2)."""
        ends = np.full((rows.n_rows, 2), np.nan)
        held, departures = depart(self._model, rows)
        # The few rows that depart go apart, to spare the others the product with their doubts.
        departs, known = np.zeros((2, rows.n_rows), dtype=bool)
        for departure in departures:
            departs[departure.rows] = True
        if rows.groups is not None:  # a known group's effect is no product
            known |= (rows.groups >= 0).any(axis=0)
        if (plain := np.flatnonzero(~departs & ~known)).size:
            ends[plain] = self._single_ends([x[plain] for x in held], [], level)
        if (far := np.flatnonzero(departs)).size:
            moved = [each._replace(rows=np.searchsorted(far, each.rows)) for each in departures]
            ends[far] = self._single_ends([x[far] for x in held], moved, level)
        ends = self._in_units(ends, rows)
        if (rest := known | np.isnan(ends[:, 0])).any():
            tiles = self.tiles(rows.take(rest))
            ends[rest] = intervals.of_tiles(
                (eta.copy() for _, eta in tiles), len(self._order), level
            )
        return ends

    def _single_ends(self, held: list[Values], departures: list[Departure], level: float) -> Floats:
        """Return standardised ends from single precision, with NaN where rounding could show."""
        with np.errstate(all="ignore"):
            n_mirrored = 0 if departures else len(self._order) - len(self._folded)
            centres, products = self._expand(held, departures, np.float32, folded=n_mirrored > 0)
            bounds = np.zeros(len(centres))
            tiles = samples.multiply(products, centres, bounds)
            ends = intervals.of_tiles(tiles, len(self._order), level, n_mirrored)
            widths = ends[:, 1] - ends[:, 0]
            if not self._model.family.is_additive:  # the inverse link magnifies one end
                widths = np.minimum(widths, 1.0)
            rounding = _SINGLE_EPS * self._model.design.n_columns**0.5 * bounds
            ends[~((rounding < _MOST_ROUNDING * widths) & (bounds < _LARGEST_SINGLE))] = np.nan
            return ends + centres[:, np.newaxis]

    def _expand(
        self, held: list[Values], departures: list[Departure], dtype: type, folded: bool = False
    ) -> tuple[Floats, list[tuple[samples.Columns, samples.Strips]]]:
        """Return the rows' shifts, and the products to add to them."""
        if (dtype, folded) not in self._strips:
            deviations = self._deviations[self._folded if folded else slice(None)]
            self._strips[dtype, folded] = samples.Strips(self._centre, deviations, dtype)
        centres = np.zeros(len(held[0]))
        products = [(_columns(self._model.design, held), self._strips[dtype, folded])]
        for departure in departures:
            centres[departure.rows] += departure.shifts
        if self._doubts and departures:
            doubts = [(each.rows, *each.doubt(self._doubts)) for each in departures]
            draws = np.vstack([own for _, _, own in doubts]).T[self._order]
            loadings, end = np.zeros((draws.shape[1], len(centres))), 0
            for marked, own, _ in doubts:
                loadings[end : (end := end + own.shape[1]), marked] = own.T
            columns = samples.Columns(*loadings.shape)
            columns.set_values(range(end), loadings)
            products.append((columns, samples.Strips(np.zeros(end), draws, dtype)))
        return centres, products

    def _in_units(self, eta: Floats, rows: NewRows) -> Floats:
        design = self._model.design
        if design.response_scale != 1:
            eta *= design.response_scale
        if design.response_center:
            eta += design.response_center
        if rows.offset is not None:
            eta += rows.offset[:, np.newaxis]
        return eta


def depart(model: Model, rows: NewRows) -> tuple[list[Values], list[Departure]]:
    """Return the columns held to their training ranges, and all that the rows add to that."""
    held, departures = hold(model.tails, model.design, rows.columns)
    return held, departures + overshoot(model.tails, model.design, model.posterior.mean, held)


def _by_pattern(design: Design, present: Values) -> Values:
    """Order the draws by which blocks they hold, deciding first on those that could save most."""
    keys = present[:, [0, *(block.columns.start for block in design.blocks)]]
    shares = keys.mean(axis=0)
    savings = shares * (1 - shares) * [1, *(len(block.columns) for block in design.blocks)]
    return np.lexsort(keys.T[np.argsort(savings, kind="stable")[-_MOST_ORDERED_BLOCKS:]])


def _columns(design: Design, values: list[Values]) -> samples.Columns:
    """Return `design.matrix(values)`, but leave the curves for the kernel to evaluate in cache."""
    columns = samples.Columns(design.n_columns, len(values[0]))
    columns.set_values([0], np.ones((1, len(values[0]))))
    for term in design.terms:
        own = term.pick(values)
        if isinstance(term, Numeric) and term.spline and not np.isnan(own[0]).any():
            cubics = term.encode(*own)
            assert cubics.positions is not None
            columns.set_cubics(cubics.columns, cubics.tables, cubics.cells, cubics.positions)
        elif term.blocks:
            columns.set_values(term.columns, np.ascontiguousarray(term.matrix(*own).T))
    return columns
