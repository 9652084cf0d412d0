"""Joint draws of the linear predictor at given rows, which all predictions and curves use.

A draw is a centre, which is always held in double precision, plus a deviation. Deviations are a
product of the rows with the coefficients' draws, for which single precision mostly suffices.
"""

from collections.abc import Callable, Collection, Iterator

import numpy as np

from gamselbayes._core import samples
from gamselbayes._engines.group_noise import sum_over_groupings
from gamselbayes._engines.posterior import VariationalPosterior
from gamselbayes._results import intervals
from gamselbayes._results.extrapolation.cautious import Product, combine, summarise
from gamselbayes._results.model import Model
from gamselbayes._terms.design import Design
from gamselbayes._terms.new_rows import NewRows
from gamselbayes._terms.predictors import Numeric
from gamselbayes._utils.typing import Floats, Values

_MOST_ORDERED_BLOCKS = 16  # which have more patterns than there are strips to share them
_MOST_ROUNDING = 1e-3  # as a share of an interval's width
_SINGLE_EPS = float(np.finfo(np.float32).eps)
_LARGEST_SINGLE = 1e20  # far below where a sum overflows

# Summarises each row of a tile: it takes the rows' centres, and then as `samples.average` does.
Average = Callable[[Floats, Values, int, int], Floats]


def link_mean(model: Model, rows: NewRows, terms: Collection[int] | None = None) -> Floats:
    """Return the mean of `LinkDraws`, which within the range needs no draws."""
    posterior = model.posterior
    design, mean = _part(model.design, terms, posterior.mean)
    columns, continuations, _ = model.extend(rows.columns, terms)
    eta = design.linear_predictor(mean, columns)
    beyond, centres, _ = summarise(continuations)
    eta[beyond] += centres
    if rows.groups is not None and posterior.group_mean is not None:
        eta += sum_over_groupings(posterior.group_mean, rows.groups)
    return _in_units(design, eta[:, np.newaxis], rows)[:, 0]


class LinkDraws:
    """Draws of eta in original units, or of the sum of some `terms`. Every row meets the same ones.

    `order` lists the posterior's draws that are used, with repeats. `noise` is added to them.
    Draws that are only to be averaged need no `widening` by the noise of extrapolation.
    """

    def __init__(
        self,
        model: Model,
        terms: Collection[int] | None = None,
        order: Values | None = None,
        noise: Floats | None = None,
        widening: bool = True,
    ) -> None:
        posterior = model.posterior
        design, sample = _part(model.design, terms, posterior.coefficient_sample)
        self._model, self._design, self._terms, self._widening = model, design, terms, widening
        order = np.arange(len(sample)) if order is None else order
        present = (sample != 0)[order]
        # The kernel skips a column where a whole strip is zero, so like draws are put together.
        places = _by_pattern(design, present)
        self._order, self._back = order[places], np.argsort(places)
        mirrored = np.zeros(len(sample), bool)
        if isinstance(posterior, VariationalPosterior) and noise is None and terms is None:
            self._centre, mirrored[: len(sample) // 2] = posterior.mirrored_draws()
        else:
            self._centre = _typical(present, sample.mean(axis=0))
        # Where rows are not extrapolated, one draw of a mirrored pair can stand for both.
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
        products = self._products(*self._extend(rows), np.float64)
        centres, start = np.zeros(rows.n_rows), 0
        for deviations in samples.multiply(products, centres, np.zeros(rows.n_rows)):
            some = slice(start, start := start + len(deviations))
            tile, eta = rows.take(some), deviations[:, : len(self._order)]
            if tile.groups is not None and (tile.groups >= 0).any():
                eta += self._model.posterior.group_sample(tile.groups)[self._order].T
            eta = eta.take(self._back, axis=1, mode="clip") if in_order else eta
            eta += centres[some, np.newaxis]
            yield tile, _in_units(self._design, eta, tile)

    def sample(self, rows: NewRows) -> Floats:
        """Return all the draws at once, shaped (row, draw)."""
        return np.vstack([np.array(eta) for _, eta in self.tiles(rows, in_order=True)])

    def ends(self, rows: NewRows, level: float, average: Average | None = None) -> Floats:
        """Return equal-tailed intervals shaped (row, 3), each with its `average` or else NaN.

        That is from single precision, and only for a link whose eta is not standardised.
        """
        ends = np.full((rows.n_rows, 3), np.nan)
        held, further = self._extend(rows)
        known = np.zeros(rows.n_rows, dtype=bool)
        if rows.groups is not None:  # a known group's effect is no product
            known |= (rows.groups >= 0).any(axis=0)
        apart = known.copy()
        if further:  # these few rows go apart, to spare the others the second product
            far, apart[further.rows] = further.rows, True
            further = further._replace(rows=np.arange(len(far)))
            ends[far, :2] = self._single_ends([x[far] for x in held], further, level)[:, :2]
        if (plain := np.flatnonzero(~apart)).size:
            offset = None if rows.offset is None else rows.offset[plain]
            ends[plain] = self._single_ends([x[plain] for x in held], None, level, average, offset)
        _in_units(self._design, ends[:, :2], rows)
        if (rest := known | np.isnan(ends[:, 0])).any():
            tiles = (eta.copy() for _, eta in self.tiles(rows.take(rest)))
            ends[rest, :2] = intervals.of_tiles(tiles, len(self._order), level)
            ends[rest, 2] = np.nan
        return ends

    def _extend(self, rows: NewRows) -> tuple[list[Values], Product | None]:
        held, continuations, noise = self._model.extend(rows.columns, self._terms)
        products = continuations + noise * self._widening
        return held, combine(products) if products else None

    def _single_ends(
        self,
        held: list[Values],
        further: Product | None,
        level: float,
        average: Average | None = None,
        offset: Floats | None = None,
    ) -> Floats:
        """Return standardised ends from single precision, with NaN where rounding could show."""
        count = len(self._order)
        n_mirrored = 0 if further else count - len(self._folded)
        centres, bounds = np.zeros((2, len(held[0])))
        ends, start = np.full((len(centres), 3), np.nan), 0
        with np.errstate(all="ignore"):
            products = self._products(held, further, np.float32, folded=n_mirrored > 0)

            def tiles() -> Iterator[Values]:
                nonlocal start
                for tile in samples.multiply(products, centres, bounds):
                    some = slice(start, start := start + len(tile))
                    if average:
                        own = centres[some] if offset is None else centres[some] + offset[some]
                        ends[some, 2] = average(own, tile, count, n_mirrored)
                    yield tile

            ends[:, :2] = intervals.of_tiles(tiles(), count, level, n_mirrored)
            widths = ends[:, 1] - ends[:, 0]
            if not self._model.family.is_additive:  # the inverse link magnifies one end
                widths = np.minimum(widths, 1.0)
            rounding = _SINGLE_EPS * self._design.n_columns**0.5 * bounds
            ends[~((rounding < _MOST_ROUNDING * widths) & (bounds < _LARGEST_SINGLE))] = np.nan
            ends[:, :2] += centres[:, np.newaxis]
        return ends

    def _products(
        self, held: list[Values], further: Product | None, dtype: type, folded: bool = False
    ) -> list[tuple[samples.Columns, samples.Strips]]:
        if (dtype, folded) not in self._strips:
            deviations = self._deviations[self._folded if folded else slice(None)]
            self._strips[dtype, folded] = samples.Strips(self._centre, deviations, dtype)
        products = [(_columns(self._design, held), self._strips[dtype, folded])]
        if further:
            loadings = np.zeros((len(further.draws), len(held[0])))
            loadings[:, further.rows] = further.loadings.T
            columns = samples.Columns(*loadings.shape)
            columns.set_values(range(len(loadings)), loadings)
            centre = _typical(further.draws.T, further.draws.mean(axis=1))
            strips = samples.Strips(centre, further.draws.T[self._order] - centre, dtype)
            products.append((columns, strips))
        return products


def _part(design: Design, terms: Collection[int] | None, draws: Floats) -> tuple[Design, Floats]:
    if terms is None:
        return design, draws
    part, columns = design.part(terms)
    draws = draws[..., columns]
    draws[..., 0] = 0.0
    return part, draws


def _in_units(design: Design, eta: Floats, rows: NewRows) -> Floats:
    if design.response_scale != 1:
        eta *= design.response_scale
    if design.response_center:
        eta += design.response_center
    if rows.offset is not None:
        eta += rows.offset[:, np.newaxis]
    return eta


def _typical(sample: Floats, mean: Floats) -> Floats:
    """Return a centre that keeps the zeros of a column which is mostly out."""
    return np.where(np.count_nonzero(sample, axis=0) > len(sample) / 2, mean, 0.0)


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
