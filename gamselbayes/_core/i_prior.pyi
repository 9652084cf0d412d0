import numpy as np

from gamselbayes._engines.chains import OnPoll
from gamselbayes._engines.products.statistics import Statistics
from gamselbayes._spec.options import Options
from gamselbayes._utils.typing import Floats, Ints
from gamselbayes.priors import IPrior

def sample(
    statistics: Statistics,
    starts: Ints,
    n_rows: float,
    prior: IPrior,
    options: Options,
    seed: np.random.SeedSequence,
    on_poll: OnPoll,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Run one chain; return its coefficients, inclusion probabilities, sigmas and kappas."""
