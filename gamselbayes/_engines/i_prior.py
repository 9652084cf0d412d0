"""The I-prior: selection of linear effects for a Gaussian response. See docs/i-prior.md."""

import numpy as np

from gamselbayes._core.i_prior import sample
from gamselbayes._data.dataset import Dataset
from gamselbayes._engines.chains import OnPoll, run_chains
from gamselbayes._engines.posterior import SampledPosterior
from gamselbayes._engines.products.statistics import gaussian_statistics
from gamselbayes._spec.options import Options
from gamselbayes._terms.design import Design
from gamselbayes._utils.typing import Floats
from gamselbayes.priors import IPrior


def fit(design: Design, data: Dataset, prior: IPrior, options: Options) -> SampledPosterior:
    statistics = gaussian_statistics(design, data, options.n_threads)

    def run_one(_: int, seed: np.random.SeedSequence, on_poll: OnPoll) -> tuple[Floats, ...]:
        return sample(statistics, design.linear_starts, data.size, prior, options, seed, on_poll)

    chains = run_chains(run_one, options, options.n_warmup + options.n_draws * options.thin)
    coefficients, probabilities, sigmas, kappas = map(np.stack, zip(*chains, strict=True))
    inclusion_draws = probabilities[..., [block.term for block in design.blocks]]
    return SampledPosterior(
        inclusion_draws.mean(axis=(0, 1)),
        coefficients,
        inclusion_draws,
        scalars={"sigma": sigmas, "kappa": kappas},
    )
