"""Standard errors of a regression's parameters, from their Fisher information."""

from collections.abc import Sequence

import numpy as np

from gamselbayes._utils.typing import Floats
from gamselbayes.iprior._likelihood import Evaluation, Likelihood

_SINGULAR = 1e-12  # an eigenvalue of the information, scaled to a unit diagonal


def fisher_information(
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


def standard_errors(information: Floats) -> Floats:
    """Return the roots of the inverse's diagonal; infinity for what the data cannot determine."""
    roots = np.sqrt(np.diag(information))
    roots[roots == 0] = 1.0
    values, vectors = np.linalg.eigh(information / np.outer(roots, roots))
    known = values > _SINGULAR
    errors = np.sqrt(vectors[:, known] ** 2 @ (1 / values[known])) / roots
    return np.where((vectors[:, ~known] ** 2).sum(axis=1) > _SINGULAR**0.5, np.inf, errors)
