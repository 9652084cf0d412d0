"""The priors on blocks, in the form that the compiled core reads."""

from dataclasses import dataclass
from typing import ClassVar, TypeAlias

from gamselbayes._terms.base import Kind
from gamselbayes._utils.typing import Floats

# A predictor's states, by the kinds of its blocks: the first of them among the outcomes of
# `AdaptiveTables.rates`. There is one for each way that its blocks can be in or out.
FIRST_STATES: dict[tuple[Kind, ...], int] = {
    (Kind.LINEAR, Kind.SPLINE): 0,
    (Kind.LINEAR,): 4,
    (Kind.SPLINE,): 4,  # a cycle, like a factor, has any effect or none
}
MAIN_KINDS = Kind.LINEAR, Kind.SPLINE
# A block of another kind is in or out by itself. Each such kind that a design has adds two states
# and a slab to the tables, in order, so that it leaves the prior of the others as it is.
N_MAIN_STATES = 6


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
    slabs: tuple[Discrete, ...]  # one a kind of block
    variances: Floats  # (kind, point)


Settings: TypeAlias = ScaleMixture | AdaptiveTables
