"""Read a response together with its weights and trials."""

from dataclasses import replace

import numpy as np

from gamselbayes._data.weights import Weights, WeightSums, interpret
from gamselbayes._families import Family
from gamselbayes._tables.series import Label, Series
from gamselbayes._utils.arguments import are_whole
from gamselbayes._utils.typing import Floats


def read_response(
    y: Series, sizes: dict[str, Floats], weighting: str, family: Family, sums: WeightSums | None
) -> tuple[Floats, tuple[Label, ...], Weights]:
    """Return the coded response, its classes if it has any, and what the weights mean."""
    weights, trials = sizes.get("weights"), sizes.get("trials")
    lacks_trials = family.precision_argument == "trials" and trials is None
    if lacks_trials and weights is not None and _are_trials(y, weights):
        trials, weights = np.rint(weights), None
        y = replace(y, values=np.rint(y.values * trials))
    weighing, title = interpret(weights, weighting, family, sums), f"the response {y.title}"
    if y.kind in ("date", "duration"):
        raise ValueError(f"{title} holds {y.kind}s; convert it to numbers")
    response, classes = family.read(y, weighing.precisions if trials is None else trials, title)
    if trials is not None and trials.max() > 1:
        weighing = weighing._replace(precisions=trials)
    return response, classes, weighing


def _are_trials(y: Series, weights: Floats) -> bool:
    """Say whether a binomial response is a proportion of these trials, as R's glm takes it."""
    if y.kind != "number" or not ((y.values > 0) & (y.values < 1)).any():
        return False
    return are_whole(weights) and are_whole(y.values * weights)
