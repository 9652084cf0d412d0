"""The horseshoe and grouped horseshoe priors, by MCMC."""

from dataclasses import replace

from gamselbayes._data.dataset import Dataset
from gamselbayes._engines.blocks.problem import problem_for
from gamselbayes._engines.blocks.sampling import sample
from gamselbayes._engines.blocks.settings import ScaleMixture
from gamselbayes._engines.posterior import Posterior
from gamselbayes._spec.options import Options
from gamselbayes._terms.design import Design
from gamselbayes.priors import Horseshoe


def fit(design: Design, data: Dataset, prior: Horseshoe, options: Options) -> Posterior:
    scales, unit_weight = (prior.linear_scale, prior.spline_scale), prior.weight == "unit"
    settings = ScaleMixture("horseshoe", scales, unit_weight=unit_weight)
    posterior = sample(problem_for(design, data, prior, options), settings, options)
    return replace(posterior, border_follows_draws=not unit_weight)
