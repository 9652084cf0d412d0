"""The terms whose effects are exchangeable among groups."""

from collections.abc import Mapping
from itertools import accumulate
from typing import NamedTuple


class RandomIntercept(NamedTuple):
    """One N(0, sd^2) effect for each group of a grouping, and always in.

    It has no columns in the design, since the engines eliminate its effects. A posterior holds
    those of all such terms in one run, and a row's code for the grouping is its place there.
    """

    grouping: int
    sd: str  # the name of that scalar
    effects: range


def random_intercepts(sizes: Mapping[str, int]) -> tuple[RandomIntercept, ...]:
    """Take each grouping's number of groups, by the name of its sd."""
    ends = [0, *accumulate(sizes.values())]
    return tuple(RandomIntercept(k, sd, range(*ends[k : k + 2])) for k, sd in enumerate(sizes))
