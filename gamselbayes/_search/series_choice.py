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
    # Fitting a group's effect makes its residuals covary, by minus that effect's variance.
    priors = np.repeat([medians[sd] ** -2 for sd in data.group_sizes], [*data.group_sizes.values()])
    variances = 1 / (priors + sum(np.bincount(g, weights, data.n_groups) for g in data.groups))

    def evidence(timeline: Timeline) -> float:
        assert data.groups is not None
        later = np.flatnonzero(timeline.steps)
        earlier = timeline.previous[later]
        shared = sum(variances[g[later]] * (g[later] == g[earlier]) for g in data.groups)
        bias = np.sum(shared * np.sqrt(weights[later] * weights[earlier]))
        return float(abs(residuals[later] @ residuals[earlier] + bias) / np.sqrt(len(later)))

    return tuple(sorted(timelines, key=evidence, reverse=True))
