"""A quick, rough look at all pairs at once."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from gamselbayes._search.pair_shapes import DECAYS
from gamselbayes._terms.margins import Margin
from gamselbayes._terms.pairs import Inputs
from gamselbayes._utils.typing import Floats, Values

SCREEN_ORDER = 4  # of a predictor's finest function in the screen
_MOST_SCREENED = 8  # of a factor's contrasts
_SCREEN_SIZES = (10.0, 100.0, 1000.0)
_CHUNK_ROWS = 2048


class Screen:
    """With the predictors' smoothest functions as the columns of B, B' diag(scores) B holds the
    score of every product. Their evidence is summed as if they were independent."""

    def __init__(self, margins: dict[int, Margin], values: list[Values]) -> None:
        self._used = [j for j, margin in margins.items() if (margin.orders <= SCREEN_ORDER).any()]
        self._margins = [margins[j].smoothest(SCREEN_ORDER, _MOST_SCREENED) for j in self._used]
        self._starts = np.cumsum([0, *(len(margin.orders) for margin in self._margins)])
        found = (m.axis.position(values[j]) for j, m in zip(self._used, self._margins, strict=True))
        self._positions = [(positions.astype(np.float32), known) for positions, known in found]

    def passing(self, scores: Floats, weights: Floats, bar: float) -> list[Inputs]:
        """Return the pairs whose log evidence passes the bar, the best first."""
        if len(used := self._used) < 2:
            return []
        sums, variances = self._score_products(scores, weights)
        shares = np.concatenate([margin.orders for margin in self._margins]) ** (-2 * DECAYS[0])
        priors, starts = np.outer(*[shares.astype(np.float32)] * 2), self._starts[:-1]
        evidence = np.full((len(used), len(used)), -np.inf)
        for size in _SCREEN_SIZES:
            signals = size * priors * variances
            each = (size * priors * sums**2 / (1 + signals) - np.log1p(signals)) / 2
            total = np.add.reduceat(np.add.reduceat(each, starts), starts, axis=1)
            evidence = np.maximum(evidence, total)
        firsts, seconds = np.nonzero(np.triu(evidence > bar, 1))
        order = np.argsort(-evidence[firsts, seconds], kind="stable")
        return [(used[firsts[k]], used[seconds[k]]) for k in order]

    def _score_products(self, scores: Floats, weights: Floats) -> tuple[Values, Values]:
        """Return each product's score and its variance, in units of the total information."""
        sums, variances = np.zeros((2, self._starts[-1], self._starts[-1]), np.float32)
        unit = max(np.sqrt(weights.sum()), 1e-150)
        for first in range(0, len(scores), _CHUNK_ROWS):
            rows = slice(first, first + _CHUNK_ROWS)
            functions = np.vstack(
                [
                    margin.series[1:].astype(np.float32)
                    @ chebvander(t[rows], margin.series.shape[1] - 1).T
                    * known[rows]
                    for margin, (t, known) in zip(self._margins, self._positions, strict=True)
                ]
            )
            sums += functions * (scores[rows] / unit).astype(np.float32) @ functions.T
            functions *= functions * (np.sqrt(weights[rows]) / unit).astype(np.float32)
            variances += functions @ functions.T
        return sums, variances
