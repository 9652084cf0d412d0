"""Coefficients, parameters and group effects in original units."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gamselbayes._design.design import Design
from gamselbayes._design.series import Label
from gamselbayes._design.training import term_names
from gamselbayes._engines.posterior import VariationalPosterior
from gamselbayes._results import intervals
from gamselbayes._results.model import Model
from gamselbayes._typing import Floats

_GROUPS_AT_ONCE = 512


class Estimate(NamedTuple):
    """A posterior mean and standard deviation, with a credible interval."""

    mean: float
    sd: float
    lower: float
    upper: float


class Term(NamedTuple):
    """A reported coefficient, `unit * coefficients[columns] @ weights`.

    The unit is kept apart and applied last, so that no square of an extreme scale is ever formed.
    """

    name: str
    predictor: int
    columns: slice
    weights: Floats
    unit: float

    def of(self, coefficients: Floats) -> Floats:
        return coefficients[..., self.columns] @ self.weights


def linear_terms(design: Design) -> Iterator[Term]:
    """Yield each slope, and each level's difference from the first level."""
    for index, predictor in enumerate(design.predictors):
        columns = slice(predictor.linear.start, predictor.linear.stop)
        for level, name in enumerate(term_names(predictor.name, predictor.levels), start=1):
            if predictor.contrasts is None:
                weights = np.ones(len(predictor.linear))
                unit = design.response_scale / predictor.scale if predictor.linear else 0.0
            else:
                weights = predictor.contrasts[level] - predictor.contrasts[0]
                unit = design.response_scale
            yield Term(name, index, columns, weights, unit)


def intercept_term(design: Design) -> Term:
    """Return the linear part's value at zero and at first levels, less the response's centre."""
    weights = np.ones(design.n_linear)
    for predictor in design.predictors:
        if predictor.contrasts is not None:
            weights[predictor.linear] = predictor.contrasts[0]
        elif predictor.linear:
            weights[predictor.linear] = -predictor.center / predictor.scale
    return Term("intercept", -1, slice(0, design.n_linear), weights, design.response_scale)


def coefficients(model: Model, level: float) -> dict[str, Estimate]:
    posterior = model.posterior
    return {
        term.name: _variational_estimate(posterior, term, level)
        if isinstance(posterior, VariationalPosterior)
        else _sample_estimate(term.of(posterior.coefficient_sample), level, term.unit)
        for term in linear_terms(model.design)
    }


def parameters(model: Model, level: float) -> dict[str, Estimate]:
    posterior, term = model.posterior, intercept_term(model.design)
    sample = term.of(posterior.coefficient_sample)
    _, sd, lower, upper = _sample_estimate(sample, level, term.unit)
    mean, center = float(term.of(posterior.mean)) * term.unit, model.design.response_center
    found = {"intercept": _estimate(center + mean, sd, center + lower, center + upper)}
    for name in posterior.scalars:
        found[name] = _sample_estimate(
            posterior.scalar_sample(name), level, model.scalar_unit(name)
        )
    return found


def group_effects(model: Model, level: float) -> dict[Label, Estimate]:
    posterior, labels = model.posterior, model.schema.group_labels
    if posterior.group_mean is None:
        raise ValueError("the model has no group effects; pass groups to select to fit them")
    found = {}
    for start in range(0, len(labels), _GROUPS_AT_ONCE):
        codes = np.arange(start, min(start + _GROUPS_AT_ONCE, len(labels)))
        sample = np.ascontiguousarray(posterior.group_sample(codes).T)
        rows = [
            posterior.group_mean[codes],
            sample.std(axis=1),
            *intervals.pointwise(sample, level),
        ]
        for code, (mean, sd, lower, upper) in zip(codes, np.transpose(rows).tolist(), strict=True):
            found[labels[code]] = _estimate(mean, sd, lower, upper, model.design.response_scale)
    return found


def _estimate(mean: float, sd: float, lower: float, upper: float, unit: float = 1.0) -> Estimate:
    # A part that is rarely in has the interval (0, 0) but a mean just beside it.
    values = mean, sd, min(lower, mean), max(upper, mean)
    return Estimate(*(float(value * unit) + 0.0 for value in values))


def _sample_estimate(sample: Floats, level: float, unit: float) -> Estimate:
    lower, upper = intervals.pointwise(sample.copy(), level)
    return _estimate(sample.mean(), sample.std(), float(lower), float(upper), unit)


def _variational_estimate(posterior: VariationalPosterior, term: Term, level: float) -> Estimate:
    if not term.weights.any():
        return Estimate(0.0, 0.0, 0.0, 0.0)
    weights = np.zeros(len(posterior.slab_mean))
    weights[term.columns] = term.weights
    # The columns that one term combines always lie in one block.
    block = posterior.column_blocks[np.argmax(np.abs(weights))]
    probability = float(posterior.block_probability[block])
    slab_mean = float(term.of(posterior.slab_mean))
    joint = weights[posterior.joint_columns]
    weights[posterior.joint_columns] = 0.0
    variance = np.sum((joint[joint != 0] @ posterior.joint_factor[joint != 0]) ** 2)
    variance += np.sum((weights * posterior.slab_sd) ** 2)
    sd = np.sqrt(probability * (variance + max(1 - probability, 0.0) * slab_mean**2))
    ends = intervals.spike_and_slab(probability, slab_mean, np.sqrt(variance), level)
    return _estimate(probability * slab_mean, sd, *ends, unit=term.unit)
