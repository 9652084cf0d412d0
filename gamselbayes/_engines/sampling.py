"""Sample a model's posterior in the compiled core."""

import numpy as np

from gamselbayes._core import inference
from gamselbayes._engines.chains import OnPoll, run_chains
from gamselbayes._engines.model import Model, Settings
from gamselbayes._engines.options import Options
from gamselbayes._engines.posterior import SampledPosterior

_SCALARS = ("sigma", "sigma_group", "kappa")  # in the order of src_c/mcmc/sample.h


def sample(model: Model, settings: Settings, options: Options) -> SampledPosterior:
    widths = (model.n_columns, len(model.blocks), len(_SCALARS), model.n_groups)
    arrays = [np.empty((options.n_chains, options.n_draws, width)) for width in widths]
    threads_per_chain = max(options.n_threads // options.n_chains, 1)

    def run_one(chain: int, seed: np.random.SeedSequence, on_poll: OnPoll) -> None:
        out = [array[chain] for array in arrays]
        inference.sample(model, settings, options, seed, chain > 0, threads_per_chain, on_poll, out)

    run_chains(run_one, options, options.n_warmup + options.n_draws * options.thin)
    coefficients, inclusion, scalars, group_effects = arrays
    inclusion_draws = model.by_predictor(inclusion)
    return SampledPosterior(
        # A weighted chain's estimates are unbiased, and so can stray just outside [0, 1].
        inclusion=inclusion_draws.mean(axis=(0, 1)).clip(0.0, 1.0),
        coefficients=coefficients,
        inclusion_draws=inclusion_draws,
        scalars={name: scalars[..., _SCALARS.index(name)].copy() for name in model.scalar_names},
        group_effects=group_effects if model.n_groups else None,
    )
