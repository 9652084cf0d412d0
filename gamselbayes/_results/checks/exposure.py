"""Detect an exposure that was passed as the offset of a log link without its logarithm."""

import numpy as np
from scipy.special import betaln, logsumexp

from gamselbayes._data.dataset import Dataset
from gamselbayes._search.residuals import Residuals
from gamselbayes._utils.typing import Floats

_MIN_LOG_LIKELIHOOD_GAIN = 6.0
_SHAPES = np.geomspace(0.01, 1e5, 15)[:, np.newaxis]


def offset_lacks_logarithm(data: Dataset, residuals: Residuals) -> bool:
    """Say whether the counts clearly follow the offset itself rather than its exponential."""
    if data.offset is None or data.offset.min() < 0:
        return False
    exposed = data.offset > 0
    counts, exposure, fitted = (part[exposed] for part in (residuals.y, data.offset, residuals.eta))
    if not counts.any() or exposure.min() == exposure.max():
        return False

    def best_with_total_matched(*log_means: Floats) -> float:
        total = np.log(counts.sum())
        return max(_log_likelihood(counts, eta + total - logsumexp(eta)) for eta in log_means)

    as_given = max(_log_likelihood(counts, fitted), best_with_total_matched(fitted))
    # Large exposures ruin the fitted effects, so the logarithm is tried without them too.
    logged = best_with_total_matched(fitted - exposure + np.log(exposure), np.log(exposure))
    return logged > as_given + _MIN_LOG_LIKELIHOOD_GAIN


def _log_likelihood(counts: Floats, log_mean: Floats) -> float:
    """Take the best negative binomial, so that overdispersion favours neither offset."""
    log_odds = log_mean - np.log(_SHAPES)
    terms = counts * log_odds - (counts + _SHAPES) * np.logaddexp(0, log_odds)
    terms -= betaln(_SHAPES, counts + 1) + np.log(counts + _SHAPES)
    return float(terms.sum(axis=1).max())
