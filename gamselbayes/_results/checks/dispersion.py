"""Detect counts that vary more than their family allows, where it has no dispersion of its own."""

import numpy as np

from gamselbayes._data.dataset import Dataset
from gamselbayes._search.residuals import Residuals

_TRIMMED_SHARE = 0.005
_MIN_TRIMMED = 3
_MIN_RATIO = 1.3
_MIN_STANDARD_ERRORS = 3.0


def overdispersion(data: Dataset, residuals: Residuals) -> float | None:
    """Return the Pearson dispersion if it is clearly above 1.

    The worst rows are set aside, since a few ill-fitted ones are no case for another family.
    """
    if not data.can_overdisperse:
        return None
    n_trimmed = max(_MIN_TRIMMED, int(_TRIMMED_SHARE * np.count_nonzero(data.response)))
    kept = np.sort(residuals.pearson**2)[:-n_trimmed]
    if len(kept) == 0:
        return None
    # Under the model a squared residual has a variance of up to 2 + 1 / weight; trimming cuts it.
    variance = np.clip(kept.var(), 2.0, 2.0 + np.mean(1 / residuals.weights))
    ratio, error = kept.mean(), np.sqrt(variance / len(kept))
    return float(ratio) if ratio > max(_MIN_RATIO, 1 + _MIN_STANDARD_ERRORS * error) else None
