"""Tell the user where a variational fit has chosen among predictors that the data cannot part.

Each suspect effect is taken out, and its rivals are put in one at a time, the best first. The fit
is in doubt if they imitate the effect closely, and either could replace it or could well share it.
"""

from typing import NamedTuple

import numpy as np

from gamselbayes._data.dataset import Dataset
from gamselbayes._engines.blocks.rivalry import LEAST_SHARED, MOST_RIVALS, Rivalry
from gamselbayes._engines.posterior import VariationalPosterior
from gamselbayes._results.checks.finding import Finding, failure
from gamselbayes._results.checks.subsample import FinishedFit
from gamselbayes._tables.table import listing
from gamselbayes._terms.base import as_slice
from gamselbayes._terms.design import Design
from gamselbayes._utils.typing import Floats, Values
from gamselbayes._utils.warnings import ConvergenceWarning

# The loss of deviance beyond which the data have decided against a replacement. Less is decisive
# within the model, as intervals allow for that.
_DECISIVE_LOSS, _DECISIVE_LOSS_WITHIN = 20.0, 6.0
# Rivals may share an effect if each gains this deviance beside it, and they move it by this share.
_LEAST_GAIN, _LEAST_SHIFT = 2.0, 0.2
_JITTER = 1e-9  # of an effect's information, so that exact copies leave it invertible
_SAMPLE_ROWS = 1000
_MOST_LEFT_IN_ROWS = 0.5  # of an effect's plain variance there, by its imitation
_LEAST_NAMED_SHARE = 0.3  # of the largest weight among the effects that imitate one
_MOST_NAMED_SETS = 3


class _Regression(NamedTuple):
    """Of the response and the rivals on the effects that are in. All effects have unit norm."""

    effects: Floats  # (effect, row), at some rows and without the intercept
    covariance: Floats
    estimates: Floats
    loadings: Floats  # (effect that is in, rival)
    rival_scores: Floats
    rival_residuals: Floats  # (rival, row): their products are the information that is left


def check(fit: FinishedFit) -> Finding | None:
    design, posterior, data = fit.model.design, fit.model.posterior, fit.fitted.data
    if not isinstance(posterior, VariationalPosterior) or not (rivalry := posterior.rivalry):
        return None
    terms = np.array([-1, *(block.term for block in design.blocks)])[rivalry.blocks]
    sets: list[set[int]] = []
    for members in _undecided(rivalry, _regress(design, data, rivalry), terms):
        joined = members.union(*(other for other in sets if other & members))
        sets = [other for other in sets if not other & members] + [joined]
    if not sets:
        return None
    named = [listing([design.terms[j].name for j in each]) for each in sorted(map(sorted, sets))]
    if len(named) > _MOST_NAMED_SETS:
        named[_MOST_NAMED_SETS:] = [f"and {len(named) - _MOST_NAMED_SETS} more sets"]
    return failure(
        "the data cannot tell which of these collinear predictors hold an effect: "
        f"{'; '.join(named)}. The variational fit settles on one answer, so their probabilities, "
        'coefficients and curves are overconfident; use method="mcmc", or keep one of each set',
        ConvergenceWarning,
    )


def _regress(design: Design, data: Dataset, rivalry: Rivalry) -> _Regression:
    count = len(rivalry.probabilities)
    squares = np.append(np.diagonal(rivalry.information), rivalry.rival_information)
    norms = np.sqrt(np.where(squares > 0, squares, 1.0))
    information = rivalry.information / np.outer(norms[:count], norms)
    np.fill_diagonal(information, 1 + _JITTER)
    covariance, scores = np.linalg.inv(information[:, :count]), rivalry.scores / norms
    loadings = covariance @ information[:, count:]
    left = np.maximum(1 - np.einsum("ij,ij->j", loadings, information[:, count:]), _JITTER)

    # The cross-products lack those between rivals. Some rows give their partial correlations.
    effects = _effects(design, data, rivalry) / norms[1:, np.newaxis]
    residuals = effects[count - 1 :] - loadings[1:].T @ effects[: count - 1]
    residuals -= residuals.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(residuals, axis=1)
    residuals *= (np.sqrt(left) / np.where(lengths > 0, lengths, np.inf))[:, np.newaxis]
    return _Regression(
        effects,
        covariance,
        rivalry.probabilities * norms[:count] + covariance @ scores[:count],
        loadings,
        scores[count:] - scores[:count] @ loadings,
        residuals,
    )


def _effects(design: Design, data: Dataset, rivalry: Rivalry) -> Floats:
    """Return all effects but the intercept at a sample of the rows, shaped (effect, row)."""
    rows: slice | Values = slice(None)
    if data.n_rows > _SAMPLE_ROWS:
        rows = np.random.default_rng(0).choice(data.n_rows, _SAMPLE_ROWS, replace=False)
    effects = []
    for _, index, columns, _ in (design.blocks[b - 1] for b in rivalry.blocks[1:]):
        term, coefficients = design.terms[index], np.zeros(design.n_columns)
        coefficients[as_slice(columns)] = rivalry.coefficients[as_slice(columns)]
        effects.append(
            term.effect(coefficients, *(data.columns[j].values[rows] for j in term.inputs))
        )
    return np.array(effects)


def _undecided(rivalry: Rivalry, fit: _Regression, terms: Values) -> list[set[int]]:
    """Return the terms that contest each effect in doubt, its own among them."""
    suspects, count = rivalry.suspects, len(rivalry.probabilities)
    each = np.arange(len(suspects))
    products, rivals = _without_each(fit, suspects, terms)
    reported = products[:, 0, 0].copy()  # the information that the fit's interval rests on
    needed = products[:, 0, 1] ** 2 / reported  # the deviance that is lost without the suspect
    fitted = fit.estimates[suspects]
    undecided, taken = np.zeros(len(suspects), dtype=bool), np.zeros(rivals.shape, dtype=bool)
    for size in range(rivals.shape[1] + 1):
        information = np.maximum(products[:, 0, 0], _JITTER)
        estimates = products[:, 0, 1] / information
        decisive = np.where(information < reported / 2, _DECISIVE_LOSS, _DECISIVE_LOSS_WITHIN)
        decisive += 10 * _JITTER * fitted**2  # which the jitter alone costs an all but exact fit
        replaced = needed < decisive
        helped = information * estimates**2 - needed > _LEAST_GAIN * size
        moved = np.abs(estimates - fitted) > _LEAST_SHIFT * np.abs(fitted)
        undecided |= (information < 1 - LEAST_SHARED) & (replaced | (helped & moved))
        if size == rivals.shape[1]:
            break
        left = np.diagonal(products, axis1=1, axis2=2)[:, 2:].clip(0) + _JITTER
        gains = np.where(taken, 0.0, products[:, 1, 2:] ** 2 / left)
        best = gains.argmax(axis=1)
        active = ~undecided & (gains[each, best] > 0)
        if not active.any():
            break
        taken[each, best] |= active
        needed = needed - gains[each, best]
        pivots = products[each, 2 + best] * (active / np.sqrt(left[each, best]))[:, np.newaxis]
        products -= pivots[:, :, np.newaxis] * pivots[:, np.newaxis]

    found = []
    for k in np.flatnonzero(undecided):
        members = np.append(np.arange(count), count + rivals[k, taken[k]])[1:]
        weights = _imitation(fit, suspects[k], rivals[k, taken[k]])[1:]
        # Weighted by their information, as for rare events, even independent predictors look alike.
        suspect = weights[suspects[k] - 1] * fit.effects[suspects[k] - 1]
        if np.var(weights @ fit.effects[members - 1]) > _MOST_LEFT_IN_ROWS * np.var(suspect):
            continue
        sizes = np.abs(weights) * (terms[members] != terms[suspects[k]])
        found.append(
            {terms[suspects[k]], *terms[members[sizes > _LEAST_NAMED_SHARE * sizes.max()]]}
        )
    return [contest for contest in found if len(contest) > 1]


def _without_each(fit: _Regression, suspects: Values, terms: Values) -> tuple[Floats, Values]:
    """Return each suspect's cross-products given the other effects that are in, and its rivals.

    They are among the suspect, the response and those rivals, in that order.
    """
    variances, loadings = np.diagonal(fit.covariance)[suspects], fit.loadings[suspects]
    likeness = loadings**2 / ((fit.rival_residuals**2).sum(axis=1) + _JITTER)
    likeness[terms[suspects, np.newaxis] == terms[len(fit.estimates) :]] = -1.0
    rivals = np.argsort(-likeness, axis=1, kind="stable")[:, :MOST_RIVALS]
    along = np.column_stack(
        [np.ones(len(suspects)), fit.estimates[suspects], np.take_along_axis(loadings, rivals, 1)]
    )
    products = along[:, :, np.newaxis] * (along / variances[:, np.newaxis])[:, np.newaxis]
    among = fit.rival_residuals @ fit.rival_residuals.T
    products[:, 2:, 2:] += among[rivals[:, :, np.newaxis], rivals[:, np.newaxis]]
    products[:, 1, 2:] += fit.rival_scores[rivals]
    products[:, 2:, 1] += fit.rival_scores[rivals]
    return products, rivals


def _imitation(fit: _Regression, suspect: int, rivals: Values) -> Floats:
    """Return the weights of the effects that are in and these rivals in a suspect's residual."""
    residuals, loadings = fit.rival_residuals[rivals], fit.loadings[:, rivals]
    left = residuals @ residuals.T + _JITTER * np.eye(len(rivals))
    on_rivals = np.linalg.solve(left, loadings[suspect])
    return np.append(fit.covariance[suspect] + loadings @ on_rivals, -on_rivals)
