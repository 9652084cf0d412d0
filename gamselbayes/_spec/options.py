"""The checked settings of one run of an engine."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Options:
    method: str = "mcmc"
    n_warmup: int = 1000
    n_draws: int = 1000
    thin: int = 1
    n_chains: int = 1
    tol: float = 1e-8
    max_iter: int = 1000
    n_threads: int = 1
    is_pilot: bool = False  # which nothing will ask for intervals or warnings
    seed: np.random.SeedSequence = field(default_factory=np.random.SeedSequence)
    # Called a few times a second, from the calling thread, with (steps done, steps in all).
    progress: Callable[[int, int], None] | None = None
