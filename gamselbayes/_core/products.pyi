from gamselbayes._design.rows import Rows
from gamselbayes._typing import Floats

def add_cross_products(
    rows: Rows, values: Floats, gram: Floats, group_sums: Floats, n_threads: int
) -> tuple[Floats, Floats]:
    """Add to `gram` and `group_sums`; return the products of `values` with columns and groups."""
