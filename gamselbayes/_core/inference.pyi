from collections.abc import Callable, Sequence

import numpy as np

from gamselbayes._engines.model import Model, Settings
from gamselbayes._engines.options import Options
from gamselbayes._engines.variational import Approximation
from gamselbayes._typing import Floats

GRID_SIZE: int

def sample(
    model: Model,
    settings: Settings,
    options: Options,
    seed: np.random.SeedSequence,
    dispersed: bool,
    n_threads: int,
    on_poll: Callable[[int], None] | None,
    out: Sequence[Floats],
) -> None:
    """Run one chain into `out`: coefficients, inclusion, scalars and group effects, by draw."""

def approximate(
    model: Model,
    settings: Settings,
    tol: float,
    max_iter: int,
    n_threads: int,
    on_poll: Callable[[int], None] | None,
    out: Approximation,
) -> None:
    """Maximise the variational bound. The model's cross-products are overwritten."""
