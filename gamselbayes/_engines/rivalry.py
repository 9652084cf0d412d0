"""Find the blocks that a variational fit left out, though they resemble one that it took in.

Each block is reduced to one column, its *effect*: the fitted one if it is in, and otherwise its
best imitation of such an effect. `_results/collinearity.py` judges what is found.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gamselbayes._typing import Floats, Ints, Values

MOST_RIVALS = 12
LEAST_SHARED = 0.75  # of an effect's information; a correlation of 0.9 shares 0.81
_LEAST_PROBABILITY = 0.5
_LEAST_LIKENESS = 0.05  # a squared correlation; one of twelve equal addends has 0.08
_CHANCE_LIKENESS = 3.0  # times its mean among unrelated blocks
_LEAST_TOTAL_LIKENESS = 0.6  # below LEAST_SHARED, as correlated rivals can do more together
_TINY = 1e-300
_MOST_SUSPECTS = 100
_MOST_ENTRIES = 1 << 22  # of the cross-products, that are held at a time


@dataclass(frozen=True, eq=False)
class Rivalry:
    """The log likelihood of multiples of the effects, about the fit.

    The effects that are in come first, and the intercept leads them.
    """

    blocks: Values  # of each effect, with the intercept as 0
    coefficients: Floats  # of each column, in its block's effect
    probabilities: Floats  # the fitted multiples of the effects that are in
    scores: Floats  # the gradient
    information: Floats  # (effect that is in, effect)
    rival_information: Floats  # the rest of its diagonal; entries between rivals are not known
    suspects: Values  # the effects that are in and could be collinear


class MeanField(NamedTuple):
    """A fit's factors, and the Gaussian log likelihood that they were fitted to."""

    blocks: Ints  # each one's first column and size, as in a `Problem`
    probabilities: Floats
    slab_means: Floats
    residual_cross: Floats
    gram: Floats
    precision: float


class _CrossProducts:
    """The only reader of `gram`: of its diagonal blocks, and of the rows of likely blocks."""

    def __init__(self, q: MeanField) -> None:
        self._gram, self.starts = q.gram, q.blocks[:, 0]
        self.runs = [slice(start, start + size) for start, size in q.blocks[:, :2].tolist()]
        self.squares = np.where(q.gram.diagonal() > 0, q.gram.diagonal(), np.inf)

    def of_likely(self, blocks: Values, coefficients: Floats) -> Iterator[Floats]:
        """Yield those of the blocks' effects with all columns, for a few blocks at a time."""
        step = max(_MOST_ENTRIES // len(coefficients), 1)
        for start in range(0, len(blocks), step):
            runs = [self.runs[b] for b in blocks[start : start + step].tolist()]
            yield np.array([coefficients[run].dot(self._gram[run]) for run in runs])

    def square(self, block: int, coefficients: Floats) -> float:
        run = self.runs[block]
        return float(coefficients[run] @ self._gram[run, run] @ coefficients[run])


def find_rivalry(q: MeanField, n_rows: int) -> Rivalry | None:
    """Return None if no effect that is in could be collinear with others."""
    products, is_in = _CrossProducts(q), q.probabilities > _LEAST_PROBABILITY
    chosen, coefficients = np.flatnonzero(is_in), q.slab_means.copy()
    least = _LEAST_LIKENESS + _CHANCE_LIKENESS / n_rows * q.blocks[:, 1]
    found = list(_suspects(products, chosen, coefficients, least))
    if not found:
        return None
    found = sorted(found, key=lambda suspect: -suspect.likeness.sum())[:_MOST_SUSPECTS]

    # Each rival imitates the suspect that it is most like.
    likeness = np.array([suspect.likeness for suspect in found]) * ~is_in
    best = np.argsort(-likeness, axis=1, kind="stable")[:, :MOST_RIVALS]
    rivals = np.unique(best[np.take_along_axis(likeness, best, 1) > 0])
    for block, k in zip(rivals.tolist(), likeness.argmax(axis=0)[rivals].tolist(), strict=True):
        run = products.runs[block]
        coefficients[run] = found[k].crosses[run] / products.squares[run]
    coefficients[0], blocks = 1.0, np.append(chosen, rivals)

    def by_effect(by_column: Floats) -> Floats:
        sums = np.add.reduceat(by_column * coefficients, products.starts, axis=-1)
        return q.precision * sums[..., blocks]

    return Rivalry(
        blocks=blocks,
        coefficients=coefficients,
        probabilities=q.probabilities[chosen],
        scores=by_effect(q.residual_cross),
        information=np.vstack([by_effect(x) for x in products.of_likely(chosen, coefficients)]),
        rival_information=q.precision
        * np.array([products.square(b, coefficients) for b in rivals]),
        suspects=np.searchsorted(chosen, [suspect.block for suspect in found]),
    )


class _Suspect(NamedTuple):
    block: int
    likeness: Floats  # to each other block, or 0 if it is slight
    crosses: Floats  # of its effect with each column


def _suspects(
    products: _CrossProducts, chosen: Values, coefficients: Floats, least: Floats
) -> Iterator[_Suspect]:
    waiting = chosen[1:]
    for crosses in products.of_likely(waiting, coefficients):
        blocks, waiting = waiting[: len(crosses)], waiting[len(crosses) :]
        # A block's columns are nearly orthogonal, so their shares add up.
        likeness = np.add.reduceat(crosses * crosses / products.squares, products.starts, axis=1)
        own = np.arange(len(blocks)), blocks
        likeness /= np.maximum(likeness[own], _TINY)[:, np.newaxis]
        likeness[own] = 0.0
        likeness *= likeness > least
        for k in np.flatnonzero(likeness[:, 1:].sum(axis=1) > _LEAST_TOTAL_LIKENESS):
            yield _Suspect(blocks[k], likeness[k].copy(), crosses[k].copy())
