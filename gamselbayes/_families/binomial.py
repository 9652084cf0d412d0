"""An event or none; or with trials, the share of them that are events."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import betainc

from gamselbayes._families.base import Family, Scalars
from gamselbayes._families.links import ProbabilityLink, Probit
from gamselbayes._families.quantiles import binomial_quantiles
from gamselbayes._utils.strata import strata
from gamselbayes._utils.typing import Floats, Values

if TYPE_CHECKING:
    from gamselbayes._data.dataset import Dataset


class Binomial(Family):
    link: ProbabilityLink
    is_binary = is_discrete = True
    for_outliers = None
    for_overdispersion = (
        "independent trials allow, so the fit will select too much; give each row a label of its "
        "own and pass those as groups"
    )

    def __init__(self, link: ProbabilityLink) -> None:
        self.name, self.link, self.has_latent = link.name, link, isinstance(link, Probit)

    @property
    def arguments(self) -> dict[str, str]:
        return {"family": "binomial", "link": self.link.name}

    def null_intercept(self, data: Dataset) -> float:
        mean_offset = 0.0 if data.offset is None else np.average(data.offset, weights=data.masses)
        return self.link.of(data.smoothed_mean) - float(mean_offset)

    def row_variance(self, data: Dataset) -> float:
        up, down = self.link.hazards(np.array([self.link.of(data.mean_response)]))
        return 1 / (up * down).item()

    def scores(self, y: Floats, eta: Floats, scalars: Scalars) -> tuple[Floats, Floats]:
        (up, down), trials = self.link.hazards(eta), scalars.get("size", 1.0)
        return trials * (y * up - (1 - y) * down), trials * up * down

    def tail_chances(self, y: Floats, eta: Floats, scalars: Scalars) -> tuple[Floats, Floats]:
        trials, chance = scalars.get("size", 1.0), self.link.mean(eta)

        def at_least(count: Floats) -> Floats:
            inner = count.clip(1, trials)
            return np.select(
                [count < 1, count > trials], [1, 0], betainc(inner, trials - inner + 1, chance)
            )

        successes = np.rint(y * trials)
        return at_least(successes + 1), at_least(successes)

    def quantiles(self, scalars: Scalars, count: int) -> Callable[[Floats], Floats]:
        trials = scalars.get("size", 1.0)
        return lambda eta: binomial_quantiles(trials, self.link.bulk_mean(eta), strata(count, 2))

    def variance(self, mean: Floats, scalars: Scalars) -> Floats:
        return mean * (1 - mean) / scalars.get("size", 1)

    def draw(self, mean: Floats, scalars: Scalars, rng: np.random.Generator) -> Values:
        return rng.binomial(scalars.get("size", 1), mean)
