"""Simulation designs with known effect types: the yardstick for selection accuracy.

`standard` follows the study of He and Wand (2024). That paper does not give the distribution
of its coefficients, so the one here is this project's own. A seed must give the same sample in
every release: neither the order of the draws nor that of the arithmetic may change.
"""

from dataclasses import dataclass
from math import factorial
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermeval

from .._typing import Floats, Seed, Values
from ._checks import check_choice, check_count, check_scale


class _Design(NamedTuple):
    linear_share: float
    curved_share: float
    correlation: float  # AR(1), between neighbouring predictors


DESIGNS = {
    "standard": _Design(1 / 3, 1 / 3, 0.0),
    "correlated": _Design(1 / 3, 1 / 3, 0.7),
    "sparse": _Design(0.1, 0.1, 0.0),
    "null": _Design(0.0, 0.0, 0.0),
}
FAMILIES = ("gaussian", "probit", "logit", "poisson", "negative_binomial")

_COUNT_SCALE = 0.35  # keeps exp(eta) at the size of ordinary count data
_GROUP_SD = 0.5
_DEGREES = np.arange(2, 6)
_HERMITE_NORMS = np.sqrt([factorial(degree) for degree in _DEGREES])


@dataclass(frozen=True, eq=False)
class Sample:
    """A simulated data set and the truth behind it.

    Attributes
    ----------
    X : ndarray of shape (n, d)
        The predictors.
    y : ndarray of shape (n,)
        The response.
    eta : ndarray of shape (n,)
        The true linear predictor, without random intercepts.
    truth : list of str
        Each column's effect type: ``"zero"``, ``"linear"`` or ``"nonlinear"``.
    groups : ndarray of shape (n,) or None
        The group of each row, if there is a random intercept.
    """

    X: Floats
    y: Floats
    eta: Floats
    truth: list[str]
    groups: Values | None = None


def simulate(
    seed: Seed,
    n: int = 1000,
    d: int = 30,
    family: str = "gaussian",
    design: str = "standard",
    sigma: float = 1.0,
    kappa: float = 2.0,
    n_groups: int = 0,
) -> Sample:
    """Draw a data set whose effect types are known.

    The predictors are standard normal. A linear effect has a slope between 0.15 and 0.6 in size;
    a curved one is a quintic whose non-linear part has a standard deviation in that range.

    Parameters
    ----------
    seed : int, SeedSequence, Generator or None
        The source of randomness.
    n, d : int
        The numbers of rows and of predictors.
    family : {"gaussian", "probit", "logit", "poisson", "negative_binomial"}
        The distribution of the response.
    design : {"standard", "correlated", "sparse", "null"}
        ``"standard"`` has independent predictors, a third of each effect type; ``"correlated"``
        adds an AR(1) correlation of 0.7; ``"sparse"`` has 80% zero effects, ``"null"`` only those.
    sigma : float
        The standard deviation of Gaussian noise.
    kappa : float
        The shape of the negative binomial.
    n_groups : int
        The number of random intercepts, of standard deviation 0.5; 0 for none.

    Returns
    -------
    Sample
    """
    check_arguments(n, d, family, design, sigma, kappa, n_groups)
    rng = np.random.default_rng(seed)
    linear_share, curved_share, rho = DESIGNS[design]
    X = rng.standard_normal((n, d))
    if rho:
        for j in range(1, d):
            X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]

    kinds = ["linear"] * round(d * linear_share) + ["nonlinear"] * round(d * curved_share)
    truth = [str(kind) for kind in rng.permutation(kinds + ["zero"] * (d - len(kinds)))]
    eta = np.zeros(n)
    for j, kind in enumerate(truth):
        if kind == "linear":
            eta += rng.choice([-1, 1]) * rng.uniform(0.15, 0.6) * X[:, j]
        elif kind == "nonlinear":
            eta += hermeval(X[:, j], _quintic(rng))
    if family in ("poisson", "negative_binomial"):
        eta = 1.0 + _COUNT_SCALE * eta

    groups, total = None, eta
    if n_groups:
        groups = np.arange(n) % n_groups
        total = eta + _GROUP_SD * rng.standard_normal(n_groups)[groups]
    return Sample(X, _response(total, family, sigma, kappa, rng).astype(float), eta, truth, groups)


def check_arguments(
    n: int, d: int, family: str, design: str, sigma: float, kappa: float, n_groups: int
) -> None:
    """Raise an error that names the argument, if `simulate` cannot take one of these."""
    check_count("n", n, 1)
    check_count("d", d, 1)
    check_choice("family", family, FAMILIES)
    check_choice("design", design, DESIGNS)
    check_scale("sigma", sigma, allow_zero=True)
    check_scale("kappa", kappa)
    check_count("n_groups", n_groups, 0)
    if n_groups > n:
        raise ValueError(f"n_groups must be at most n = {n}, not {n_groups}")


def _quintic(rng: np.random.Generator) -> list[float]:
    """Draw the Hermite coefficients of a curved effect."""
    curve = rng.standard_normal(4) / _DEGREES**2
    curve *= rng.uniform(0.15, 0.6) / np.linalg.norm(curve)
    curve /= _HERMITE_NORMS
    return [0.0, 0.3 * rng.standard_normal(), *curve]


def _response(
    eta: Floats, family: str, sigma: float, kappa: float, rng: np.random.Generator
) -> Values:
    from scipy.special import expit, ndtr  # slow to import, so only on use

    match family:
        case "gaussian":
            return eta + sigma * rng.standard_normal(len(eta))
        case "probit":
            return rng.binomial(1, ndtr(eta))
        case "logit":
            return rng.binomial(1, expit(eta))
        case "poisson":
            return rng.poisson(np.exp(eta))
        case _:
            return rng.poisson(rng.gamma(kappa, np.exp(eta) / kappa))
