"""What a fit asks of a table that lies elsewhere, when its `Dataset` is only a sample of it."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, Protocol

from gamselbayes._utils.typing import Floats, Values

if TYPE_CHECKING:
    from gamselbayes._data.dataset import Dataset
    from gamselbayes._engines.products.crossings import Crossings
    from gamselbayes._engines.products.statistics import Statistics
    from gamselbayes._terms.design import Design


class Distribution(NamedTuple):
    """A column's values, and the number of observations that each stands for."""

    values: Values
    counts: Floats | None


class RemoteTable(Protocol):
    n_rows: int
    size: float  # see `Dataset`
    columns: list[Distribution]
    response: Distribution  # less the offset
    log_precisions: float  # their sum
    group_counts: Floats
    excerpt: Dataset  # rows in order, with the most extreme responses and one of every group
    runs: Values  # those of its rows that are random runs of neighbours

    def thinned(self, count: int) -> Dataset | None:
        """Read the table once, for the rows that `thinned` would take; or decline to."""

    def cross_products(
        self, design: Design, removed: Floats | None = None
    ) -> tuple[Statistics, Crossings | None]:
        """Read the table once. The effects of the coefficients `removed` leave the response."""
