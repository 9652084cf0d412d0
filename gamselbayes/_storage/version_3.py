"""The parts of a saved fit, as docs/file-format.md describes them.

Every key is spelt out here, so the package's own names are free to change. A change to the keys
of a released version needs a new version, and an upgrade from the old one.
"""

import math
from typing import Any, get_args

import numpy as np

from gamselbayes._data.groupings import Grouping
from gamselbayes._data.schema import Schema
from gamselbayes._engines.group_noise import JointNoise, MarginalNoise
from gamselbayes._engines.posterior import SampledPosterior, VariationalPosterior, VisitedModels
from gamselbayes._results.extrapolation.region import Region
from gamselbayes._results.extrapolation.version_2 import Tails
from gamselbayes._results.information import Information
from gamselbayes._storage.forms import (
    COUNT,
    FLAG,
    TEXT,
    TUPLE,
    Form,
    array,
    by_name,
    converted,
    held_as,
    indices,
    many,
    number,
    one_of,
    optional,
    record,
    value,
)
from gamselbayes._tables.readings import ColumnKind
from gamselbayes._terms.base import Kind
from gamselbayes._terms.bases.spline import SplineBasis
from gamselbayes._terms.gaps import NumericWithGaps
from gamselbayes._terms.indicators import Indicators
from gamselbayes._terms.margins import MOST_DEGREES, Axis
from gamselbayes._terms.pairs import Pair, n_cells
from gamselbayes._terms.predictors import Factor, Numeric

SCHEMA = record(
    Schema,
    lambda schema: len(schema.group_sizes) == len(schema.groupings),
    kinds=many(value(str, get_args(ColumnKind).__contains__)),
    n_rows=COUNT,
    n_dropped=COUNT,
    response_name=optional(TEXT),
    offset_name=optional(TEXT),
    weights_name=optional(TEXT),
    trials_name=optional(TEXT),
    mean_precision=number(low=0),
    accepts_gaps=FLAG,
    classes=TUPLE,
    groupings=many(
        record(
            Grouping,
            name=TEXT,
            labels=value(tuple, lambda labels: len(set(labels)) == len(labels) > 0),
            in_table=FLAG,
        )
    ),
    offset_from_values=FLAG,
    date_orders=TUPLE,
    clocks=many(value(tuple, lambda pair: isinstance(pair[1], str | tuple))),
)


def term(kind: type, is_valid: Any = lambda _: True, /, **forms: Form) -> tuple[type, Form]:
    """A term's columns are not saved, as they follow from the terms' order and sizes."""
    kinds = converted(many(converted(COUNT, Kind, int)), frozenset, sorted)
    return kind, record(kind, is_valid, name=TEXT, inputs=many(COUNT), always_in=kinds, **forms)


_BASIS = record(
    SplineBasis,
    lambda basis: len(basis._origins) == len(basis.knots) + 1,
    knots=array(None),
    weights=array("function"),
    origins=held_as("_origins", array("cell")),
    widths=held_as("_widths", array("cell")),
    cubics=held_as("_cubics", array("cell", 4, "function")),
)
_NUMERIC = {
    "typical": number(),
    "quantiles": array(None),
    "center": number(),
    "scale": number(low=0),
    "basis": optional(_BASIS),
    "period": optional(number(low=0)),
    "has_grown": FLAG,
    "empty_stretches": array(None, 2),
}
_FACTOR = {"typical": number(low=-1), "levels": TUPLE, "has_gaps": FLAG, "has_gap_block": FLAG}
_AXIS = record(
    Axis,
    knots=array("knot"),
    places=array("knot"),
    is_straight=FLAG,
    is_categorical=FLAG,
    period=optional(number(low=0)),
)


def _has_values(predictor: Numeric) -> bool:
    return len(predictor.quantiles) > 0


def _codes_its_levels(factor: Factor) -> bool:
    count = len(factor.levels)
    return factor.typical < count and factor.coding.shape in ((count,), (count, count - 1))


def _fits_its_axes(pair: Pair) -> bool:
    has_cells = pair.occupied.shape == tuple(map(n_cells, pair.axes))
    return has_cells and len(pair.inputs) == 2 and min(pair.series.shape[1:]) <= MOST_DEGREES


TERMS = {
    "numeric": term(Numeric, _has_values, **_NUMERIC),
    "numeric_with_gaps": term(
        NumericWithGaps, _has_values, **_NUMERIC, gap_share=number(0, 1), has_gap_block=FLAG
    ),
    "factor": term(Factor, _codes_its_levels, **_FACTOR, coding=array(None, None)),
    "indicators": term(Indicators, _codes_its_levels, **_FACTOR, coding=array(None)),
    "pair": term(
        Pair,
        _fits_its_axes,
        axes=many(_AXIS),
        series=array(None, None, None),
        occupied=converted(array(None, None), np.bool_, np.int32),
    ),
}

# The rest may use the lengths "predictor", "column", "block", "factor" (the blocks and the
# intercept), "group" and "pair of groups", which the design sets.

_MODELS = record(
    VisitedModels,
    lambda models: len(models.degrees),
    degrees=array("model", "predictor"),
    log_marginal_likelihood=array("model"),
    probability=array("model"),
    refined_degrees=array("predictor"),
    refined_log_marginal_likelihood=number(),
    chib_jeliazkov=optional(array(2)),
)
_SAMPLED = record(
    SampledPosterior,
    lambda draws: draws.coefficients.size and len(draws.back_ends) in (0, len(draws.coefficients)),
    inclusion=array("block"),
    coefficients=array("chain", "draw", "column"),
    inclusion_draws=array("chain", "draw", "block"),
    scalars=by_name("draws", array("chain", "draw")),
    group_effects=optional(array("chain", "draw", "group")),
    models=optional(_MODELS),
    border_follows_draws=FLAG,
    back_ends=many(TEXT),
)
_JOINT_NOISE = record(
    JointNoise,
    lambda noise: 0 <= noise.independent.start < noise.independent.stop <= len(noise.diagonal),
    diagonal=array("group", above=0),
    firsts=indices("group", "entry"),
    seconds=indices("group", "entry"),
    between=array("entry"),
    independent=converted(
        many(COUNT), lambda ends: range(*ends), lambda run: (run.start, run.stop)
    ),
)
_MARGINAL_NOISE = record(
    MarginalNoise,
    lambda noise: noise.pairs is None or (len(noise.pairs) and (np.diff(noise.pairs) > 0).all()),
    sds=array("group"),
    pairs=optional(indices("pair of groups", "entry")),
    covariances=optional(array("entry")),
)
_RANGE = converted(  # JSON has no infinity
    many(optional(number())),
    lambda ends: (ends[0], math.inf if ends[1] is None else ends[1]),
    lambda ends: (ends[0], None if ends[1] == math.inf else ends[1]),
)
_VARIATIONAL = record(
    VariationalPosterior,
    column_blocks=indices("factor", "column"),
    block_probability=array("factor"),
    slab_mean=array("column"),
    slab_sd=array("column"),
    joint_columns=indices("column", "joint"),
    joint_factor=array("joint", "joint"),
    elbo=array(None),
    converged=FLAG,
    scalars=by_name("normal", array(2)),
    ranges=by_name("ends", _RANGE),
    group_mean=optional(array("group")),
    group_columns=optional(indices("column", "carried")),
    group_loadings=optional(array("group", "carried")),
    group_noise=optional(
        one_of({"joint": (JointNoise, _JOINT_NOISE), "marginal": (MarginalNoise, _MARGINAL_NOISE)})
    ),
)
_REGION = record(
    Region,
    lambda region: len(region.weights) == len(region.collinear),
    regressors=held_as("positions", many(COUNT)),
    collinear=many(COUNT),
    weights=array("collinear", None),
    ends=array("collinear", 2),
    copies=many(many(value(tuple, lambda member: member[1] in (-1, 1)))),
    ceiling=optional(number()),
)
_TAILS = record(
    Tails,
    trends=array("predictor", 2),
    reaches=array("predictor", above=0),
    kicks=array("predictor", 2),
    wanders=array("predictor"),
)
LEARNT = {
    "posterior": one_of(
        {
            "sampled": (SampledPosterior, _SAMPLED),
            "variational": (VariationalPosterior, _VARIATIONAL),
        }
    ),
    "region": _REGION,
    "information": optional(
        record(Information, columns=indices("column", "kept"), matrix=array("kept", "kept"))
    ),
    "tails": optional(_TAILS),
    "notes": many(TEXT),
}
