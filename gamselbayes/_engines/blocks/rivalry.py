"""Find the blocks that a variational fit left out, though they resemble one that it took in.

Each block is reduced to one column, its *effect*: the fitted one if it is in, and otherwise its
best imitation of such an effect. `_results/checks/collinearity.py` judges them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gamselbayes._engines.products.wide import WideGram, effect_crosses, read_gram
from gamselbayes._utils.typing import Floats, Values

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

    blocks: Values  # of a `Layout`
    probabilities: Floats
    slab_means: Floats
    residual_cross: Floats
    gram: Floats | WideGram
    precision: float


class _CrossProducts:
    """The only reader of `gram`: of its diagonal blocks, and of the rows of likely blocks."""

    def __init__(self, q: MeanField) -> None:
        self._gram, self.starts, self._sizes = q.gram, q.blocks["start"], q.blocks["size"]
        self.runs = [
            slice(start, start + size)
            for start, size in zip(self.starts.tolist(), self._sizes.tolist(), strict=True)
        ]
        diagonal = q.gram.diagonal()
        self.squares = np.where(diagonal > 0, diagonal, np.inf)

    def of_likely(self, blocks: Values, coefficients: Floats, others: Values) -> Iterator[Floats]:
        """Yield those of a few blocks' effects at a time, with the columns of the `others`."""
        wanted = np.zeros(len(self.runs), bool)
        wanted[others] = True
        columns = np.flatnonzero(wanted.repeat(self._sizes))
        step = max(_MOST_ENTRIES // len(coefficients), 1)
        for start in range(0, len(blocks), step):
            runs = [self.runs[b] for b in blocks[start : start + step].tolist()]
            crosses = np.zeros((len(runs), len(coefficients)))
            crosses[:, columns] = effect_crosses(self._gram, runs, coefficients, columns)
            yield crosses

    def square(self, block: int, coefficients: Floats) -> float:
        own = np.r_[self.runs[block]]
        return float(coefficients[own] @ read_gram(self._gram, own, own) @ coefficients[own])


def find_rivalry(q: MeanField, n_rows: int) -> Rivalry | None:
    """Return None if no effect that is in could be collinear with others."""
    products, is_in = _CrossProducts(q), q.probabilities > _LEAST_PROBABILITY
    chosen, coefficients = np.flatnonzero(is_in), q.slab_means.copy()
    least = _LEAST_LIKENESS + _CHANCE_LIKENESS / n_rows * q.blocks["size"]
    if len(chosen) == 1:
        return None
    likeness = _likeness(products, chosen[1:], coefficients, least)
    always_in = q.blocks["always_in"] > 0
    likeness[np.ix_(always_in[chosen[1:]], always_in)] = 0.0  # no choice was made among these
    # An effect may be a sum of others, or one of several whose sum is another block.
    totals = np.maximum(likeness.sum(axis=1), ((likeness > 0) * likeness.sum(axis=0)).max(axis=1))
    if totals.max() < _LEAST_TOTAL_LIKENESS:
        return None
    found = np.argsort(-totals, kind="stable")[:_MOST_SUSPECTS]
    found = found[totals[found] >= _LEAST_TOTAL_LIKENESS]

    # Each rival imitates the suspect that it is most like.
    likeness = likeness[found] * ~is_in
    best = np.argsort(-likeness, axis=1, kind="stable")[:, :MOST_RIVALS]
    rivals = np.unique(best[np.take_along_axis(likeness, best, 1) > 0])
    crosses = np.vstack([*products.of_likely(chosen[1 + found], coefficients, rivals)])
    for block, k in zip(rivals.tolist(), likeness.argmax(axis=0)[rivals].tolist(), strict=True):
        run = products.runs[block]
        coefficients[run] = crosses[k, run] / products.squares[run]
    coefficients[0], blocks = 1.0, np.append(chosen, rivals)

    def by_effect(by_column: Floats) -> Floats:
        sums = np.add.reduceat(by_column * coefficients, products.starts, axis=-1)
        return q.precision * sums[..., blocks]

    return Rivalry(
        blocks=blocks,
        coefficients=coefficients,
        probabilities=q.probabilities[chosen],
        scores=by_effect(q.residual_cross),
        information=np.vstack(
            [by_effect(x) for x in products.of_likely(chosen, coefficients, blocks)]
        ),
        rival_information=q.precision
        * np.array([products.square(b, coefficients) for b in rivals]),
        suspects=1 + found,
    )


def _likeness(
    products: _CrossProducts, blocks: Values, coefficients: Floats, least: Floats
) -> Floats:
    """Return the share of these blocks' effects that each other block imitates, unless slight."""
    # A block's columns are nearly orthogonal, so their shares add up.
    likeness = np.concatenate(
        [
            np.add.reduceat(crosses * crosses / products.squares, products.starts, axis=1)
            for crosses in products.of_likely(blocks, coefficients, np.arange(len(least)))
        ]
    )
    own = np.arange(len(blocks)), blocks
    likeness /= np.maximum(likeness[own], _TINY)[:, np.newaxis]
    likeness[own] = likeness[:, 0] = 0.0
    likeness *= likeness > least
    return likeness
