"""The space that holds the terms' matrices, and the expansion that carries it to new rows.

If the terms have few features F_t, a QR decomposition [F_1 F_2 ...] = Q [R_1 R_2 ...] gives
H_t = Q G_t Q' with the small G_t = R_t R_t'. Otherwise Q is the identity, and G_t is n by n.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr
from scipy.linalg.lapack import dgeqrt

from gamselbayes._utils.typing import Floats
from gamselbayes.iprior._maps import (
    FullMap,
    LandmarkMap,
    Map,
    kernel_matrix,
    kernel_slope,
    make_map,
    row_chunks,
)
from gamselbayes.iprior._plan import Plan, Term
from gamselbayes.iprior._terms import Terms, coefficients

_QR_PANEL = 32  # columns that LAPACK factorises at a time


@dataclass(frozen=True, eq=False)
class Expansion:
    """Each predictor's name, columns and map; and the training rows, if there are no features."""

    names: tuple[str, ...]
    columns: tuple[list[int], ...]
    maps: tuple[Map, ...]
    terms: tuple[Term, ...]
    training: Floats | None

    def parts(self, x: Floats) -> list[Floats]:
        """Return each predictor's features, or its kernel against the training rows."""
        parts = []
        for columns, of in zip(self.columns, self.maps, strict=True):
            if self.training is not None:
                parts.append(kernel_matrix(of, x[:, columns], self.training[:, columns]))
            else:
                assert not isinstance(of, FullMap)
                parts.append(of.features(x[:, columns]))
        return parts

    def product(self, parts: Iterable[Floats]) -> Floats:
        return reduce(_row_products if self.training is None else np.multiply, parts)

    def rows(self, x: Floats, scales: Floats) -> Floats:
        """Return the matrix that `Space.loadings` turns into the scaled kernel of these rows."""
        parts = self.parts(x)
        scaled = (
            weight * self.product(parts[k] for k in term)
            for weight, term in zip(coefficients(self.terms, scales), self.terms, strict=True)
        )
        return np.hstack(list(scaled)) if self.training is None else reduce(np.add, scaled)


class Space(NamedTuple):
    expansion: Expansion
    terms: Terms
    n_rows: int
    factor: Floats | None = None  # [R_1 R_2 ...]
    basis: Floats | None = None  # Q, unless it is the identity or was not kept

    def loadings(self, vectors: Floats) -> Floats:
        return vectors if self.factor is None else self.factor.T @ vectors

    def project(self, by_row: Floats) -> Floats:
        return by_row if self.basis is None else self.basis.T @ by_row

    def lift(self, coordinates: Floats) -> Floats:
        return coordinates if self.basis is None else self.basis @ coordinates


def space_with_targets(plan: Plan, targets: Floats) -> tuple[Space, Floats]:
    """Return a space that also spans the columns of `targets`, and their coordinates in it.

    Q is never formed: the rows pass through the decomposition a chunk at a time.
    """
    expansion = _expansion(plan)
    if not plan.uses_features:
        return _full_space(plan, expansion), targets
    features = _Features(plan, expansion)
    width = features.width + targets.shape[1]
    triangle = np.zeros((0, width))
    for rows in row_chunks(len(targets), width, fewest_rows=4 * width):
        stack = np.empty((len(triangle) + len(targets[rows]), width), order="F")
        stack[: len(triangle)] = triangle
        features.fill(rows, stack[len(triangle) :])
        stack[len(triangle) :, features.width :] = targets[rows]
        factorised = dgeqrt(min(_QR_PANEL, *stack.shape), stack, overwrite_a=True)[0]
        triangle = np.triu(factorised[:width])
    return features.space(triangle, None), triangle[:, features.width :]


def space_with_basis(plan: Plan) -> Space:
    expansion = _expansion(plan)
    if not plan.uses_features:
        return _full_space(plan, expansion)
    features = _Features(plan, expansion)
    matrix = np.empty((len(plan.x), features.width), order="F")
    for rows in row_chunks(*matrix.shape):
        features.fill(rows, matrix[rows])
    basis, triangle = qr(matrix, mode="economic", overwrite_a=True, check_finite=False)
    return features.space(triangle, basis)


class _Features:
    """The columns of every term, followed by their derivatives in the estimated parameters."""

    def __init__(self, plan: Plan, expansion: Expansion) -> None:
        self._x, self._expansion = plan.x, expansion
        self._pairs = _sloping_pairs(plan)
        self._slopes: dict[int, Callable[[Floats, Floats], Floats]] = {
            k: of.slopes(plan.x[:, expansion.columns[k]])
            for k, of in enumerate(expansion.maps)
            if k in plan.estimated and isinstance(of, LandmarkMap)
        }
        self._ends = np.cumsum([block.shape[1] for block in self._blocks(plan.x[:1])])
        self.width = int(self._ends[-1])

    def fill(self, rows: slice, out: Floats) -> None:
        np.concatenate(self._blocks(self._x[rows]), axis=1, out=out[:, : self.width])

    def space(self, triangle: Floats, basis: Floats | None) -> Space:
        members = self._expansion.terms
        blocks = np.split(triangle, self._ends, axis=1)
        matrices = np.array([block @ block.T for block in blocks[: len(members)]])
        slopes = {}
        for (t, k), block in zip(self._pairs, blocks[len(members) : -1], strict=True):
            half = block @ blocks[t].T
            slopes[t, k] = half + half.T
        factor = triangle[:, : self._ends[len(members) - 1]]
        return Space(self._expansion, Terms(members, matrices, slopes), len(self._x), factor, basis)

    def _blocks(self, x: Floats) -> list[Floats]:
        expansion = self._expansion
        parts = expansion.parts(x)
        slopes = {k: of(x[:, expansion.columns[k]], parts[k]) for k, of in self._slopes.items()}
        blocks = [expansion.product(parts[k] for k in term) for term in expansion.terms]
        return blocks + list(_term_slopes(expansion, self._pairs, parts, slopes).values())


def _expansion(plan: Plan) -> Expansion:
    return Expansion(
        names=tuple(predictor.name for predictor in plan.predictors),
        columns=tuple(predictor.columns for predictor in plan.predictors),
        maps=tuple(
            make_map(predictor, plan.x[:, predictor.columns], plan.uses_features)
            for predictor in plan.predictors
        ),
        terms=plan.terms,
        training=None if plan.uses_features else plan.x,
    )


def _full_space(plan: Plan, expansion: Expansion) -> Space:
    parts = expansion.parts(plan.x)
    matrices = np.array([expansion.product(parts[k] for k in term) for term in plan.terms])
    own = {
        k: kernel_slope(expansion.maps[k], plan.x[:, expansion.columns[k]]) for k in plan.estimated
    }
    slopes = _term_slopes(expansion, _sloping_pairs(plan), parts, own)
    return Space(expansion, Terms(plan.terms, matrices, slopes), len(plan.x))


def _sloping_pairs(plan: Plan) -> list[tuple[int, int]]:
    return [(t, k) for k in plan.estimated for t, term in enumerate(plan.terms) if k in term]


def _term_slopes(
    expansion: Expansion,
    pairs: list[tuple[int, int]],
    parts: list[Floats],
    slopes: dict[int, Floats],
) -> dict[tuple[int, int], Floats]:
    """Differentiate term t's product in predictor k's parameter, for each pair (t, k)."""
    return {
        (t, k): expansion.product(slopes[k] if j == k else parts[j] for j in expansion.terms[t])
        for t, k in pairs
    }


def _row_products(left: Floats, right: Floats) -> Floats:
    return (left[:, :, np.newaxis] * right[:, np.newaxis]).reshape(len(left), -1)
