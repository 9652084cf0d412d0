"""A hyper-g fit, given that its model is one of a pool."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from gamselbayes._engines.posterior import VariationalPosterior
from gamselbayes._results.model import Model
from gamselbayes._results.summary.model_list import EFFECT_TYPES, MetaModel, Pattern
from gamselbayes._tables.table import listing, suggest
from gamselbayes._utils.arguments import check_choice
from gamselbayes._utils.typing import Values

Pool = MetaModel | Pattern | Mapping[str, str] | Iterable[str] | str

_FEWEST_DRAWS = 100  # as the diagnostics ask of any fit


def within_pool(model: Model, pool: Pool) -> Model:
    """Return the hyper-g model given a meta-model or a pattern."""
    design, posterior = model.design, model.posterior
    if isinstance(posterior, VariationalPosterior) or posterior.models is None:
        raise ValueError(
            "within needs the whole models of a fit with prior='hyper_g'; for the selected model "
            "of any fit, use selected_only()"
        )
    lowest, highest, label = _read_pool(model.names, pool)

    def belongs(has_line: Values, has_curve: Values) -> Values:
        types = has_line.astype(np.int8) + has_curve
        return np.asarray(((lowest <= types) & (types <= highest)).all(axis=-1))

    visited = posterior.models
    members = belongs(visited.degrees > 0, visited.degrees > 1)
    probability = float(visited.probability[members].sum())
    present = design.present_blocks(posterior.coefficients)
    drawn = belongs(*np.moveaxis(design.by_predictor(present) > 0, -1, 0))
    n_draws = int(drawn.sum(axis=1).min())
    if n_draws * len(drawn) < _FEWEST_DRAWS:
        raise ValueError(_too_few_draws(label, probability, len(drawn)))

    models = replace(
        visited,
        degrees=visited.degrees[members],
        log_marginal_likelihood=visited.log_marginal_likelihood[members],
        probability=visited.probability[members] / probability,
        chib_jeliazkov=visited.chib_jeliazkov if members[0] else None,
    )
    inclusion = design.by_block(models.inclusion())
    first = drawn & (drawn.cumsum(axis=1) <= n_draws)
    shape = len(drawn), n_draws
    posterior = replace(
        posterior,
        inclusion=inclusion,
        inclusion_draws=np.tile(inclusion, (*shape, 1)),
        coefficients=posterior.coefficients[first].reshape(*shape, -1),
        scalars={name: draws[first].reshape(shape) for name, draws in posterior.scalars.items()},
        models=models,
    )
    note = f"restricted to the models with {label}, which have the probability {probability:.3g}"
    return model.restricted(posterior, note)


def _read_pool(names: list[str], pool: Pool) -> tuple[Values, Values, str]:
    """Return each predictor's lowest and highest place in `EFFECT_TYPES`, and a description."""
    if isinstance(pool, MetaModel | Pattern):
        pool = pool.predictors if isinstance(pool, MetaModel) else pool.effect_types
    if not isinstance(pool, Iterable):
        raise ValueError(
            "pool must be an item of models.meta_models or models.patterns, a list of predictors "
            f"or a dict of effect types, not a {type(pool).__name__}"
        )
    given = [pool] if isinstance(pool, str) else list(pool)
    lowest, highest = np.zeros((2, len(names)), dtype=np.int8)
    for name in given:
        if name not in names:
            raise ValueError(
                f"pool names {name!r}, which is no predictor; {suggest(str(name), names)}"
            )
        j = names.index(name)
        lowest[j], highest[j] = 1, 2
        if isinstance(pool, Mapping):
            kind = check_choice("each effect type in pool", pool[name], EFFECT_TYPES)
            lowest[j] = highest[j] = EFFECT_TYPES.index(kind)
    parts = [
        f"{name} {EFFECT_TYPES[low]}" if low == high else name
        for name, low, high in zip(names, lowest, highest, strict=True)
        if low
    ]
    return lowest, highest, f"just {listing(parts, 20)}" if parts else "no predictor"


def _too_few_draws(label: str, probability: float, n_chains: int) -> str:
    if probability < 1e-6:
        return (
            f"the models with {label} have the probability {probability:.1g}, so there are no "
            "draws to keep; fit one of them alone, with priors.HyperG(degrees=...)"
        )
    needed = math.ceil(2 * _FEWEST_DRAWS / probability / n_chains)
    return (
        f"the models with {label} have the probability {probability:.2g}, and so fewer than "
        f"{_FEWEST_DRAWS} of the draws; fit again with n_draws={needed} or more"
    )
