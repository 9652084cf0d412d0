"""Write and read the two kinds of posterior."""

from dataclasses import replace
from math import inf

from gamselbayes._engines.group_noise import JointNoise, MarginalNoise
from gamselbayes._engines.posterior import (
    Posterior,
    SampledPosterior,
    VariationalPosterior,
    VisitedModels,
)
from gamselbayes._storage.archive import Content
from gamselbayes._storage.integrity import array, expect, indices, number, typed
from gamselbayes._terms.design import Design


def write_posterior(posterior: Posterior) -> Content:
    if isinstance(posterior, SampledPosterior):
        return {"type": "sampled", **_write_sampled(posterior)}
    return {"type": "variational", **_write_variational(posterior)}


def read_posterior(content: Content, design: Design) -> Posterior:
    if content["type"] == "sampled":
        return _read_sampled(content, design)
    expect(content["type"] == "variational", "the posterior's type")
    return _read_variational(content, design)


def _write_sampled(posterior: SampledPosterior) -> Content:
    return {
        "inclusion": posterior.inclusion,
        "coefficients": posterior.coefficients,
        "inclusion_draws": posterior.inclusion_draws,
        "scalars": [{"name": name, "draws": draws} for name, draws in posterior.scalars.items()],
        "group_effects": posterior.group_effects,
        "models": posterior.models and _write_models(posterior.models),
        "border_follows_draws": posterior.border_follows_draws,
        "back_ends": posterior.back_ends,
    }


def _read_sampled(content: Content, design: Design) -> SampledPosterior:
    coefficients = array(content, "coefficients", None, None, design.n_columns)
    shape, n_blocks, n_groups = coefficients.shape[:2], len(design.blocks), design.n_groups
    expect(min(shape) > 0, "the number of draws")
    back_ends = typed(content, "back_ends", tuple)
    expect(len(back_ends) in (0, shape[0]), "back_ends")
    expect(all(isinstance(name, str) for name in back_ends), "back_ends")
    return SampledPosterior(
        inclusion=array(content, "inclusion", n_blocks),
        coefficients=coefficients,
        inclusion_draws=array(content, "inclusion_draws", *shape, n_blocks),
        scalars={typed(s, "name", str): array(s, "draws", *shape) for s in content["scalars"]},
        group_effects=array(content, "group_effects", *shape, n_groups) if n_groups else None,
        models=content["models"] and _read_models(content["models"], len(design.predictors)),
        border_follows_draws=typed(content, "border_follows_draws", bool),
        back_ends=back_ends,
    )


def _write_models(models: VisitedModels) -> Content:
    return {
        "degrees": models.degrees,
        "log_marginal_likelihood": models.log_marginal_likelihood,
        "probability": models.probability,
        "refined_degrees": models.refined_degrees,
        "refined_log_marginal_likelihood": models.refined_log_marginal_likelihood,
        "chib_jeliazkov": models.chib_jeliazkov,
    }


def _read_models(content: Content, n_predictors: int) -> VisitedModels:
    degrees = array(content, "degrees", None, n_predictors)
    expect(len(degrees) > 0, "the number of models")
    is_checked = content.get("chib_jeliazkov") is not None  # version 1 has no such key
    return VisitedModels(
        degrees=degrees,
        log_marginal_likelihood=array(content, "log_marginal_likelihood", len(degrees)),
        probability=array(content, "probability", len(degrees)),
        refined_degrees=array(content, "refined_degrees", n_predictors),
        refined_log_marginal_likelihood=number(content, "refined_log_marginal_likelihood"),
        chib_jeliazkov=array(content, "chib_jeliazkov", 2) if is_checked else None,
    )


def _write_variational(posterior: VariationalPosterior) -> Content:
    return {
        "column_blocks": posterior.column_blocks,
        "block_probability": posterior.block_probability,
        "slab_mean": posterior.slab_mean,
        "slab_sd": posterior.slab_sd,
        "joint_columns": posterior.joint_columns,
        "joint_factor": posterior.joint_factor,
        "elbo": posterior.elbo,
        "converged": posterior.converged,
        "scalars": [
            {"name": name, "normal": pair, "low": low, "high": None if high == inf else high}
            for name, pair in posterior.scalars.items()
            for low, high in [posterior.ranges.get(name, (0.0, inf))]
        ],
        "group_mean": posterior.group_mean,
        "group_columns": posterior.group_columns,
        "group_loadings": posterior.group_loadings,
        "group_noise": posterior.group_noise and _write_noise(posterior.group_noise),
    }


def _read_variational(content: Content, design: Design) -> VariationalPosterior:
    n_columns, n_blocks = design.n_columns, 1 + len(design.blocks)
    joint_columns = indices(content, "joint_columns", n_columns)
    posterior = VariationalPosterior(
        column_blocks=indices(content, "column_blocks", n_blocks, n_columns),
        block_probability=array(content, "block_probability", n_blocks),
        slab_mean=array(content, "slab_mean", n_columns),
        slab_sd=array(content, "slab_sd", n_columns),
        joint_columns=joint_columns,
        joint_factor=array(content, "joint_factor", len(joint_columns), len(joint_columns)),
        elbo=array(content, "elbo", None),
        converged=typed(content, "converged", bool),
        scalars={typed(s, "name", str): array(s, "normal", 2) for s in content["scalars"]},
        ranges={
            s["name"]: (number(s, "low"), inf if s["high"] is None else number(s, "high"))
            for s in content["scalars"]
        },
    )
    if not (n_groups := design.n_groups):
        return posterior
    group_columns = indices(content, "group_columns", n_columns)
    return replace(
        posterior,
        group_mean=array(content, "group_mean", n_groups),
        group_noise=_read_noise(content["group_noise"], n_groups),
        group_columns=group_columns,
        group_loadings=array(content, "group_loadings", n_groups, len(group_columns)),
    )


def _write_noise(noise: JointNoise | MarginalNoise) -> Content:
    if isinstance(noise, MarginalNoise):
        return {"sds": noise.sds, "pairs": noise.pairs, "covariances": noise.covariances}
    return {
        "diagonal": noise.diagonal,
        "firsts": noise.firsts,
        "seconds": noise.seconds,
        "between": noise.between,
        "independent": (noise.independent.start, noise.independent.stop),
    }


def _read_noise(content: Content, n_groups: int) -> JointNoise | MarginalNoise:
    if "sds" in content:
        sds = array(content, "sds", n_groups)
        if content["pairs"] is None:
            return MarginalNoise(sds)
        pairs = indices(content, "pairs", n_groups**2)
        expect(len(pairs) > 0 and bool((pairs[1:] > pairs[:-1]).all()), "pairs")
        return MarginalNoise(sds, pairs, array(content, "covariances", len(pairs)))
    diagonal, between = array(content, "diagonal", n_groups), array(content, "between", None)
    independent = range(*content["independent"])
    expect(diagonal.min() > 0 and 0 <= independent.start < independent.stop <= n_groups, "diagonal")
    firsts, seconds = (indices(content, k, n_groups, len(between)) for k in ("firsts", "seconds"))
    return JointNoise(diagonal, firsts, seconds, between, independent)
