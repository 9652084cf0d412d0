"""The posterior of the selected model, from that of all models.

Given the variances, the coefficients are about jointly normal, and a model without a block is that
normal conditioned on the block's zeros. So one model's posterior follows from another's by
regression, without the rows.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import cholesky, qr, solve_triangular

from gamselbayes._engines.posterior import SampledPosterior, VariationalPosterior
from gamselbayes._results.model import Model
from gamselbayes._terms.base import Kind
from gamselbayes._terms.design import Design
from gamselbayes._utils.threads import single_blas_thread
from gamselbayes._utils.typing import Floats, Values

_DRAWS_PER_REGRESSOR = 20
_LEAST_SHIFT = 0.1  # in sds: a block that has less far to go moves no other
_N_SWEEPS = 50
_NEGLIGIBLE = 1e-9  # a probability


def selected_alone(model: Model) -> Model:
    """Return the model with the parts above the borders in, and the rest out."""
    design, posterior = model.design, model.posterior
    # A curve keeps its line, as a nonlinear effect has both.
    kinds = [own | {Kind.LINEAR} if Kind.SPLINE in own else own for own in model.selected]
    kept = np.array([block.kind in kinds[block.term] for block in design.blocks], dtype=bool)
    with single_blas_thread():
        if isinstance(posterior, VariationalPosterior):
            posterior = _solved_again(posterior, np.append(True, kept))
        else:
            posterior = _moved_draws(design, posterior, kept, not model.spec.traits.has_indicators)
    note = "restricted to the selected model, so intervals leave out the doubt about which it is"
    if isinstance(model.spec.threshold, str):  # which would draw new borders among what is left
        model = model.respecified(threshold=1 - min(model.borders))
    return model.restricted(posterior, note)


def _moved_draws(
    design: Design, posterior: SampledPosterior, kept: Values, has_weights: bool
) -> SampledPosterior:
    """Few draws, or none, are from just the selected model, so each is moved into it.

    A block's size s is its projection on its mean. The doubtful blocks get new sizes t, and a draw
    b of the others becomes b + B'(t - s), where B is the regression of b on s over the draws. So a
    predictor takes over the share of an effect that a dropped rival held.
    """
    sample, rng = posterior.coefficient_sample, np.random.default_rng(0)
    blocks = [block.columns for block in design.blocks]
    present = np.array([sample[:, each].any(axis=1) for each in blocks]).reshape(-1, len(sample))
    kept = kept & present.any(axis=1)
    doubtful = np.flatnonzero((present != kept[:, np.newaxis]).any(axis=1))
    sizes = np.zeros((len(sample), len(blocks)))
    for k in doubtful:
        size = sample[:, blocks[k]] @ posterior.mean[blocks[k]]
        sizes[:, k] = size / (size.std() or np.inf)
    shifts = sizes.mean(axis=0) * np.where(kept, 1 / present.mean(axis=1).clip(_NEGLIGIBLE) - 1, 1)
    furthest = np.argsort(-shifts, kind="stable")
    furthest = furthest[shifts[furthest] > _LEAST_SHIFT][: len(sample) // _DRAWS_PER_REGRESSOR]
    before = sizes[:, furthest]
    after = _sizes_within(before, present[furthest], kept[furthest], rng)
    solver = np.linalg.pinv(before - before.mean(axis=0), 1e-6)

    def moved(draws: Floats) -> Floats:
        flat = draws.reshape(len(sample), -1)
        return (flat + (after - before) @ (solver @ flat)).reshape(draws.shape)

    coefficients = moved(sample)
    for k in doubtful:
        if not kept[k]:
            coefficients[:, blocks[k]] = 0.0
            continue
        # A draw that lacked the block borrows it from one that had it.
        donors = np.where(present[k], np.arange(len(sample)), _resample(present[k], rng))
        if k in furthest:
            own = sample[:, blocks[k]]
            slopes = _regress(sizes[present[k], k : k + 1], own[present[k]])
            own = own[donors] + (after[:, furthest == k] - sizes[donors, k : k + 1]) * slopes
        else:
            own = coefficients[:, blocks[k]][donors]
        coefficients[:, blocks[k]] = own
    return replace(
        posterior,
        inclusion=np.where(kept & has_weights, posterior.inclusion, kept),
        inclusion_draws=np.where(kept & has_weights, posterior.inclusion_draws, kept),
        coefficients=coefficients.reshape(posterior.coefficients.shape),
        group_effects=None if posterior.group_effects is None else moved(posterior.group_effects),
        models=None,
    )


def _sizes_within(sizes: Floats, present: Values, kept: Values, rng: np.random.Generator) -> Floats:
    """Gibbs sample the kept sizes, with the others at zero.

    A size has the same law given the rest in every model that holds it. That law is taken from the
    draws which do: a regression on the other sizes, plus one of its residuals.
    """
    laws = []
    for k in np.flatnonzero(kept):
        others = np.delete(np.arange(len(kept)), k)[: present[k].sum() // _DRAWS_PER_REGRESSOR]
        slopes = np.zeros(len(kept))
        slopes[others] = _regress(sizes[present[k]][:, others], sizes[present[k], k])
        laws.append((k, slopes, sizes[:, k] - sizes @ slopes))
    new = sizes * kept
    for _ in range(_N_SWEEPS if len(laws) > 1 else 1):
        for k, slopes, residuals in laws:
            new[:, k] = new @ slopes + residuals[_resample(present[k], rng)]
    return new


def _regress(x: Floats, y: Floats) -> Floats:
    return np.linalg.pinv(x - x.mean(axis=0), 1e-6) @ y


def _resample(marked: Values, rng: np.random.Generator) -> Values:
    """Return a marked position for every position, using each about equally often."""
    return rng.permutation(np.resize(rng.permutation(np.flatnonzero(marked)), len(marked)))


def _solved_again(posterior: VariationalPosterior, kept: Values) -> VariationalPosterior:
    """Each slab was fitted beside the others' means, p m. Let it meet the kept slabs in full.

    The joint slab's precision is that of the full model, H, but for the factors sqrt(p p') off its
    diagonal. The kept means move by the inverse of their H, times the pull that the change brings.
    """
    columns, blocks = posterior.joint_columns[1:], posterior.column_blocks
    probability, is_in = posterior.block_probability[blocks[columns]], kept[blocks[columns]]
    selected = replace(posterior, block_probability=kept.astype(np.float64))
    if np.abs(probability - is_in).max(initial=0) > _NEGLIGIBLE:
        # Ordered so, the triangle's last column is the intercept's regression on the slabs.
        triangle = qr(np.roll(posterior.joint_factor, -1, axis=0).T, mode="r")[0]
        inverse = solve_triangular(triangle[:-1, :-1], np.eye(len(columns)))
        roots = np.sqrt(probability.clip(_NEGLIGIBLE))
        centres = (inverse @ triangle[:-1, -1]) / roots**2
        scaled = inverse @ inverse.T
        precision = scaled / np.outer(roots, roots)
        np.fill_diagonal(precision, np.diagonal(scaled) * (1 + _NEGLIGIBLE))
        means = posterior.slab_mean[columns]
        between = precision * (blocks[columns, np.newaxis] != blocks[columns])
        pull = between[is_in] @ ((probability - is_in) * means)
        factor = solve_triangular(cholesky(precision[np.ix_(is_in, is_in)]), np.eye(is_in.sum()))
        slab_mean, slab_sd = posterior.slab_mean.copy(), posterior.slab_sd.copy()
        slab_mean[columns[is_in]] += factor @ (pull @ factor)
        slab_mean[0] += centres @ (is_in * slab_mean[columns] - probability * means)
        factor = np.pad(factor, (1, 0))
        factor[0] = abs(triangle[-1, -1]), *(centres[is_in] @ factor[1:, 1:])
        joint = posterior.joint_columns[np.append(True, is_in)]
        slab_sd[joint] = np.linalg.norm(factor, axis=1)
        selected = replace(
            selected, slab_mean=slab_mean, slab_sd=slab_sd, joint_columns=joint, joint_factor=factor
        )
    if posterior.group_mean is None or posterior.group_loadings is None:
        return selected
    carried = posterior.group_loadings @ (selected.mean - posterior.mean)[posterior.group_columns]
    return replace(selected, group_mean=posterior.group_mean - carried)
