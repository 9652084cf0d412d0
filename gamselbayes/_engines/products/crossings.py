"""How the groupings of a data set meet in its rows. See gb_groupings in src_c/model/model.h."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from gamselbayes._data.dataset import Dataset
from gamselbayes._utils.typing import Floats, Ints, Values


@dataclass(frozen=True, eq=False)
class Crossings:
    """The pairs of groups that share rows."""

    starts: Ints  # of each grouping's codes, and then their end
    largest: int
    firsts: Ints
    seconds: Ints
    row_crossings: Ints | None  # (pair of groupings, row)
    parents: Ints  # (nesting, group)
    n_neighbours: int = 0
    places: Ints | None = None

    def weigh(self, weights: Floats | None, rows: slice | Values = slice(None)) -> Floats:
        """Sum the weights of these rows by crossing."""
        assert self.row_crossings is not None
        sums = np.zeros(len(self.firsts))
        for codes in self.row_crossings:
            sums += np.bincount(codes[rows], weights, len(sums))
        return sums


def find_crossings(data: Dataset) -> Crossings | None:
    if data.groups is None:
        return None
    sizes = list(data.group_sizes.values())
    pairs = [(data.groups[a], data.groups[b]) for a, b in pairs_of_groupings(sizes)]
    crossings, codes = cross_groups(sizes, pairs)
    return replace(crossings, row_crossings=codes.reshape(len(pairs), data.n_rows))


def pairs_of_groupings(sizes: Sequence[int]) -> list[tuple[int, int]]:
    """The largest comes first."""
    largest = np.argmax(sizes)
    return list(combinations(sorted(range(len(sizes)), key=lambda k: k != largest), 2))


def cross_groups(sizes: Sequence[int], pairs: Sequence[Sequence[Ints]]) -> tuple[Crossings, Ints]:
    """Take the groups that meet, for each of `pairs_of_groupings`. Number the meetings too."""
    largest, n_groups = int(np.argmax(sizes)), sum(sizes)
    # One number for a pair of groups, which sorts them as the core wants them.
    keys, end = np.empty(sum(len(first) for first, _ in pairs), np.int64), 0
    nestings = []
    for (first, second), (a, _) in zip(pairs, pairs_of_groupings(sizes), strict=True):
        own = slice(end, end := end + len(first))
        keys[own] = (first.astype(np.int64) + n_groups * (a != largest)) * n_groups + second
        for inner, outer in ((first, second), (second, first)):
            if (parents := _parents(inner, outer, n_groups)) is not None:
                nestings.append(parents)
                break
    distinct, codes = np.unique(keys, return_inverse=True)
    crossings = Crossings(
        starts=np.cumsum([0, *sizes], dtype=np.int32),
        largest=largest,
        firsts=(distinct // n_groups % n_groups).astype(np.int32),
        seconds=(distinct % n_groups).astype(np.int32),
        row_crossings=None,
        parents=np.array(nestings, np.int32).reshape(-1, n_groups),
    )
    return crossings, codes.astype(np.int32)


def _parents(inner: Ints, outer: Ints, n_groups: int) -> Ints | None:
    """Return the outer group that holds each inner one, if each lies in just one."""
    parents = np.full(n_groups, -1, np.int32)
    parents[inner] = outer
    return parents if np.array_equal(parents[inner], outer) else None
