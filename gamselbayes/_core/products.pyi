from gamselbayes._engines.products.rows import Rows
from gamselbayes._utils.typing import Floats, Ints

def add_cross_products(
    rows: Rows,
    values: Floats,
    weights: Floats | None,
    gram: Floats | None,
    group_sums: Floats | None,
    n_threads: int,
) -> tuple[Floats, Floats]:
    """Add to the weighted `gram` and `group_sums`, unless they are None.

    Return the plain products of `values` with the columns and with the groups.
    """

def submatrix(
    rows: Rows, weights: Floats | None, centres: Floats, left: Ints, right: Ints
) -> Floats:
    """Return the weighted products of the `left` columns with the `right` ones, both centred."""

def diagonal(rows: Rows, weights: Floats | None, centres: Floats) -> Floats:
    """Return the weighted sum of squares of each centred column."""

def evaluate(rows: Rows, centres: Floats, columns: Ints, start: int, n: int) -> Floats:
    """Return these centred columns at `n` rows from `start`, shaped (column, row)."""
