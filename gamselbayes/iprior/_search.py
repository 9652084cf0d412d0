"""Find the highest of an objective's several maxima, and estimate the kernels' parameters."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.optimize import minimize

from gamselbayes._utils.typing import Floats
from gamselbayes.iprior._kernels import DistanceKernel
from gamselbayes.iprior._plan import Plan
from gamselbayes.iprior._space import Space
from gamselbayes.iprior._terms import Spectrum

_MOST_FLIPS = 4  # climbed from in one round; the others are only evaluated
_GAIN = 1e-3  # a smaller rise does not earn another round
_SUPPRESSED = 0.01  # a main effect's norm, over the largest one's
_MOST_STEPS = 2000
# A gradient this steep in coordinates of about unit curvature leaves some 1e-3 to be gained.
STEEPEST_AT_A_MAXIMUM = 0.05


@dataclass(frozen=True, eq=False)
class Point:
    scales: Floats
    rest: Any  # the objective's other parameters, in a form that suits any scales and kernels
    value: float = -np.inf
    converged: bool = False


class Objective(Protocol):
    space: Space

    def starts(self) -> Iterable[Point]: ...

    def height(self, point: Point) -> float: ...

    def climb(self, start: Point) -> Point: ...

    def choose(self, maxima: Sequence[Point]) -> Point: ...

    def sensitivity(self, point: Point) -> tuple[Spectrum, Floats]:
        """Return the spectrum of H, and the objective's whole derivative in U'HU."""


AnObjective = TypeVar("AnObjective", bound=Objective)


class Solution(NamedTuple, Generic[AnObjective]):
    objective: AnObjective
    best: Point
    maxima: list[Point]


def solve(plan: Plan, build: Callable[[Plan], AnObjective]) -> Solution[AnObjective]:
    """Maximise the objective that `build` makes from a plan whose kernels are fixed."""
    if plan.estimated:
        return _Profile(plan, build).solve()
    return _search(build(plan.with_kernels(predictor.kernel for predictor in plan.predictors)))


def ascend(
    function: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    lower: Floats,
    upper: Floats,
    flat: float,
) -> tuple[Floats, float, float]:
    """Run L-BFGS until no slope exceeds `flat`. Return the place, value and steepest slope."""

    def negated(place: Floats) -> tuple[float, Floats]:
        value, gradient = function(place)
        return -value, -gradient

    options = {"gtol": flat, "ftol": 1e-14, "maxiter": _MOST_STEPS, "maxcor": 20}
    bounds = np.column_stack([lower, upper])
    found = minimize(negated, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return found.x, -float(found.fun), steepest_slope(found.x, -found.jac, lower, upper)


def steepest_slope(place: Floats, gradient: Floats, lower: Floats, upper: Floats) -> float:
    return float(np.abs(np.clip(gradient, lower - place, upper - place)).max())


def peaks(heights: Floats) -> list[int]:
    """Return the positions of a scan's local maxima, its ends included."""
    padded = np.pad(heights, 1, constant_values=-np.inf)
    return np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:])).tolist()


def _search(objective: AnObjective, known: Sequence[Point] = ()) -> Solution[AnObjective]:
    maxima = [*known, *map(objective.climb, objective.starts())]
    best = objective.choose(maxima)
    # Most other maxima differ in signs, and p scales have too many patterns to try them all.
    while not objective.space.terms.is_single:
        flipped = [_times(best, signs) for signs in _sign_changes(objective)]
        if len(flipped) > _MOST_FLIPS:
            flipped = sorted(flipped, key=objective.height)[-_MOST_FLIPS:]
        maxima += map(objective.climb, [*flipped, *_restarts(objective, best)])
        previous, best = best, objective.choose(maxima)
        if abs(best.value - previous.value) < _GAIN:
            break
    return Solution(objective, _with_plain_signs(objective, best), maxima)


def _sign_changes(objective: Objective) -> Floats:
    """Each scale's sign alone and, where that is another model, all of them."""
    terms = objective.space.terms
    singly = 1 - 2 * np.eye(terms.n_scales)
    if len(terms.members) > terms.n_scales:
        return np.vstack([singly, -np.ones(terms.n_scales)])
    return singly[:1] if terms.n_scales == 2 else singly


def _restarts(objective: Objective, best: Point) -> Iterator[Point]:
    """An interaction can hold a member's scale near 0. Restart it as large as any main effect."""
    terms = objective.space.terms
    sizes = np.abs(best.scales) * terms.norms[: terms.n_scales]
    for k in sorted(set().union(*terms.members[terms.n_scales :])):
        if sizes[k] < _SUPPRESSED * sizes.max():
            for sign in (1, -1):
                scales = best.scales.copy()
                scales[k] = sign * sizes.max() / terms.norms[k]
                yield replace(best, scales=scales)


def _times(point: Point, factors: Floats) -> Point:
    return replace(point, scales=point.scales * factors)


def _with_plain_signs(objective: Objective, best: Point) -> Point:
    """Where signs make no difference, make the largest term's positive, and then the others'."""
    terms = objective.space.terms
    if terms.is_single:
        return replace(best, scales=np.abs(best.scales))
    lowest = (height := objective.height(best)) - 1e-12 * (1 + abs(height))
    order = np.argsort(-np.abs(best.scales) * terms.norms[: terms.n_scales])
    changes = 1 - 2 * np.eye(terms.n_scales)
    for k, signs in [
        (order[0], -np.ones(terms.n_scales)),
        *zip(order, changes[order], strict=True),
    ]:
        if best.scales[k] < 0 and objective.height(_times(best, signs)) >= lowest:
            best = _times(best, signs)
    return best


class _Visit(NamedTuple):
    maximum: Point
    positions: Floats
    norms: Floats  # of the predictors' own terms


class _Profile(Generic[AnObjective]):
    """The objective's maximum as a function of the positions of the kernels' parameters."""

    def __init__(self, plan: Plan, build: Callable[[Plan], AnObjective]) -> None:
        self._plan, self._build = plan, build
        self._free: dict[int, tuple[DistanceKernel, float]] = {
            k: (predictor.kernel, float(np.sqrt(plan.x[:, predictor.columns].var(axis=0).sum())))
            for k, predictor in enumerate(plan.predictors)
            if predictor.is_estimated and isinstance(predictor.kernel, DistanceKernel)
        }
        self._best: _Visit | None = None

    def solve(self) -> Solution[AnObjective]:
        trials = [kernel._trial_positions for kernel, _ in self._free.values()]
        for step in range(max(map(len, trials))):
            positions = np.array([own[min(step, len(own) - 1)] for own in trials])
            self._record(*_search(self._build(self._plan_at(positions)))[:2], positions)
        while True:
            is_flat = self._climb()
            assert self._best is not None
            known, positions, _ = self._best
            objective, found, maxima = _search(self._build(self._plan_at(positions)), [known])
            self._record(objective, found, positions)
            if self._best.maximum is not found or found.value < known.value + _GAIN:
                found = replace(found, converged=found.converged and is_flat)
                return Solution(objective, found, maxima)

    def _climb(self) -> bool:
        """Return whether the best point is now a maximum; the slope may lead to one not chosen."""
        assert self._best is not None
        start = self._best.positions
        lower, upper = np.array([kernel._position_limits for kernel, _ in self._free.values()]).T
        # Between bounds L-BFGS first steps by the whole gradient, so that is made to be short.
        unit = max(2 * float(np.linalg.norm(self._evaluate(start)[1])), 1.0)
        ascend(lambda positions: self._evaluate(positions, unit), start, lower, upper, 1e-3 / unit)
        end = self._best.positions
        return steepest_slope(end, self._evaluate(end)[1], lower, upper) < STEEPEST_AT_A_MAXIMUM

    def _evaluate(self, positions: Floats, unit: float = 1.0) -> tuple[float, Floats]:
        """Climb from the best maximum so far, and return the value and gradient over `unit`."""
        assert self._best is not None
        plan = self._plan_at(positions)
        objective = self._build(plan)
        terms = objective.space.terms
        resizing = self._best.norms / terms.norms[: terms.n_scales]
        found = objective.climb(_times(self._best.maximum, resizing))
        self._record(objective, found, positions)
        # At a maximum the other parameters' changes have no effect, to first order.
        spectrum, sensitivity = objective.sensitivity(found)
        unrotated = spectrum.vectors @ sensitivity @ spectrum.vectors.T
        gradient = [
            np.vdot(unrotated, terms.slope(found.scales, k)) * kernel._derivative_in_position()
            for k, kernel in enumerate(predictor.kernel for predictor in plan.predictors)
            if k in self._free and isinstance(kernel, DistanceKernel)
        ]
        return found.value / unit, np.array(gradient) / unit

    def _plan_at(self, positions: Floats) -> Plan:
        kernels = [predictor.kernel for predictor in self._plan.predictors]
        for (k, (kernel, sd)), position in zip(self._free.items(), positions, strict=True):
            kernels[k] = kernel._at(position, sd)
        return self._plan.with_kernels(kernels)

    def _record(self, objective: Objective, found: Point, positions: Floats) -> None:
        if self._best is None or objective.choose([self._best.maximum, found]) is found:
            norms = objective.space.terms.norms[: len(found.scales)]
            self._best = _Visit(found, positions.copy(), norms)
