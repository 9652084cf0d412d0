import numpy as np

from gamselbayes._engines.chains import OnPoll
from gamselbayes._engines.hyper_g.problem import HyperGProblem
from gamselbayes._utils.typing import Floats, Ints, Values

def evaluate(
    problem: HyperGProblem, degrees: Floats, on_poll: OnPoll | None = None
) -> tuple[Floats, Floats]:
    """Return each row's log marginal likelihood, less the problem's constant, and its log prior."""

def climb(problem: HyperGProblem) -> Floats:
    """Return a good model, reached greedily from the empty one."""

def mode(problem: HyperGProblem, degrees: Floats) -> Floats: ...
def search(
    problem: HyperGProblem,
    start: Floats,
    n_steps: int,
    capacity: int,
    frequencies: Floats,
    seed: np.random.SeedSequence,
    on_poll: OnPoll,
) -> tuple[Values, Values, Floats, Floats]:
    """Return the hashes, levels, log evidence and log prior of every model evaluated.

    `frequencies`, zeros shaped (stretch, predictor, 2), gets the time spent with each part.
    """

def propose(
    problem: HyperGProblem, degrees: Floats, count: int, seed: np.random.SeedSequence
) -> Floats:
    """Return the logs of the joint density over the proposal's, at independent proposals."""

def draw(
    problem: HyperGProblem,
    degrees: Floats,
    counts: Ints,
    n_warmup: int,
    thin: int,
    seed: np.random.SeedSequence,
    on_poll: OnPoll,
) -> tuple[Floats, Floats]:
    """Return `counts` draws of the coefficients and of sigma from each model in turn."""
