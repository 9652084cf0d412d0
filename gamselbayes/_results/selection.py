"""From inclusion probabilities to effect types."""

from typing import NamedTuple

import numpy as np

from gamselbayes._engines import registry
from gamselbayes._engines.posterior import SampledPosterior
from gamselbayes._engines.registry import Prior
from gamselbayes._results.horseshoe_border import moved_border
from gamselbayes._results.model import Model
from gamselbayes._utils.arguments import check_probability
from gamselbayes._utils.threads import single_blas_thread
from gamselbayes._utils.typing import Floats

# Two-means always splits. Its border is believed only for enough values whose clusters lie this
# far apart, with the upper one above the plain border; otherwise the plain border serves.
# The weights of absent parts reach well above 1/2, hence a plain border that is higher.
_PLAIN_BORDER = 0.75
_MIN_VALUES = 4
_MIN_SEPARATION = 0.15


class Inclusion(NamedTuple):
    """The probabilities that a predictor has a linear part and a curved part."""

    linear: float
    nonlinear: float


def resolve_threshold(threshold: float | str | None, prior: Prior, method: str) -> float | str:
    if threshold is None:
        return registry.default_threshold(prior, method)
    if not isinstance(threshold, str):
        return check_probability("threshold", threshold)
    if threshold != "kmeans" or registry.prior_name(prior) != "horseshoe":
        raise ValueError(
            'threshold must be a number between 0 and 1, or "kmeans" with prior="horseshoe"; '
            f"got {threshold!r}"
        )
    return threshold


def borders(model: Model, threshold: float | str) -> Inclusion:
    """Return the values that a linear and a curved part must exceed to be kept."""
    if not isinstance(threshold, str):
        return Inclusion(1.0 - threshold, 1.0 - threshold)
    linear, curved = model.inclusion.T
    predictors = model.design.predictors
    return Inclusion(
        _horseshoe_border(model, linear, [predictor.linear for predictor in predictors]),
        _horseshoe_border(model, curved, [predictor.spline for predictor in predictors]),
    )


def _horseshoe_border(model: Model, weights: Floats, parts: list[range]) -> float:
    weights, parts = weights[[bool(part) for part in parts]], [part for part in parts if part]
    # The thesis's weights ignore the sample size, so no fixed value marks a clear effect.
    border = two_means_border(weights, guarded=getattr(model.prior, "weight", None) != "unit")
    posterior = model.posterior
    if not (isinstance(posterior, SampledPosterior) and posterior.border_follows_draws):
        return border
    with single_blas_thread():
        return moved_border(border, weights, parts, posterior.coefficient_sample)


def effect_types(model: Model, border: Inclusion) -> dict[str, str]:
    pairs = model.inclusion.tolist()
    return {
        name: "nonlinear"
        if curved > border.nonlinear
        else "linear"
        if line > border.linear
        else "zero"
        for name, (line, curved) in zip(model.names, pairs, strict=True)
    }


def two_means_border(values: Floats, guarded: bool = True) -> float:
    """Return the midpoint of the two cluster means that leave the least sum of squares."""
    count = len(values)
    if count < _MIN_VALUES:
        return _PLAIN_BORDER
    sums = np.cumsum(np.sort(values))
    sizes = np.arange(1, count)
    low, high = sums[:-1] / sizes, (sums[-1] - sums[:-1]) / (count - sizes)
    best = np.argmax(sizes * (count - sizes) * (high - low) ** 2)
    if guarded and (high[best] - low[best] < _MIN_SEPARATION or high[best] <= _PLAIN_BORDER):
        return _PLAIN_BORDER
    return float(low[best] + high[best]) / 2


def pair_types(model: Model, border: Inclusion) -> dict[tuple[str, str], str]:
    return {
        pair: "interaction" if probability > border.nonlinear else "zero"
        for pair, probability in model.interactions.items()
    }
