"""Normal noise about eta."""

import numpy as np
from scipy.special import ndtri

from gamselbayes._families.base import LocationScale, Observer, Parameter, Scalars
from gamselbayes._utils.strata import strata
from gamselbayes._utils.typing import Floats, Values


class Gaussian(LocationScale):
    name = "gaussian"
    parameters = (Parameter("sigma", precision_power=0.5),)
    is_quadratic = True
    for_outliers = (
        'or use family="student_t"; for a skewed response, its logarithm or family="gamma"'
    )
    for_variance = (
        "Pass weights if the variances are known. If they grow with the mean, use "
        'family="gamma" or "tweedie", or transform the response, say by its logarithm'
    )

    def log_density(self, y: Floats, eta: Floats, scalars: Scalars) -> Floats:
        sigma = scalars["sigma"]
        return -(((y - eta) / sigma) ** 2 + np.log(2 * np.pi)) / 2 - np.log(sigma)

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

        def observe(eta: Floats, group_sd: Floats | None) -> Floats:
            eta += normal * (sigma if group_sd is None else np.hypot(sigma, group_sd))
            return eta

        return observe
