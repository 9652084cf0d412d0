"""One predictor's effect along its range, with a band."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gamselbayes._results import intervals
from gamselbayes._results.extrapolation.cautious import summarise
from gamselbayes._results.model import Model
from gamselbayes._results.predict.prediction import central_value, population_spread
from gamselbayes._tables.series import count_rows
from gamselbayes._tables.table import read_values, suggest
from gamselbayes._terms.new_rows import knows_gaps, predictor_values, reading_of
from gamselbayes._terms.predictors import Numeric, Predictor
from gamselbayes._utils.typing import Floats, Values

_EVEN_POINTS = 101


@dataclass(frozen=True, eq=False)
class Curve:
    """A predictor's effect, ready to plot. It unpacks as ``x, mean, lower, upper``.

    Attributes
    ----------
    x : ndarray
        Values of the predictor, or the names of its levels.
    mean, lower, upper : ndarray
        The posterior mean and the band at `x`.
    rug : ndarray
        At most 201 evenly spaced quantiles of the training values; empty for a categorical one.
    """

    x: Values
    mean: Floats
    lower: Floats
    upper: Floats
    rug: Floats

    def __iter__(self) -> Iterator[Values]:
        return iter((self.x, self.mean, self.lower, self.upper))


def curve(model: Model, name: str, x: Any, level: float, scale: str, simultaneous: bool) -> Curve:
    index = position_of(model, name)
    design, posterior = model.design, model.posterior
    predictor = design.predictors[index]
    values = grid(predictor) if x is None else read_points(x, model, index)

    columns = [other.typical_row for other in design.predictors]
    held, continuations, noise = model.extend(
        [*columns[:index], values, *columns[index + 1 :]], capped=False
    )
    matrix = predictor.matrix(held[index])
    sample = matrix @ posterior.coefficient_sample[:, predictor.columns].T
    mean = matrix @ posterior.mean[predictor.columns]
    beyond, centres, _ = summarise(continuations)
    mean[beyond] += centres
    for rows, loadings, draws in continuations:
        sample[rows] += loadings @ draws
    errors = np.zeros_like(sample)
    for rows, loadings, draws in noise:
        errors[rows] += design.response_scale * loadings @ draws
    center = 0.0
    if scale == "response":
        others = design.matrix(columns)[0]
        others[predictor.columns] = 0.0
        for pair in (pair for pair in design.pairs if index in pair.inputs):
            others[pair.columns] = 0.0
            joint = pair.matrix(*np.broadcast_arrays(*pair.pick(held)))
            sample += joint @ posterior.coefficient_sample[:, pair.columns].T
            mean += joint @ posterior.mean[pair.columns]
        sample += posterior.coefficient_sample @ others
        mean += posterior.mean @ others
        center = design.response_center
    sample, mean = (center + design.response_scale * part for part in (sample, mean))

    band = intervals.simultaneous if simultaneous else intervals.pointwise
    lower, upper = band(sample + errors, level)
    if scale == "response" and not model.family.is_additive:
        spread = population_spread(model)
        lower, upper = (model.family.link.mean(end, spread) for end in (lower, upper))
        mean = central_value(model.family.link, sample, spread)
    shown = values if predictor.levels is None else np.array(predictor.levels)[values]
    rug = predictor.quantiles.copy() if isinstance(predictor, Numeric) else np.empty(0)
    return Curve(shown, mean, np.minimum(lower, mean), np.maximum(upper, mean), rug)


def position_of(model: Model, name: str) -> int:
    if name not in model.names:
        raise ValueError(f"{name!r} is no predictor of this fit; {suggest(str(name), model.names)}")
    return model.names.index(name)


def grid(predictor: Predictor) -> Values:
    if predictor.levels is not None:
        return np.arange(len(predictor.levels))
    if not (isinstance(predictor, Numeric) and predictor.varies):
        return predictor.typical_row
    ends = predictor.ends if predictor.period is None else (0.0, predictor.period)
    # Even steps alone would skip the bulk of the data when there are outliers.
    even = np.linspace(*ends, _EVEN_POINTS)
    return np.union1d(even, predictor.quantiles[::2])


def read_points(x: Any, model: Model, index: int) -> Values:
    series, predictor = read_values("x", x), model.design.predictors[index]
    if series.missing is not None and not knows_gaps(predictor):
        raise ValueError(f"x has a missing value (NaN) in {count_rows(series.missing)}; remove it")
    values = predictor_values(series, predictor, reading_of(model.schema, predictor))
    return values if predictor.levels is not None else values.astype(np.float64)
