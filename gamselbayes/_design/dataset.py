"""Checked, complete training data, whatever kind of table it came from."""

from dataclasses import dataclass

from gamselbayes._typing import Floats, Ints, Likelihood, Values


@dataclass(frozen=True)
class Column:
    """One predictor: finite numbers, or codes into `levels` with every level present."""

    name: str
    values: Values  # a view of the user's data where possible, so never written to
    levels: tuple[str, ...] | None = None
    linear_only: bool = False


@dataclass(frozen=True)
class Dataset:
    """The rows to fit, in original units."""

    columns: tuple[Column, ...]
    response: Floats  # contiguous; 0 or 1 for a binomial family
    likelihood: Likelihood
    offset: Floats | None = None  # contiguous
    groups: Ints | None = None  # contiguous codes below n_groups, every one present
    n_groups: int = 0

    @property
    def n_rows(self) -> int:
        return len(self.response)
