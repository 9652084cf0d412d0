"""The design of Sabanés Bové, Held and Kauermann, section 2.3, in which a line masks a curve.

The paper gives the kinds of effect, a surrogate for the quadratic, and the correlation of 0.8 among
the last five of 20 predictors. The other constants, which it leaves to a supplement, are this
project's own. Like every design, it must give the same sample for a seed in every release.
"""

import math

import numpy as np
from scipy.special import ndtr

from gamselbayes._utils.typing import Floats

N_PREDICTORS = 20  # any more are independent noise

_EFFECT_SD = 0.25
_STRONG = 0.8
_CURVED, _LINEAR = (0, 2, 4), (6, 15, 16)
_NEIGHBOURS = {2: 0.3, 4: 0.5, 6: 0.7}  # the correlation of these columns with the next
_BLOCK = slice(15, 20)
_SKEWNESS = 4.0


def effect_types(d: int) -> list[str]:
    return ["nonlinear" if j in _CURVED else "linear" if j in _LINEAR else "zero" for j in range(d)]


def draw_predictors(n: int, d: int, rng: np.random.Generator) -> Floats:
    """Each has the mean 0 and the variance 1, and all but the surrogate are normal."""
    X = rng.standard_normal((n, d))
    X[:, 1] = _mixed(_STRONG, _quadratic(X[:, 0]), X[:, 1])
    for j, correlation in _NEIGHBOURS.items():
        X[:, j + 1] = _mixed(correlation, X[:, j], X[:, j + 1])
    X[:, _BLOCK] = _mixed(math.sqrt(_STRONG), rng.standard_normal((n, 1)), X[:, _BLOCK])
    return X


def total_effect(X: Floats) -> Floats:
    curves = _quadratic(X[:, 0]) + _sine(X[:, 2]) + _skew_normal_density(X[:, 4])
    return _EFFECT_SD * (curves + X[:, _LINEAR].sum(axis=1))


def _mixed(correlation: float, shared: Floats, own: Floats) -> Floats:
    return correlation * shared + math.sqrt(1 - correlation**2) * own


# Each curve has the mean 0 and the variance 1 for a standard normal x.
def _quadratic(x: Floats) -> Floats:
    return (x**2 - 1) / math.sqrt(2)


def _sine(x: Floats) -> Floats:
    return np.sin(2 * x) / math.sqrt((1 - math.exp(-8)) / 2)


def _skew_normal_density(x: Floats) -> Floats:
    """Up to a factor, exp(-x^2 / 2) Phi(a x). Its mean square is a normal orthant probability."""
    mean = 1 / math.sqrt(8)
    mean_square = (1 / 4 + math.asin(_SKEWNESS**2 / (3 + _SKEWNESS**2)) / math.tau) / math.sqrt(3)
    return (np.exp(-(x**2) / 2) * ndtr(_SKEWNESS * x) - mean) / math.sqrt(mean_square - mean**2)
