"""The Laplace-Zero prior of He and Wand (2024), by Gibbs sampling or variational Bayes."""

import numpy as np

from gamselbayes._data.dataset import Dataset
from gamselbayes._engines.blocks.problem import build_problem
from gamselbayes._engines.blocks.sampling import sample
from gamselbayes._engines.blocks.settings import ScaleMixture
from gamselbayes._engines.blocks.variational import Approximation, approximate
from gamselbayes._engines.limits import keeps_rows
from gamselbayes._engines.posterior import Posterior
from gamselbayes._spec.options import Options
from gamselbayes._terms.design import Design
from gamselbayes._utils.typing import Floats, Ints
from gamselbayes.priors import LaplaceZero


def fit(design: Design, data: Dataset, prior: LaplaceZero, options: Options) -> Posterior:
    problem = build_problem(
        design,
        data,
        noise_scale=prior.noise_scale,
        group_scale=prior.group_scale,
        intercept_sd=prior.intercept_sd,
        wide=keeps_rows(data, design.n_columns, options.method, prior),
        n_threads=options.n_threads,
    )
    if options.method == "mcmc":
        return sample(problem, settings(prior), options)
    return approximate(problem, settings(prior), options, _linear_slab)


def settings(prior: LaplaceZero) -> ScaleMixture:
    return ScaleMixture(
        "laplace_zero",
        (prior.linear_scale, prior.spline_scale),
        (prior.linear_probability, prior.spline_probability),
    )


def _linear_slab(q: Approximation, column_blocks: Ints) -> tuple[Ints, Floats]:
    n_columns = 1 + len(q.linear_covariance)
    factor = np.zeros((n_columns, n_columns))
    factor[0, 0] = np.sqrt(q.slab_variances[0])
    # With duplicate columns the covariance is positive definite by less than its rounding error.
    jitter = np.diag(1e-11 * np.diagonal(q.linear_covariance))
    factor[1:, 1:] = np.linalg.cholesky(q.linear_covariance + jitter)
    return np.arange(n_columns, dtype=np.int32), factor
