"""Stratified probabilities, which stand in for random ones wherever a result must be repeatable."""

from functools import lru_cache

import numpy as np

from gamselbayes._utils.typing import Floats


@lru_cache(maxsize=16)
def strata(count: int, stream: int) -> Floats:
    """Return evenly spaced probabilities in a fixed shuffled order, one order for each stream."""
    return (np.random.default_rng([3, stream]).permutation(count) + 0.5) / count
