"""Normal noise about eta."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from gamselbayes._core.columns import summarise
from gamselbayes._families.base import Family, Observer, Parameter, Scalars
from gamselbayes._families.links import Identity
from gamselbayes._utils.strata import strata
from gamselbayes._utils.typing import Floats, Values

if TYPE_CHECKING:
    from gamselbayes._data.dataset import Dataset


class Gaussian(Family):
    name, link = "gaussian", Identity()
    parameters = (Parameter("sigma", precision_power=0.5),)
    is_quadratic = True
    for_outliers = (
        'or use family="student_t"; for a skewed response, its logarithm or family="gamma"'
    )
    for_variance = (
        "Pass weights if the variances are known. If they grow with the mean, use "
        'family="gamma" or "tweedie", or transform the response, say by its logarithm'
    )

    def units(self, data: Dataset) -> tuple[float, float]:
        return summarise(data.ordered_response())[:2]

    def null_intercept(self, data: Dataset) -> float:
        return 0.0

    def row_variance(self, data: Dataset) -> float:
        return 1.0

    def scores(self, y: Floats, eta: Floats, scalars: Scalars) -> tuple[Floats, Floats]:
        precision = scalars["sigma"] ** -2
        return precision * (y - eta), precision * np.ones(len(y))

    def normal_residuals(
        self, y: Floats, eta: Floats, scalars: Scalars, rng: np.random.Generator
    ) -> Floats:
        return (y - eta) / scalars["sigma"]

    def variance(self, mean: Floats, scalars: Scalars) -> float:
        return scalars["sigma"] ** 2

    def draw(self, mean: Floats, scalars: Scalars, rng: np.random.Generator) -> Values:
        return mean + scalars["sigma"] * rng.standard_normal(len(mean))

    def observer(self, scalars: Scalars, count: int) -> Observer:
        normal, sigma = ndtri(strata(count, 0)), scalars["sigma"]

        def observe(eta: Floats, spread: Floats | None) -> Floats:
            eta += normal * (sigma if spread is None else np.hypot(sigma, spread))
            return eta

        return observe
