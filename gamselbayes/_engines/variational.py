"""Approximate a model's posterior in the compiled core, and put the result in the common form."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import digamma, polygamma

from gamselbayes._core import inference
from gamselbayes._engines.model import Model, ScaleMixture, Settings
from gamselbayes._engines.options import Options
from gamselbayes._engines.posterior import VariationalPosterior
from gamselbayes._typing import Floats, Ints

_MOST_RECORDED_BOUNDS = 10**7  # more iterations than any fit could run in a day
# A column moves the group effects if they absorb this share of its information, or more.
_LEAST_ABSORBED_SHARE = 0.25


@dataclass
class Approximation:
    """See gb_approximation in src_c/vb/approximate.h."""

    probabilities: Floats
    slab_precisions: Floats
    slab_means: Floats
    slab_variances: Floats
    linear_covariance: Floats
    centres: Floats
    gram: Floats
    group_sums: Floats
    group_means: Floats
    group_spreads: Floats
    bounds: Floats
    converged: bool = False
    precision: float = 1.0
    noise_shape: float = 0.0
    log_ratio: tuple[float, float] = (0.0, 0.0)  # mode and sd
    log_shape: tuple[float, float] = (0.0, 0.0)


# Returns the columns whose slabs are correlated, the intercept first, and a factor F of their
# covariance F F'. It is given the block of each column.
JointSlab = Callable[[Approximation, Ints], tuple[Ints, Floats]]


def approximate(
    model: Model, settings: Settings, options: Options, joint_slab: JointSlab
) -> VariationalPosterior:
    max_iter = min(options.max_iter, _MOST_RECORDED_BOUNDS)
    q = _allocate(model, settings, max_iter)
    progress = options.progress
    on_poll = None if progress is None else lambda steps: progress(steps, max_iter)
    inference.approximate(model, settings, options.tol, max_iter, options.n_threads, on_poll, q)

    column_blocks = np.repeat(np.arange(len(model.blocks), dtype=np.int32), model.blocks[:, 1])
    columns, factor = joint_slab(q, column_blocks)
    # The core's intercept goes with columns that are centred at their weighted means.
    shifts = q.centres * q.probabilities[column_blocks]
    q.slab_means[0] -= shifts @ q.slab_means
    factor[0] -= shifts[columns] @ factor
    slab_sd = np.sqrt(q.slab_variances)
    slab_sd[columns] = np.sqrt(np.einsum("ij,ij->i", factor, factor))
    posterior = VariationalPosterior(
        inclusion=model.by_predictor(q.probabilities),
        column_blocks=column_blocks,
        block_probability=q.probabilities,
        slab_mean=q.slab_means,
        slab_sd=slab_sd,
        joint_columns=columns,
        joint_factor=factor,
        elbo=q.bounds,
        converged=q.converged,
        scalars={name: _scalar(name, q) for name in model.scalar_names},
    )
    return _with_groups(posterior, q) if model.n_groups else posterior


def _allocate(model: Model, settings: Settings, max_iter: int) -> Approximation:
    n_blocks, n_columns, n_groups = len(model.blocks), model.n_columns, model.n_groups
    n_joint = model.blocks[1 : model.first_spline, 1].sum() * isinstance(settings, ScaleMixture)
    statistics = model.statistics
    return Approximation(
        probabilities=np.zeros(n_blocks),
        slab_precisions=np.zeros(n_blocks),
        slab_means=np.zeros(n_columns),
        slab_variances=np.zeros(n_columns),
        linear_covariance=np.zeros((n_joint, n_joint)),
        centres=np.zeros(n_columns),
        gram=np.zeros((n_columns, n_columns)) if statistics is None else statistics.gram,
        group_sums=np.zeros((n_columns, n_groups)) if statistics is None else statistics.group_sums,
        group_means=np.zeros(n_groups),
        group_spreads=np.zeros(n_groups),
        bounds=np.empty(max_iter),
    )


def _scalar(name: str, q: Approximation) -> Floats:
    """Return the mean and sd of its logarithm."""
    if name == "kappa":
        return np.array(q.log_shape)
    if name == "sigma":
        mean = np.log(q.noise_shape / q.precision) - digamma(q.noise_shape)
        return np.array([mean, np.sqrt(polygamma(1, q.noise_shape))]) / 2
    mode, sd = q.log_ratio
    return np.array([mode - np.log(q.precision), sd]) / 2


def _with_groups(posterior: VariationalPosterior, q: Approximation) -> VariationalPosterior:
    absorbed = np.einsum("cg,cg,g->c", q.group_sums, q.group_sums, q.group_spreads)
    moving = absorbed >= _LEAST_ABSORBED_SHARE * (absorbed + np.diagonal(q.gram))
    moving &= q.probabilities[posterior.column_blocks] > 1e-3
    moving[0] = True
    columns = np.flatnonzero(moving).astype(np.int32)
    sums = q.group_sums[columns] + np.outer(q.centres[columns], q.group_sums[0])
    return replace(
        posterior,
        group_mean=q.group_means,
        group_sd=np.sqrt(q.group_spreads / q.precision),
        group_columns=columns,
        group_loadings=np.ascontiguousarray((sums * q.group_spreads).T),
    )
