"""Two predictors' joint effect on a grid, with a band."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gamselbayes._results import intervals
from gamselbayes._results.model import Model
from gamselbayes._results.predict.curves import grid, position_of, read_points
from gamselbayes._terms.pairs import cells
from gamselbayes._terms.predictors import Predictor
from gamselbayes._utils.typing import Floats, Values

_MOST_POINTS = 41


@dataclass(frozen=True, eq=False)
class Surface:
    """A pair's effect on the link scale, ready to plot. It unpacks as ``x, y, mean, lower, upper``.

    Attributes
    ----------
    x, y : ndarray
        Values of the two predictors, or the names of their levels.
    mean, lower, upper : ndarray
        The posterior mean and the pointwise band, shaped ``(len(x), len(y))``.
    observed : ndarray
        Of the same shape: whether training rows lay near that point.
    """

    x: Values
    y: Values
    mean: Floats
    lower: Floats
    upper: Floats
    observed: Values

    def __iter__(self) -> Iterator[Values]:
        return iter((self.x, self.y, self.mean, self.lower, self.upper))


def surface(
    model: Model, names: tuple[str, str], points: tuple[Any, Any], level: float, parents: bool
) -> Surface:
    design, posterior = model.design, model.posterior
    inputs = [position_of(model, name) for name in names]
    pair = next((p for p in design.pairs if list(p.inputs) == sorted(inputs)), None)
    if pair is None:
        raise ValueError(
            f"this fit has no pair of {names[0]!r} and {names[1]!r}; see its `interactions`, or "
            f"fit with interactions=[{names!r}]"
        )
    predictors = [design.predictors[j] for j in inputs]
    lines = [
        _coarse(p) if x is None else read_points(x, model, j)
        for j, p, x in zip(inputs, predictors, points, strict=True)
    ]
    columns = [predictor.typical_row for predictor in design.predictors]
    for j, values in zip(inputs, np.meshgrid(*lines, indexing="ij"), strict=True):
        columns[j] = values.ravel()
    held = model.extend(columns, capped=False).columns
    terms = [pair, *predictors] if parents else [pair]
    matrix = design.response_scale * np.hstack([t.matrix(*t.pick(held)) for t in terms])
    own = [column for term in terms for column in term.columns]
    mean = matrix @ posterior.mean[own]
    lower, upper = intervals.pointwise(matrix @ posterior.coefficient_sample[:, own].T, level)
    observed = pair.occupied[tuple(map(cells, pair.axes, pair.pick(held)))]
    for j in inputs:
        observed &= held[j] == columns[j]
    x, y = (
        v if p.levels is None else np.array(p.levels)[v]
        for p, v in zip(predictors, lines, strict=True)
    )
    parts = mean, np.minimum(lower, mean), np.maximum(upper, mean), observed
    return Surface(x, y, *(part.reshape(len(x), len(y)) for part in parts))


def _coarse(predictor: Predictor) -> Values:
    values = grid(predictor)
    if predictor.levels is not None:
        return values
    return values[np.unique(np.linspace(0, len(values) - 1, _MOST_POINTS).round().astype(np.intp))]
