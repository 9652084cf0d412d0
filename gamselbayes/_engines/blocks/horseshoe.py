"""The horseshoe and grouped horseshoe priors, by MCMC."""

from dataclasses import replace

from gamselbayes._data.dataset import Dataset
from gamselbayes._engines.blocks.problem import build_problem
from gamselbayes._engines.blocks.sampling import sample
from gamselbayes._engines.blocks.settings import ScaleMixture
from gamselbayes._engines.limits import keeps_rows
from gamselbayes._engines.posterior import Posterior
from gamselbayes._spec.options import Options
from gamselbayes._terms.design import Design
from gamselbayes.priors import Horseshoe


def fit(design: Design, data: Dataset, prior: Horseshoe, options: Options) -> Posterior:
    problem = build_problem(
        design,
        data,
        noise_scale=prior.noise_scale,
        group_scale=prior.group_scale,
        wide=keeps_rows(data, design.n_columns, options.method, prior),
        n_threads=options.n_threads,
    )
    posterior = sample(problem, settings(prior), options)
    return replace(posterior, border_follows_draws=prior.weight != "unit")


def settings(prior: Horseshoe) -> ScaleMixture:
    scales = (prior.linear_scale, prior.spline_scale)
    return ScaleMixture("horseshoe", scales, unit_weight=prior.weight == "unit")
