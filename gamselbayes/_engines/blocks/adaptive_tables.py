"""The adaptive prior's definition, as tables on finite grids. docs/adaptive.md gives the reasons.

The grids are part of the prior, so the sampler's target is exact and can be enumerated.
"""

from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from gamselbayes._core.inference import GRID_SIZE
from gamselbayes._data.dataset import Dataset
from gamselbayes._engines.blocks.settings import FIRST_STATES, AdaptiveTables, Discrete
from gamselbayes._terms.base import Kind
from gamselbayes._utils.typing import Floats
from gamselbayes.priors import Adaptive

_MOST_WITH_EFFECT = 0.6  # the cap on the share of predictors that have any effect
_MOST_CURVED = 0.6  # and on the share of those effects that are curved
_CURVED_WITHOUT_SLOPE = 0.2
# The least typical size of a part, as a multiple of the variance of its estimate.
_LINEAR_FLOOR = 4.0
_SPLINE_FLOOR = 3.0
_N_SCALES = 48
_MOST_PAIRS_IN, _N_PAIR_RATES = 0.5, 16


def adaptive_tables(prior: Adaptive, data: Dataset) -> AdaptiveTables:
    return _tables(
        prior.linear_scale, prior.spline_scale, data.size, data.family.row_variance(data)
    )


def with_pairs(tables: AdaptiveTables, n_wanted: int, n_fitted: int) -> AdaptiveTables:
    """Add the pairs' rate and their slab, whose law is the curves' with a scale of its own.

    The rate is log-uniform from about one pair in all those wanted. Those not fitted count as out.
    """
    rates = np.geomspace(1 / (n_wanted + 1), _MOST_PAIRS_IN, _N_PAIR_RATES)
    log_prior = _normalised((n_wanted - n_fitted) * np.log1p(-rates))
    return _with_kind(tables, Discrete(log_prior, np.log([1 - rates, rates])), Kind.SPLINE)


def with_gaps(tables: AdaptiveTables) -> AdaptiveTables:
    """Add a rate and a slab for the effects of being missing, under the laws of a factor's."""
    main, first = tables.rates[0], FIRST_STATES[Kind.LINEAR,]
    rate = Discrete(main.log_prior, main.log_table[first : first + 2])
    return _with_kind(tables, rate, Kind.LINEAR)


def _with_kind(tables: AdaptiveTables, rate: Discrete, like: Kind) -> AdaptiveTables:
    variances = np.vstack([tables.variances, tables.variances[like]])
    return AdaptiveTables((*tables.rates, rate), (*tables.slabs, tables.slabs[like]), variances)


@lru_cache(maxsize=8)
def _tables(
    linear_scale: float, spline_scale: float, n: float, row_variance: float
) -> AdaptiveTables:
    # A linear column has the squared norm n - 1, and a spline's first has 1.
    linear_grid, spline_grid = _grid(np.log(n) / -2), _grid(np.log(0.03 * n))
    laplace = _slab(
        linear_grid,
        lambda z: z - np.exp(np.minimum(z, 50)) / 2,
        floor=_LINEAR_FLOOR * row_variance / n,
        prior_median=linear_scale**2,
    )
    log_logistic = _slab(
        spline_grid,
        lambda z: z - 2 * np.logaddexp(0, z),
        floor=_SPLINE_FLOOR * row_variance,
        prior_median=spline_scale**2 * n,
    )
    return AdaptiveTables((_rates(),), (laplace, log_logistic), np.exp([linear_grid, spline_grid]))


def _grid(center: float) -> Floats:
    """Return log variances: dense near the usual effects, and reaching 14 decades either way."""
    stretch = 2.4
    return center + 32 * np.sinh(np.linspace(-stretch, stretch, GRID_SIZE)) / np.sinh(stretch)


def _slab(
    log_variances: Floats,
    log_density: Callable[[Floats], Floats],
    floor: float,
    prior_median: float,
) -> Discrete:
    """Tabulate a law of log(v / s^2), for an s that is Half-Cauchy with s^2 above the floor."""
    lowest, center = np.log(floor), np.log(prior_median)
    edges = np.linspace(lowest, max(lowest, center) + 12, _N_SCALES + 1)
    log_scales = (edges[:-1] + edges[1:]) / 2
    log_prior = (log_scales - center) / 2 - np.logaddexp(0, log_scales - center)
    log_widths = np.log(np.gradient(log_variances))[:, np.newaxis]
    log_table = _normalised(log_density(log_variances[:, np.newaxis] - log_scales) + log_widths)
    # A variational bound averages these, and must not be ruled by a weight that underflowed.
    return Discrete(_normalised(log_prior), np.maximum(log_table, -1e4))


@cache
def _rates() -> Discrete:
    """Tabulate the states, for uniform priors on the shares that have an effect and are curved."""
    edges = _MOST_WITH_EFFECT * np.linspace(0, 1, 17) ** 2.5  # finer where wide tables need it
    curved_shares = _MOST_CURVED * (np.arange(6) + 0.5) / 6
    effect, curved = (a.ravel() for a in np.meshgrid((edges[:-1] + edges[1:]) / 2, curved_shares))
    states = [  # in the order of FIRST_STATES
        1 - effect,
        effect * (1 - curved),
        effect * curved * _CURVED_WITHOUT_SLOPE,
        effect * curved * (1 - _CURVED_WITHOUT_SLOPE),
        1 - effect,
        effect,
    ]
    log_prior = np.log(np.tile(np.diff(edges), len(curved_shares)))
    return Discrete(_normalised(log_prior), np.log(states))


def _normalised(log_weights: Floats) -> Floats:
    shifted = log_weights - log_weights.max(axis=0)
    return shifted - np.log(np.exp(shifted).sum(axis=0))
