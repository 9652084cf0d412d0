"""A regression's posterior, and the standard errors of its parameters."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from gamselbayes._utils.typing import Floats
from gamselbayes.iprior._kernels import DistanceKernel
from gamselbayes.iprior._likelihood import Evaluation, Likelihood
from gamselbayes.iprior._model import Model
from gamselbayes.iprior._plan import Plan
from gamselbayes.iprior._search import Point

_SINGULAR = 1e-12  # an eigenvalue of the information, scaled to a unit diagonal


@dataclass(frozen=True, eq=False)
class RegressionPosterior:
    intercept: float
    precision: float
    weights: Floats  # the means and variances of w, which is independent in these coordinates
    variances: Floats
    log_likelihood: float
    degrees_of_freedom: float
    standard_errors: dict[str, float]

    def bands(
        self,
        model: Model,
        x: Floats,
        level: float,
        is_noisy: bool = False,
        known_intercept: bool = False,
    ) -> tuple[Floats, Floats, Floats]:
        """Return the means and their limits, each as one column."""

        def moments(rows: Floats) -> Floats:
            h = rows @ model.loadings
            return np.column_stack([h @ self.weights, h**2 @ self.variances])

        effect, variance = np.hsplit(model.by_chunks(moments, x, 2), 2)
        variance += is_noisy / self.precision
        variance += 0.0 if known_intercept else self.standard_errors["intercept"] ** 2
        mean, margin = self.intercept + effect, ndtri(0.5 + level / 2) * np.sqrt(variance)
        return mean, mean - margin, mean + margin


def regression_posterior(
    plan: Plan, likelihood: Likelihood, best: Point, intercept: float
) -> tuple[Floats, RegressionPosterior]:
    """Return the loadings of the posterior's directions, and the posterior."""
    at = likelihood.evaluate(best.scales, best.rest.precision)
    expansion = likelihood.space.expansion
    names = [f"scale[{name}]" for name in expansion.names]
    for predictor in plan.predictors:
        if predictor.is_estimated and isinstance(predictor.kernel, DistanceKernel):
            names.append(f"{predictor.kernel._parameter}[{predictor.name}]")
    errors = _standard_errors(_fisher_information(likelihood, best.scales, at, plan.estimated))
    # The intercept is orthogonal to the rest, with the information 1' V^-1 1.
    of_intercept = float((likelihood.ones @ at.spectrum.vectors) ** 2 @ (1 / at.d)) ** -0.5
    return likelihood.space.loadings(at.spectrum.vectors), RegressionPosterior(
        intercept=intercept,
        precision=at.precision,
        weights=at.weights,
        variances=1 / at.d,
        log_likelihood=best.value,
        degrees_of_freedom=best.rest.degrees_of_freedom,
        standard_errors=dict(
            zip(["intercept", *names, "precision"], [of_intercept, *errors.tolist()], strict=True)
        ),
    )


def _fisher_information(
    likelihood: Likelihood, scales: Floats, at: Evaluation, estimated: Sequence[int]
) -> Floats:
    """Return it for the scales, the parameters of the `estimated` predictors' kernels, and psi.

    An entry is tr(V^-1 dV_a V^-1 dV_b) / 2 = <B_a, B_b> / 2, where a change R of H gives

        B[i, j] = psi (u_i + u_j) (U'RU)[i, j] / sqrt(d_i d_j),    B_psi = diag(u^2 - psi^-2) / d
    """
    terms, (u, vectors), psi = likelihood.space.terms, at.spectrum, at.precision
    of_precision = (u**2 - psi**-2) / at.d
    if terms.is_single and not estimated:  # every B is diagonal
        flat = np.array([2 * psi * u * terms.spectrum(np.ones(1)).values / at.d, of_precision])
    else:
        weights = psi * np.add.outer(u, u) / np.sqrt(np.outer(at.d, at.d))
        changes = [
            *map(terms.combine, terms.jacobian(scales).T),
            *(terms.slope(scales, k) for k in estimated),
        ]
        flat = np.empty((len(changes) + 1, len(u) ** 2))
        for row, change in zip(flat, changes, strict=False):
            row[:] = (weights * (vectors.T @ change @ vectors)).ravel()
        flat[-1] = np.diag(of_precision).ravel()
    information = flat @ flat.T / 2
    information[-1, -1] += likelihood.n_outside / psi**2 / 2
    return information


def _standard_errors(information: Floats) -> Floats:
    """Return the roots of the inverse's diagonal; infinity for what the data cannot determine."""
    roots = np.sqrt(np.diag(information))
    roots[roots == 0] = 1.0
    values, vectors = np.linalg.eigh(information / np.outer(roots, roots))
    known = values > _SINGULAR
    errors = np.sqrt(vectors[:, known] ** 2 @ (1 / values[known])) / roots
    return np.where((vectors[:, ~known] ** 2).sum(axis=1) > _SINGULAR**0.5, np.inf, errors)
