"""Find the blocks that a variational fit left out, though they resemble one that it took in.

Each block is reduced to one column, its *effect*: the fitted one if it is in, and otherwise its
best imitation of such an effect. `_results/collinearity.py` judges what is found.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gamselbayes._typing import Floats, Ints, Values

MOST_RIVALS = 12
LEAST_SHARED = 0.75  # of an effect's information; a correlation of 0.9 shares 0.81
_LEAST_PROBABILITY = 0.5
_LEAST_LIKENESS = 0.05  # a squared correlation; one of twelve equal addends has 0.08
_CHANCE_LIKENESS = 3.0  # times its mean among unrelated blocks
_MOST_SUSPECTS = 100
_MOST_ENTRIES = 1 << 22  # of the cross-products, that are copied at a time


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


@dataclass(frozen=True)
class MeanField:
    """A fit's factors, and the Gaussian log likelihood that they were fitted to."""

    column_blocks: Ints
    probabilities: Floats
    slab_means: Floats
    residual_cross: Floats
    gram: Floats  # only `crosses` and `own_square` read it
    precision: float

    def crosses(self, blocks: Values) -> Iterator[Floats]:
        """Yield the cross-products of likely blocks' effects with all columns, a few at a time."""
        sizes = np.bincount(self.column_blocks)[blocks]
        batches = np.cumsum(sizes) * len(self.slab_means) // _MOST_ENTRIES
        for batch in np.unique(batches):
            members = self.column_blocks == blocks[batches == batch, np.newaxis]
            rows = np.flatnonzero(members.any(axis=0))
            yield (members[:, rows] * self.slab_means[rows]) @ self.gram[rows]

    def own_square(self, own: slice, coefficients: Floats) -> float:
        return float(coefficients @ self.gram[own, own] @ coefficients)

    @property
    def column_squares(self) -> Floats:
        squares = np.diagonal(self.gram)
        return np.where(squares > 0, squares, np.inf)


def find_rivalry(q: MeanField, n_rows: float) -> Rivalry | None:
    """Return None if no effect that is in could be collinear with others."""
    q = replace(q, slab_means=np.append(1.0, q.slab_means[1:]))
    chosen = np.flatnonzero(q.probabilities > _LEAST_PROBABILITY)
    sizes = np.bincount(q.column_blocks)
    starts, squares = np.cumsum(sizes) - sizes, q.column_squares
    least = _LEAST_LIKENESS + _CHANCE_LIKENESS * sizes / n_rows
    totals, likest = np.zeros(len(chosen)), {}
    done = 0
    for crosses in q.crosses(chosen):
        here, done = chosen[done : done + len(crosses)], done + len(crosses)
        # A block's columns are nearly orthogonal, so their shares add up.
        likeness = np.add.reduceat(crosses**2 / squares, starts, axis=1)
        own = np.add.reduceat(crosses * q.slab_means, starts, axis=1)[np.arange(len(here)), here]
        likeness /= np.where(own > 0, own, np.inf)[:, np.newaxis]
        likeness[np.arange(len(here)), here] = likeness[:, 0] = 0.0
        likeness[(likeness < least) | (here == 0)[:, np.newaxis]] = 0.0
        totals[done - len(here) : done] = likeness.sum(axis=1)
        likeness[:, chosen] = 0.0
        for k in np.flatnonzero(totals[done - len(here) : done] > LEAST_SHARED / 2):
            best = np.argsort(-likeness[k], kind="stable")[:MOST_RIVALS]
            likest[done - len(here) + k] = [
                (likeness[k, j], j, crosses[k, starts[j] : starts[j] + sizes[j]].copy())
                for j in best[likeness[k, best] > 0]
            ]
    if not likest:
        return None
    suspects = sorted(likest, key=lambda k: -totals[k])[:_MOST_SUSPECTS]

    coefficients = q.slab_means * (q.probabilities > _LEAST_PROBABILITY)[q.column_blocks]
    own_squares = {}
    offers = sorted((each for k in suspects for each in likest[k]), key=lambda each: -each[0])
    for _, j, cross in offers:
        if j not in own_squares:
            run = slice(starts[j], starts[j] + sizes[j])
            coefficients[run] = cross / squares[run]
            own_squares[j] = q.own_square(run, coefficients[run])
    blocks = np.array([*chosen, *own_squares])

    def by_effect(by_column: Floats) -> Floats:
        return q.precision * np.add.reduceat(by_column * coefficients, starts, axis=-1)[..., blocks]

    return Rivalry(
        blocks=blocks,
        coefficients=coefficients,
        probabilities=q.probabilities[chosen],
        scores=by_effect(q.residual_cross),
        information=np.vstack([by_effect(crosses) for crosses in q.crosses(chosen)]),
        rival_information=q.precision * np.array([*own_squares.values()]),
        suspects=np.array(suspects),
    )
