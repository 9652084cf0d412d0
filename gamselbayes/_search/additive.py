"""Find the mixtures of a pair's products that, on the rows, are only sums of main effects."""

import numpy as np

from gamselbayes._terms.margins import Margin
from gamselbayes._utils.typing import Floats, Values

_ROUNDING = 1e-8  # as a share of the constant's squared norm


class Additive:
    """They arise where cells are empty, as in nested factors, and where a parent repeats the other.

    A factor's main effect has all its levels, though its margin may have merged some.
    """

    def __init__(self, margins: tuple[Margin, Margin], values: list[Values], alone: Values) -> None:
        self._alone, self._are_copies = alone, _are_copies(margins, values)
        self._has_cells = any(margin.is_discrete for margin in margins)
        n_levels = [len(m.axis.knots) * m.axis.is_categorical for m in margins]
        self._codes = values[int(np.argmax(n_levels))]
        self._sums = np.zeros((max(n_levels), len(margins[0].series) * len(margins[1].series)))

    def add(self, rows: slice, products: Floats, weights: Floats) -> None:
        if n_levels := len(self._sums):
            from scipy.sparse import csr_array  # on use, as it is slow to import

            places = self._codes[rows], np.arange(len(weights))
            self._sums += csr_array((weights, places), (n_levels, len(weights))) @ products

    def mixtures(self, gram: Floats, joint: Values) -> Floats:
        """Return them as columns, given the cross-products of the products that were added."""
        if self._are_copies or not self._has_cells:
            return np.eye(joint.sum())[:, : None if self._are_copies else 0]
        sums, least = self._sums[self._sums[:, 0] > 0], _ROUNDING * gram[0, 0]
        within = gram - sums.T / sums[:, 0] @ sums
        sizes, axes = np.linalg.eigh(within[np.ix_(self._alone, self._alone)])
        axes = axes[:, sizes > least] / np.sqrt(sizes[sizes > least])
        explained = axes.T @ within[np.ix_(self._alone, joint)]
        sizes, axes = np.linalg.eigh(within[np.ix_(joint, joint)] - explained.T @ explained)
        return np.asarray(axes[:, sizes <= least])


def _are_copies(margins: tuple[Margin, Margin], values: list[Values]) -> bool:
    """Whether two numbers put the rows in one order, so that either is a function of the other."""
    if any(m.axis.is_categorical or m.axis.period for m in margins):
        return False
    known = ~(np.isnan(values[0]) | np.isnan(values[1]))
    first, second = (x[known].astype(np.float64) for x in values)

    def agree(count: int | None) -> bool:
        order = np.argsort(first[:count])
        a, b = (np.sign(np.diff(x[order])) for x in (first, second))
        return np.array_equal(a, b) or np.array_equal(a, -b)

    return agree(32) and agree(None)  # a few rows settle most pairs
