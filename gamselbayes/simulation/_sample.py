"""A simulated data set, and the error of predictions on its test rows."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gamselbayes._families import FAMILIES
from gamselbayes._results.summary.model_list import EFFECT_TYPES
from gamselbayes._utils.arguments import check_choice, check_positive
from gamselbayes._utils.typing import Floats, Values


@dataclass(frozen=True, eq=False)
class Sample:
    """A simulated data set and the truth behind it.

    Attributes
    ----------
    X : ndarray of shape (n, d)
        The predictors. Your own generator may use any table that `select` takes.
    y : ndarray of shape (n,)
        The response.
    eta : ndarray of shape (n,)
        The true linear predictor, without random intercepts.
    truth : list of str
        Each column's effect type: ``"zero"``, ``"linear"`` or ``"nonlinear"``.
    groups : ndarray of shape (n,) or None
        The group of each row, if there is a random intercept.
    family : str
        The distribution of the response, named as in `simulate`.
    sigma, kappa, nu, dispersion, power : float or None
        Its parameters.
    rho : float
        The correlation of AR(1) errors. Unless it is 0, a study fits them.
    trials, weights : ndarray of shape (n,) or None
        Of binomial counts; and the rows' precisions.
    X_test, eta_test : ndarray or None
        Further rows and their true linear predictor, on which predictions are measured.
    """

    X: Any
    y: Floats
    eta: Floats
    truth: Sequence[str]
    groups: Values | None = None
    _: KW_ONLY
    family: str = "gaussian"
    sigma: float | None = None
    kappa: float | None = None
    X_test: Any = None
    eta_test: Floats | None = None
    nu: float | None = None
    dispersion: float | None = None
    power: float | None = None
    rho: float = 0.0
    trials: Values | None = None
    weights: Floats | None = None

    def __post_init__(self) -> None:
        check_choice("family", self.family, FAMILIES)
        if len(self.truth) == 0:
            raise ValueError("truth is empty; give an effect type for each column of X")
        for kind in self.truth:
            check_choice("each entry of truth", kind, EFFECT_TYPES)
        if (self.X_test is None) != (self.eta_test is None):
            raise ValueError("give both X_test and eta_test, or neither")
        for name, value in _parameters(self).items():
            if self.X_test is not None and (name, value) != ("sigma", 0):
                check_positive(f"{name}, which the test error needs,", value)


def relative_test_error(sample: Sample, predicted_mean: ArrayLike) -> float | None:
    """Return the expected squared error on the test rows, over that of the true mean.

    The response's noise is integrated out exactly. The ratio is undefined if its variance is 0 or
    infinite.
    """
    family = FAMILIES[sample.family]
    mean = family.link.mean(np.asarray(sample.eta_test, dtype=float))
    predicted = np.asarray(predicted_mean, dtype=float)
    if predicted.shape != mean.shape:
        raise ValueError(f"predict must give the shape {mean.shape}, not {predicted.shape}")
    with np.errstate(over="ignore", invalid="ignore"):
        excess = float(np.mean((predicted - mean) ** 2))
    if not np.isfinite(excess):
        raise ValueError("the squared error of the predictions for the test rows is not finite")
    noise = float(np.mean(family.variance(mean, _parameters(sample))))
    return 1.0 + excess / noise if 0 < noise < np.inf else None


def _parameters(sample: Sample) -> dict[str, Any]:
    return {each.name: getattr(sample, each.name) for each in FAMILIES[sample.family].parameters}
