"""Designs with so many columns that their rows are kept in place of their cross-products."""

from dataclasses import dataclass

import numpy as np

from gamselbayes._core.products import add_cross_products, diagonal, products_with_runs, submatrix
from gamselbayes._design.dataset import Dataset
from gamselbayes._design.rows import Rows
from gamselbayes._design.statistics import Statistics
from gamselbayes._typing import Floats, Values

# Moving a block costs its size times the columns through the cross-products, and a few times the
# rows without them. Chains were measured to break even at about 3,000 of each. Past the last size,
# forming the cross-products takes longer than a whole chain on the rows.
FEWEST_PREDICTORS = 100
_FEWEST_COLUMNS, _EXCESS_OVER_ROWS, _ALWAYS_WIDE = 3000, 1000, 20_000


def is_wide(data: Dataset, n_columns: int) -> bool:
    """Groups and AR(1) errors transform the whole matrix, and a sample lacks the other rows."""
    needs_matrix = data.n_groups or data.previous is not None or data.whole is not None
    if needs_matrix or len(data.columns) < FEWEST_PREDICTORS:
        return False
    return n_columns >= max(_FEWEST_COLUMNS, min(data.n_rows + _EXCESS_OVER_ROWS, _ALWAYS_WIDE))


@dataclass(frozen=True)
class WideGram:
    """Stands in for C'WC. See gb_wide in src_c/model.h."""

    rows: Rows
    weights: Floats | None
    centres: Floats  # taken from the columns

    def cross(self, values: Floats) -> Floats:
        """Return C'W values."""
        weighted = values if self.weights is None else self.weights * values
        cross, _ = add_cross_products(self.rows, weighted, None, None, None, 1)
        return cross - self.centres * cross[0]

    def diagonal(self) -> Floats:
        return diagonal(self.rows, self.weights, self.centres)

    def statistics(self, response: Floats) -> Statistics:
        """Return the other statistics, with an empty `gram`."""
        statistics = Statistics.zeros(0, None)
        statistics.cross = self.cross(response)
        statistics.group_sums = np.zeros((self.rows.n_columns, 0))
        weighted = response if self.weights is None else self.weights * response
        statistics.squares = float(weighted @ response)
        return statistics


def read_gram(gram: Floats | WideGram, left: Values, right: Values) -> Floats:
    """Return the products of the `left` columns with the `right` ones, in a new array."""
    if not isinstance(gram, WideGram):
        return gram[np.ix_(left, right)]
    lefts = np.ascontiguousarray(left, np.int32)
    rights = lefts if right is left else np.ascontiguousarray(right, np.int32)
    return submatrix(gram.rows, gram.weights, gram.centres, lefts, rights)


def effect_crosses(gram: Floats | WideGram, runs: list[slice], coefficients: Floats) -> Floats:
    """Return the products of all columns with the effect of each run of `coefficients`."""
    if isinstance(gram, WideGram):
        return products_with_runs(gram.rows, gram.weights, gram.centres, runs, coefficients)
    return np.array([coefficients[run].dot(gram[run]) for run in runs])
