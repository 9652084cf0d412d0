"""Which of several crossed groupings holds the series of AR(1) errors.

The order of the rows cannot tell: sites listed day by day look like days listed site by site.
"""

import numpy as np

from gamselbayes._data.timeline import Timeline
from gamselbayes._search.view import InSample


def by_correlation(timelines: tuple[Timeline, ...], pilot: InSample) -> tuple[Timeline, ...]:
    """Sort them by the score test of rho = 0, given a fit with independent errors."""
    data, medians = pilot.data, pilot.posterior.medians
    assert data.groups is not None
    residuals, weights = pilot.residuals.pearson, pilot.residuals.weights
    # Fitting a group's effect makes its residuals lean against each other, by that effect's doubt.
    priors = np.repeat([medians[sd] ** -2 for sd in data.group_sizes], [*data.group_sizes.values()])
    doubts = 1 / (priors + sum(np.bincount(g, weights, data.n_groups) for g in data.groups))

    def evidence(timeline: Timeline) -> float:
        assert data.groups is not None
        later = np.flatnonzero(timeline.steps)
        earlier = timeline.previous[later]
        shared = sum(doubts[g[later]] * (g[later] == g[earlier]) for g in data.groups)
        leaning = np.sum(shared * np.sqrt(weights[later] * weights[earlier]))
        return float(abs(residuals[later] @ residuals[earlier] + leaning) / np.sqrt(len(later)))

    return tuple(sorted(timelines, key=evidence, reverse=True))
