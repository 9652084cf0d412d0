"""The priors on blocks, in the form that the compiled core reads."""

from dataclasses import dataclass
from typing import ClassVar, TypeAlias

from gamselbayes._utils.typing import Floats


@dataclass(frozen=True)
class ScaleMixture:
    """See gb_scale_mixture in src_c/model/priors.h. Pairs are (linear, spline)."""

    name: str
    scales: tuple[float, float]
    probabilities: tuple[float, float] = (1.0, 1.0)
    unit_weight: bool = False


@dataclass(frozen=True)
class Discrete:
    """See gb_discrete in src_c/model/priors.h."""

    log_prior: Floats
    log_table: Floats


@dataclass(frozen=True)
class AdaptiveTables:
    """See gb_adaptive in src_c/model/priors.h."""

    name: ClassVar[str] = "adaptive"
    rates: tuple[Discrete, ...]  # their outcomes, in one run, are the terms' states
    slabs: tuple[Discrete, ...]  # in the order of `Layout.slabs`
    variances: Floats  # (slab, point)


Settings: TypeAlias = ScaleMixture | AdaptiveTables
