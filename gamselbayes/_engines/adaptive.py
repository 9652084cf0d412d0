"""The adaptive prior, by collapsed MCMC or structured variational Bayes."""

import numpy as np
from scipy.linalg import lapack

from gamselbayes._design.dataset import Dataset
from gamselbayes._design.design import Design
from gamselbayes._engines.adaptive_tables import adaptive_tables
from gamselbayes._engines.model import build_model
from gamselbayes._engines.options import Options
from gamselbayes._engines.posterior import Posterior
from gamselbayes._engines.sampling import sample
from gamselbayes._engines.variational import Approximation, approximate
from gamselbayes._typing import Floats, Ints
from gamselbayes.priors import Adaptive

_LEAST_JOINT_PROBABILITY = 0.1
_MOST_JOINT_COLUMNS = 3000


def fit(design: Design, data: Dataset, prior: Adaptive, options: Options) -> Posterior:
    model = build_model(
        design,
        data,
        noise_scale=prior.noise_scale,
        group_scale=prior.group_scale,
        latent_probit=options.method == "mcmc",
        n_threads=options.n_threads,
    )
    tables = adaptive_tables(prior, data)
    if options.method == "mcmc":
        return sample(model, tables, options)
    return approximate(model, tables, options, _joint_slab)


def _joint_slab(q: Approximation, column_blocks: Ints) -> tuple[Ints, Floats]:
    """Restore the correlations between blocks, without which intervals are too narrow.

    The slabs get the covariance of the Gaussian posterior given their typical prior variances. Two
    blocks interact to the extent that both are in.
    """
    probabilities = q.probabilities[column_blocks]
    likeliest = np.argsort(-probabilities, kind="stable")[:_MOST_JOINT_COLUMNS]
    columns = np.sort(likeliest[probabilities[likeliest] > _LEAST_JOINT_PROBABILITY])
    roots = np.sqrt(q.precision * probabilities[columns])
    precision = q.gram[np.ix_(columns, columns)] * np.outer(roots, roots)
    information = q.precision * np.abs(np.diagonal(q.gram)[columns])
    ridge = q.slab_precisions[column_blocks[columns]]
    for jitter in (1e-12, 1e-8, 1e-4, 1.0):  # more is needed only where rounding swamps the prior
        np.fill_diagonal(precision, (1 + jitter) * information + ridge)
        upper, failure = lapack.dpotrf(precision)
        if not failure:
            factor, failure = lapack.dtrtri(upper)
        if not failure:
            return columns.astype(np.int32), np.ascontiguousarray(factor)
    raise np.linalg.LinAlgError("the coefficients' covariance is singular; look for extreme values")
