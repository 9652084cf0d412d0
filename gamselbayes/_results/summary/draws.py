"""MCMC draws in original units, as a dict and in ArviZ's container."""

from typing import Any

import numpy as np

from gamselbayes._engines.posterior import SampledPosterior
from gamselbayes._results.model import Model
from gamselbayes._results.summary.estimates import group_keys
from gamselbayes._utils.optional import require
from gamselbayes._utils.typing import Floats

_DIMENSIONS = {
    "coefficients": "term",
    "spline_coefficients": "basis_function",
    "inclusion_linear": "predictor",
    "inclusion_nonlinear": "predictor",
    "inclusion_pairs": "pair",
    "group_effects": "group",
}


def named_draws(model: Model, posterior: SampledPosterior) -> dict[str, Floats]:
    design, coefficients = model.design, posterior.coefficients
    scale = design.response_scale
    draws = {"intercept": design.response_center + scale * design.intercept.of(coefficients)}
    draws |= model.in_units(posterior.scalars)
    if reported := [design.unit(each) * each.of(coefficients) for each in design.contrasts()]:
        draws["coefficients"] = np.stack(reported, axis=-1)
    if (end := design.spline_starts[-1]) > design.n_linear:
        draws["spline_coefficients"] = scale * coefficients[..., design.n_linear : end]
    parts = np.moveaxis(design.by_predictor(posterior.inclusion_draws), -1, 0).copy()
    draws["inclusion_linear"], draws["inclusion_nonlinear"] = parts
    if design.pairs:
        draws["inclusion_pairs"] = design.by_pair(posterior.inclusion_draws)
    if posterior.group_effects is not None:
        draws["group_effects"] = scale * posterior.group_effects
    return draws


def to_arviz(model: Model, draws: dict[str, Floats]) -> Any:
    arviz = require("arviz", "arviz")
    predictors = model.design.predictors
    groups = group_keys(model)
    if len(model.schema.groupings) > 1:
        groups = [f"{name}[{label!r}]" for name, label in model.group_labels]
    uniform = {type(label) for label in groups} in ({int}, {float}, {str})
    coords = {
        "term": [contrast.name for contrast in model.design.contrasts()],
        "basis_function": [f"{p.name}[{k}]" for p in predictors for k in range(len(p.spline))],
        "predictor": model.names,
        "pair": [pair.name for pair in model.design.pairs],
        "group": list(groups if uniform else map(repr, groups)),
    }
    dims = {name: [dimension] for name, dimension in _DIMENSIONS.items() if name in draws}
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(posterior=draws, coords=coords, dims=dims)
    return arviz.from_dict({"posterior": draws}, coords=coords, dims=dims)
