"""Responses that stand far apart from all the others, as a code for a missing value does."""

import numpy as np

from gamselbayes._families import Family
from gamselbayes._utils.typing import Floats, Values

_GAP = 6.0  # times as far from the median as the next response


def isolated_rows(response: Floats, family: Family, most: int) -> Values:
    """Return the positions of at most `most` rows."""
    most = min(most, len(response) // 10)
    if family.for_outliers is None or most == 0:
        return np.empty(0, np.intp)
    middle = len(response) // 2
    distances = np.abs(response - np.partition(response, middle)[middle])
    farthest = np.argpartition(distances, -most - 1)[-most - 1 :]
    farthest = farthest[np.argsort(-distances[farthest], kind="stable")]
    # Small counts differ by large ratios by chance.
    inner = distances[farthest[1:]] + float(family.is_discrete)
    apart = (distances[farthest[:-1]] > _GAP * inner) & (distances[farthest[1:]] > 0)
    return farthest[: np.flatnonzero(apart).max(initial=-1) + 1]
