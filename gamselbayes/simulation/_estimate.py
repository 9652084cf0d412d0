"""A fit's estimate of the mean response on the test rows."""

from typing import Any

import numpy as np

from gamselbayes._core.columns import locate
from gamselbayes._results.fit import Fit
from gamselbayes._results.links import response_mean
from gamselbayes._results.model import Model
from gamselbayes._typing import Floats


def estimated_mean(fit: Fit, X: Any) -> Floats:
    """Return the inverse link of the fitted additive function, as He and Wand score it.

    Averaging the inverse link over the posterior, as `predict` does, would cost as much as the fit.
    """
    model = fit._model
    if _is_all_curves(model, X):
        eta = _sum_of_curves(model, X)
    else:
        eta = fit.predict(X, scale="link", n_threads=1)
    return response_mean(model.likelihood, eta)


def _is_all_curves(model: Model, X: Any) -> bool:
    """Say whether X is an array that needs no reading, as in the built-in designs."""
    return (
        type(X) is np.ndarray
        and X.dtype == np.float64
        and X.ndim == 2
        and X.size > 0
        and model.names == [f"x{j}" for j in range(X.shape[1])]
        and all(predictor.basis is not None for predictor in model.design.predictors)
        and bool(np.isfinite(X).all())
    )


def _sum_of_curves(model: Model, X: Floats) -> Floats:
    """Give `predict(X, scale="link")` without its cost for each column, a tenth of a quick fit."""
    design, mean = model.design, model.posterior.mean
    eta = np.full(len(X), mean[0])
    for predictor, x in zip(design.predictors, np.ascontiguousarray(X.T), strict=True):
        basis, spline = predictor.basis, predictor.spline
        assert basis is not None
        slope = mean[predictor.linear.start] / predictor.scale
        cubics = basis._cubics @ mean[spline.start : spline.stop]
        cubics[:, 0] += slope * (basis._origins - predictor.center)
        cubics[:, 1] += slope * basis._widths
        offsets, t = locate(x, basis.knots, basis._origins, 1 / basis._widths)
        c0, c1, c2, c3 = cubics.take(offsets >> 2, axis=0).T
        eta += ((c3 * t + c2) * t + c1) * t + c0
    return design.response_center + design.response_scale * eta
