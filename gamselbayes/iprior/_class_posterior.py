"""A classifier's posterior, and the class probabilities and intervals that follow from it.

The variational q(w) has the covariance that it would have if the latent rows had been observed,
and takes alpha as known. Intervals from it are too narrow, the more so the better the classes
separate. They therefore use Laplace's covariance of alpha and w, about the same mean.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import ndtr, ndtri

from gamselbayes._cones import sobol_points
from gamselbayes._tables.series import Label
from gamselbayes._utils.typing import Floats
from gamselbayes.iprior._bound import Bound, Evaluation
from gamselbayes.iprior._latent import Latent
from gamselbayes.iprior._maps import row_chunks
from gamselbayes.iprior._model import Model
from gamselbayes.iprior._search import Point

# In a direction with psi |u| below this, the rows change the prior's variance by under 1%.
_WEAK = 0.1
_MOST_JOINT = 4000  # unknowns in the joint covariance; weaker directions keep that of q
_N_DRAWS = 1024
_POINTS_A_DRAW = 64


@dataclass(frozen=True, eq=False)
class ClassPosterior:
    """The directions of w are in falling order of |u|, and `joint_root` covers the first."""

    classes: tuple[Label, ...]
    latent: Latent
    bound: float
    intercept: Floats
    weights: Floats
    eigenvalues: Floats  # u
    joint_root: Floats  # R with RR' the covariance of alpha and those rows of w, flattened

    def probabilities(self, model: Model, x: Floats) -> Floats:
        width = len(self.classes)
        return model.by_chunks(lambda rows: self._probabilities(rows @ model.loadings), x, width)

    def limits(self, model: Model, x: Floats, level: float) -> tuple[Floats, Floats]:
        width = len(self.classes)
        both = model.by_chunks(lambda r: self._limits(r @ model.loadings, level), x, 2 * width)
        return both[:, :width], both[:, width:]

    def _probabilities(self, h: Floats) -> Floats:
        """Average over q: the latent row's covariance is Psi^-1 plus that of w'h."""
        covariances = self.latent.covariance + self._variational_covariances(h, 0)
        return self.latent.probabilities(self.intercept + h @ self.weights, covariances)

    def _limits(self, h: Floats, level: float) -> Floats:
        """Return each row's lower limits followed by its upper ones."""
        latent, tails = self.latent, np.array([0.5 - level / 2, 0.5 + level / 2])
        means, covariances = self.intercept + h @ self.weights, self._covariances(h)
        if latent.width == 1:
            low, high = (means + ndtri(tails) * np.sqrt(covariances[:, 0])).T
            return ndtr(np.column_stack([-high, low, -low, high]))
        normals = ndtri(sobol_points(latent.width, _N_DRAWS))
        values, vectors = np.linalg.eigh(covariances)
        # The symmetric root is unique, so the limits change smoothly from row to row.
        roots = (vectors * np.sqrt(np.abs(values))[:, np.newaxis]) @ vectors.swapaxes(1, 2)
        limits = np.empty((len(h), 2, latent.width))
        for out, mean, root in zip(limits, means, roots, strict=True):
            chances = latent.probabilities(mean + normals @ root, latent.covariance, _POINTS_A_DRAW)
            out[:] = np.quantile(chances, tails, axis=0, method="hazen")
        return limits.reshape(len(h), -1)

    def _covariances(self, h: Floats) -> Floats:
        """Return Laplace's covariance of alpha + w'h for each row."""
        width = self.latent.width
        n_joint = len(self.joint_root) // width - 1
        design = np.column_stack([np.ones(len(h)), h[:, :n_joint]])
        roots = (design @ self.joint_root.reshape(n_joint + 1, -1)).reshape(len(h), width, -1)
        return roots @ roots.swapaxes(1, 2) + self._variational_covariances(h, n_joint)

    def _variational_covariances(self, h: Floats, first: int) -> Floats:
        variances = self.latent.weight_variances(self.eigenvalues[first:])
        return self.latent.matrix(h[:, first:] ** 2 @ variances)


def class_posterior(
    bound: Bound, best: Point, classes: tuple[Label, ...]
) -> tuple[Floats, ClassPosterior]:
    """Return the loadings of the posterior's directions, and the posterior."""
    at, intercept = bound.at(best), best.rest.intercept
    order = np.argsort(-np.abs(at.spectrum.values))
    u, vectors = at.spectrum.values[order], at.spectrum.vectors[:, order]
    n_strong = int(np.count_nonzero(np.abs(u) * bound.latent.precisions.max() > _WEAK))
    n_joint = min(n_strong, _MOST_JOINT // bound.latent.width)
    return bound.space.loadings(vectors), ClassPosterior(
        classes=classes,
        latent=bound.latent,
        bound=best.value,
        intercept=intercept - intercept.mean() * (len(intercept) > 1),
        weights=at.weights[order],
        eigenvalues=u,
        joint_root=_joint_root(bound, at, bound.space.lift(vectors[:, :n_joint] * u[:n_joint])),
    )


def _joint_root(bound: Bound, at: Evaluation, h: Floats) -> Floats:
    """Invert the curvature of the log posterior in alpha and the directions that `h` holds.

    In a row's latent means, -log C has the curvature Psi - Psi Cov(latent row | class) Psi.
    """
    latent, size = bound.latent, h.shape[1] + 1
    curvature = np.zeros((size, latent.width, size, latent.width))
    for rows in row_chunks(len(h), size + latent.width**2, fewest_rows=size):
        covariances = latent.given_classes(at.means[rows], bound.classes[rows], 2).covariance
        of_rows = latent.precision - latent.precision @ covariances @ latent.precision
        design = np.column_stack([np.ones(len(of_rows)), h[rows]])
        for j, k in zip(*np.triu_indices(latent.width), strict=True):
            curvature[:, j, :, k] += design.T @ (of_rows[:, j, k, np.newaxis] * design)
            curvature[:, k, :, j] = curvature[:, j, :, k]
    curvature[np.arange(1, size), :, np.arange(1, size)] += latent.covariance
    if latent.width > 1:  # no probability depends on the sum of alpha, so any curvature will do
        curvature[0, :, 0] += len(h) * latent.precisions.mean()
    upper = cholesky(curvature.reshape(size * latent.width, -1))
    return np.ascontiguousarray(solve_triangular(upper, np.eye(len(upper))))
