"""Checks of scalar arguments, with errors that name them."""

import math
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np

from gamselbayes._utils.typing import Floats, Seed

_LARGEST_COUNT = 2**31 - 1  # the compiled core counts in C ints


def check_count(name: str, value: object, minimum: int = 1, maximum: int = _LARGEST_COUNT) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}")
    if int(value) > maximum:
        raise ValueError(f"{name} must be at most {maximum}, not {value}")
    return int(value)


def check_positive(name: str, value: object) -> float:
    return _check_between(name, value, math.inf, "a positive, finite number")


def check_probability(name: str, value: object) -> float:
    return _check_between(name, value, 1.0, "a number strictly between 0 and 1")


def _check_between(name: str, value: object, upper: float, wanted: str) -> float:
    is_impostor = isinstance(value, bool | np.timedelta64)  # both are registered as numbers
    if is_impostor or not isinstance(value, Real) or not 0 < float(value) < upper:
        raise ValueError(f"{name} must be {wanted}, not {value!r}")
    return float(value)


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def check_flag(name: str, value: object) -> bool:
    if value not in (True, False):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def are_whole(values: Floats) -> bool:
    """Allow for the rounding of a ratio that was held in single precision."""
    return bool((np.abs(values - np.rint(values)) <= 2e-7 * np.abs(values)).all())


def seed_sequence(seed: Seed) -> np.random.SeedSequence:
    """Return a fresh SeedSequence. A Generator advances; a SeedSequence is left as it is."""
    if isinstance(seed, np.random.SeedSequence):
        return np.random.SeedSequence(
            seed.entropy, spawn_key=seed.spawn_key, pool_size=seed.pool_size
        )
    if isinstance(seed, np.random.Generator):
        return np.random.SeedSequence(seed.integers(2**63, size=4).tolist())
    if seed is None or (isinstance(seed, Integral) and not isinstance(seed, bool) and seed >= 0):
        return np.random.SeedSequence(None if seed is None else int(seed))
    raise ValueError(
        f"seed must be a non-negative int, a SeedSequence, a Generator or None, not {seed!r}"
    )
