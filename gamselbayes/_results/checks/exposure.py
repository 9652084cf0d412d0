"""Detect an exposure that was passed as the offset of a log link without its logarithm."""

import numpy as np
from scipy.special import logsumexp

from gamselbayes._families import FAMILIES
from gamselbayes._results.checks.finding import Finding, failure
from gamselbayes._results.checks.subsample import FinishedFit
from gamselbayes._utils.typing import Floats
from gamselbayes._utils.warnings import DataWarning

_MIN_LOG_LIKELIHOOD_GAIN = 6.0
_SHAPES = np.geomspace(0.01, 1e5, 15)[:, np.newaxis]


def check(fit: FinishedFit) -> Finding | None:
    """Fail if the counts clearly follow the offset itself rather than its exponential."""
    if not fit.model.family.has_log_link or fit.fitted.data.offset is None:
        return None
    offset, residuals = fit.sample.data.offset, fit.sample.as_fitted
    assert offset is not None
    counts, exposure, fitted = (part[offset > 0] for part in (residuals.y, offset, residuals.eta))
    if offset.min() < 0 or not counts.any() or exposure.min() == exposure.max():
        return None

    def best_with_total_matched(*log_means: Floats) -> float:
        total = np.log(counts.sum())
        return max(_log_likelihood(counts, eta + total - logsumexp(eta)) for eta in log_means)

    as_given = max(_log_likelihood(counts, fitted), best_with_total_matched(fitted))
    # Large exposures ruin the fitted effects, so the logarithm is tried without them too.
    logged = best_with_total_matched(fitted - exposure + np.log(exposure), np.log(exposure))
    if not logged > as_given + _MIN_LOG_LIKELIHOOD_GAIN:
        return None
    return failure(
        "the offset looks like an exposure without its logarithm: the response grows in "
        "proportion to it, not to its exponential; pass the logarithm of the exposure",
        DataWarning,
        is_final=True,
    )


def _log_likelihood(counts: Floats, log_mean: Floats) -> float:
    """Take the best negative binomial, so that overdispersion favours neither offset."""
    terms = FAMILIES["negative_binomial"].log_density(counts, log_mean, {"kappa": _SHAPES})
    return float(terms.sum(axis=1).max())
