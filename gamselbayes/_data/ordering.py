"""The sorted values from which a predictor's scale and basis are found."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gamselbayes._data.dataset import Dataset
from gamselbayes._data.resampling import random_places
from gamselbayes._terms.bases.spline import SplineBasis, sort_values
from gamselbayes._utils.typing import Floats, Values

_LONGEST_TAIL = 2.5  # from the median, as a multiple of the span of the middle 80% of the rows
_SAMPLE_SIZE, _FEWEST_SAMPLED_ROWS = 2**16, 2**18
_FEWEST_DISTINCT = _SAMPLE_SIZE // 2


class Ordered(NamedTuple):
    values: Floats  # without gaps
    share: float  # the number of these for each observation

    def for_all_rows(self, basis: SplineBasis) -> SplineBasis:
        """Give a basis that was built on these values the same norms over the observations."""
        return basis._scaled(np.sqrt(self.share))


def order_column(data: Dataset, j: int, may_sample: bool) -> Ordered:
    """Sorting a very long column would take longer than fitting it, so a sample may stand in.

    That is only where it can miss nothing: neither a long tail, nor one of few values.
    """
    title = f"column {data.columns[j].name!r}"
    is_plain = data.remote is None and data.counts is None
    if may_sample and is_plain and data.n_rows >= _FEWEST_SAMPLED_ROWS:
        sample = data.columns[j].values[_sampled_rows(data.n_rows)]
        values = sort_values(title, np.append(sample, data.ends[j]))
        if np.count_nonzero(values[1:] != values[:-1]) >= _FEWEST_DISTINCT and not is_skewed(
            values
        ):
            return Ordered(values, _SAMPLE_SIZE / data.n_rows)
    return Ordered(data.ordered(title, *data.distribution(j)), data.n_ordered / data.size)


@lru_cache(maxsize=1)
def _sampled_rows(n_rows: int) -> Values:
    return random_places(n_rows, _SAMPLE_SIZE)


def is_skewed(ordered: Floats) -> bool:
    tenth = len(ordered) // 10
    median, bulk = ordered[len(ordered) // 2], ordered[-1 - tenth] - ordered[tenth]
    return bool(max(ordered[-1] - median, median - ordered[0]) > _LONGEST_TAIL * bulk)
