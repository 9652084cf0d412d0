"""The priors, as frozen dataclasses of their hyperparameters.

Pass one as `prior=` to `gamselbayes.select`; a name such as ``"adaptive"`` stands for the defaults.
Scales refer to standardised predictors and, if it is Gaussian, a standardised response.
"""

from collections.abc import Callable
from dataclasses import dataclass

from gamselbayes._checks import check_choice, check_positive, check_probability

__all__ = ["Adaptive", "Horseshoe", "LaplaceZero"]


def _check_fields(prior: object, check: Callable[[str, object], float], *names: str) -> None:
    """Check numeric fields and store them as plain floats."""
    for name in names:
        object.__setattr__(prior, name, check(name, getattr(prior, name)))


def _check_scale(name: str, value: object) -> float:
    scale = check_positive(name, value)
    if not 1e-10 <= scale <= 1e10:
        raise ValueError(f"{name} must lie between 1e-10 and 1e10, not {scale:g}")
    return scale


@dataclass(frozen=True, kw_only=True)
class Adaptive:
    """A spike and slab that learns how common and how large the effects are. The default.

    Parameters
    ----------
    linear_scale : float
        The scale of the Half-Cauchy prior on the common size of linear effects.
    spline_scale : float
        The same for curved parts.
    noise_scale, group_scale : float
        The scales of the Half-Cauchy priors on the sd of the noise and of the random intercept.
    """

    linear_scale: float = 1.0
    spline_scale: float = 0.3
    noise_scale: float = 1000.0
    group_scale: float = 1.0

    def __post_init__(self) -> None:
        _check_fields(self, _check_scale, *_SCALES)


@dataclass(frozen=True, kw_only=True)
class LaplaceZero:
    """The Laplace-Zero and grouped-lasso-Zero priors of He and Wand (2024).

    Parameters
    ----------
    linear_probability, spline_probability : float
        The prior probabilities that a linear and that a curved part is present.
    linear_scale, spline_scale, noise_scale, group_scale : float
        The scales of the Half-Cauchy priors on the sd of the linear coefficients, of each spline's
        coefficients, of the noise and of the random intercept.
    intercept_sd : float
        The sd of the normal prior on the intercept.
    """

    linear_probability: float = 0.5
    spline_probability: float = 0.5
    linear_scale: float = 1000.0
    spline_scale: float = 1000.0
    noise_scale: float = 1000.0
    group_scale: float = 1000.0
    intercept_sd: float = 1e5

    def __post_init__(self) -> None:
        _check_fields(self, check_probability, "linear_probability", "spline_probability")
        _check_fields(self, _check_scale, *_SCALES, "intercept_sd")


@dataclass(frozen=True, kw_only=True)
class Horseshoe:
    """The horseshoe on linear coefficients and the grouped horseshoe on each spline's.

    Nothing is exactly zero under it, so `Fit.inclusion` holds shrinkage weights: the posterior
    means of v I / (s2 + v I), for a part's prior variance v and the noise variance s2.

    Parameters
    ----------
    weight : {"information", "unit"}
        Whether I is the information that the data hold on the part, or 1 as in He's thesis.
    linear_scale, spline_scale, noise_scale, group_scale : float
        As for `LaplaceZero`.
    """

    weight: str = "information"
    linear_scale: float = 1000.0
    spline_scale: float = 1000.0
    noise_scale: float = 1000.0
    group_scale: float = 1000.0

    def __post_init__(self) -> None:
        check_choice("weight", self.weight, ("information", "unit"))
        _check_fields(self, _check_scale, *_SCALES)


_SCALES = ("linear_scale", "spline_scale", "noise_scale", "group_scale")
