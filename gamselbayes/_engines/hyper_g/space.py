"""The space of hyper-g models: one degree a predictor, from 0 up to that predictor's highest.

The search moves on a grid of degrees, whose points are numbered from 0 by their levels.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from gamselbayes._families import Family
from gamselbayes._tables.table import suggest
from gamselbayes._terms.design import Design
from gamselbayes._terms.predictors import Predictor
from gamselbayes._utils.typing import Floats, Values
from gamselbayes.priors import HyperG

_HIGHEST_LEVEL = 255  # levels are stored in bytes
# Each is some minutes' work at a few hundred rows.
_MOST_GAUSSIAN_MODELS = 10_000_000
_MOST_OTHER_MODELS = 1_000_000

_REFINING_STEPS = (0.5, 0.25, 0.1, 0.05)
_MOST_REFINING_ROUNDS = 5
_LEAST_GAIN = 1e-3
_CLOSEST_TO_UNPENALISED = 0.01


def levels_per_degree(prior: HyperG) -> int:
    return round(1 / prior.degree_step)


def highest_levels(design: Design, prior: HyperG) -> list[int]:
    per_degree = levels_per_degree(prior)
    most = max(len(predictor.spline) for predictor in design.predictors)
    limit = 1 + (_HIGHEST_LEVEL - 1) // per_degree
    if most == 1 or most > limit:
        finer = f" with degree_step={prior.degree_step:g}" if per_degree > 1 else ""
        raise ValueError(
            f"prior='hyper_g'{finer} takes from 2 to {limit} basis functions, not {most}; "
            "change n_knots or n_basis, or use linear= for no curves"
        )
    return [
        1 + max(len(p.spline) - 1, 0) * per_degree if p.linear else 0 for p in design.predictors
    ]


def degrees_at(levels: Values, n_between: int) -> Values:
    """As `gb_degree_at` in src_c/hyper_g/candidate.c. Whole degrees stay in bytes."""
    if not n_between:
        return levels
    grid = np.append(0, (np.arange(1, _HIGHEST_LEVEL + 1) + n_between) / (n_between + 1))
    return grid[levels]


def count_models(highest: list[int]) -> int:
    return math.prod(level + 1 for level in highest)


def check_enumerable(highest: list[int], family: Family) -> None:
    count = count_models(highest)
    limit = _MOST_GAUSSIAN_MODELS if family.is_quadratic else _MOST_OTHER_MODELS
    if count > limit:
        shown = f"{count:,}" if count < 10**60 else f"about 10^{math.log10(count):.0f}"
        raise ValueError(
            f"method='exhaustive' would evaluate {shown} models, and takes at most {limit:,} for "
            "this family; use method='mcmc', or fewer predictors or knots, or list some in linear="
        )


def numbered_models(highest: list[int], numbers: range) -> Values:
    """Return the levels of these models, in an order where the last predictor varies fastest."""
    rest = np.arange(numbers.start, numbers.stop, numbers.step)
    levels = np.empty((len(numbers), len(highest)), dtype=np.uint8)
    for j in reversed(range(len(highest))):
        rest, levels[:, j] = np.divmod(rest, highest[j] + 1)
    return levels


def read_degrees(design: Design, given: Iterable[Any]) -> Floats:
    """Check `HyperG.degrees` against the predictors, and return one for each."""
    names, degrees = [predictor.name for predictor in design.predictors], list(given)
    if all(isinstance(item, tuple) for item in degrees):
        by_name = dict(degrees)
        if unknown := [name for name in by_name if name not in names]:
            raise ValueError(
                f"degrees names {unknown[0]!r}, which is no predictor; {suggest(unknown[0], names)}"
            )
        degrees = [by_name.get(name, 0.0) for name in names]
    if len(degrees) != len(names):
        raise ValueError(
            f"degrees has {len(degrees)} entries but there are {len(names)} predictors; give one "
            "for each, or a dict by name"
        )
    for predictor, degree in zip(design.predictors, degrees, strict=True):
        if degree > _continuous_limit(predictor):
            remedy = (
                f"use at most {_continuous_limit(predictor):g}, or raise n_knots"
                if predictor.spline
                else "it can only be absent or linear, so use 0 or 1"
                if predictor.linear
                else "it is constant, so use 0"
            )
            raise ValueError(f"degrees gives {predictor.name!r} the degree {degree:g}; {remedy}")
    return np.array(degrees, dtype=np.float64)


def _continuous_limit(predictor: Predictor) -> float:
    if predictor.spline:
        return len(predictor.spline) + 1 - _CLOSEST_TO_UNPENALISED
    return float(bool(predictor.linear))


def refine(
    design: Design, degrees: Floats, evidence: Callable[[Floats], Floats]
) -> tuple[Floats, float]:
    """Maximise `evidence` over real degrees of the included predictors, by parabolas in turn."""
    best, height = degrees, float(evidence(degrees[np.newaxis])[0])
    free = [j for j, predictor in enumerate(design.predictors) if predictor.spline and degrees[j]]

    def attempt(j: int, candidates: Floats) -> Floats:
        nonlocal best, height
        models = np.tile(best, (len(candidates), 1))
        models[:, j] = np.clip(candidates, 1, _continuous_limit(design.predictors[j]))
        heights = np.full(len(models), height)
        if (new := models[:, j] != best[j]).any():
            heights[new] = evidence(models[new])
        if heights.max() > height:
            best, height = models[heights.argmax()], float(heights.max())
        return heights

    for step in _REFINING_STEPS:
        for _ in range(_MOST_REFINING_ROUNDS):
            before = height
            for j in free:
                middle = np.clip(best[j], 1 + step, _continuous_limit(design.predictors[j]) - step)
                left, centre, right = attempt(j, middle + step * np.arange(-1, 2)).tolist()
                if 0 < (bend := 2 * centre - left - right) < math.inf:
                    attempt(j, np.array([middle + step * (right - left) / (2 * bend)]))
            if height < before + _LEAST_GAIN:
                break
    return best, height
