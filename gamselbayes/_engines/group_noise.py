"""What is left of the group effects' variational law once the coefficients are given.

Codes are shaped (grouping, row), or (row,) for one group a row. The code -1 adds nothing.
"""

from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import cholesky, solve_triangular
from scipy.special import ndtri

from gamselbayes._utils.typing import Floats, Ints, Values


@dataclass(frozen=True, eq=False)
class JointNoise:
    """Normal, with a sparse precision whose block for the groups in `independent` is diagonal.

    As in src_c/vb/group_system.h, the other groups are drawn from their Schur complement, and those
    given them. So a row costs only its own groups, however many there are.
    """

    diagonal: Floats
    firsts: Ints  # the entries off the diagonal; a group in `independent` is always the first
    seconds: Ints
    between: Floats
    independent: range
    _draws: dict[int, tuple[Any, ...]] = field(default_factory=dict, init=False)

    def sample(self, groups: Values, count: int) -> Floats:
        """Return draws of each row's summed noise, shaped (draw, row)."""
        if count not in self._draws:
            self._draws[count] = self._prepare(count)
        windows, sds, mixing, shared = self._draws[count]
        total = np.zeros((np.shape(groups)[-1], count))
        for codes in np.atleast_2d(groups):
            own = codes[rows := np.flatnonzero(codes >= 0)]
            total[rows] += sds[own, np.newaxis] * windows[own // count, own % count]
            if mixing is not None:
                total[rows] += mixing[own] @ shared
        return total.T

    def _prepare(self, count: int) -> tuple[Any, ...]:
        # A group's own normals are a rotation of stratified ones, with a random sign. Any two are
        # as good as independent, and they take no more room than the groups' means.
        rng, n_groups = np.random.default_rng(2), len(self.diagonal)
        normals = np.tile(ndtri((np.arange(count) + 0.5) / count), (-(-n_groups // count), 1))
        windows = sliding_window_view(np.tile(rng.permuted(normals, axis=1), 2), count, axis=1)
        others = np.setdiff1d(np.arange(n_groups), self.independent)
        variances = 1 / self.diagonal
        variances[others] = 0.0
        sds = rng.choice([-1.0, 1.0], n_groups) * np.sqrt(variances)
        if not others.size:
            return windows, sds, None, None
        from scipy import sparse

        upper = sparse.csr_array((self.between, (self.firsts, self.seconds)), (n_groups, n_groups))
        crossed = (upper + upper.T).tocsc()[:, others].tocsr()
        mixing = sparse.identity(n_groups, format="csc")[:, others] - crossed * variances[:, None]
        complement = np.diag(self.diagonal[others]) + (crossed.T @ mixing).toarray()
        shared = solve_triangular(cholesky(complement), windows[others // count, others % count])
        return windows, sds, sparse.csr_array(mixing), shared


@dataclass(frozen=True, eq=False)
class MarginalNoise:
    """All that releases before 0.3.0 saved: enough for one row's law, but not for two together."""

    sds: Floats
    pairs: Values | None = None  # rising numbers a * n_groups + b, for groups a < b
    covariances: Floats | None = None

    def sample(self, groups: Values, count: int) -> Floats:
        strata = np.random.default_rng(2).permutation((np.arange(count) + 0.5) / count)
        variances = sum_over_groupings(self.sds**2, groups)
        for first, second in combinations(np.atleast_2d(groups), 2):
            if self.pairs is not None and self.covariances is not None:
                wanted = first.astype(np.int64) * len(self.sds) + second
                places = np.searchsorted(self.pairs[:-1], wanted)
                found = (self.pairs[places] == wanted) & (first >= 0) & (second >= 0)
                variances += 2 * np.where(found, self.covariances[places], 0.0)
        return np.outer(ndtri(strata), np.sqrt(variances.clip(0)))


def sum_over_groupings(values: Floats, groups: Values) -> Floats:
    """Add up the values, whose last axis is the group, of each row's groups."""
    total = None
    for codes in np.atleast_2d(groups):
        own = values[..., codes]
        own[..., codes < 0] = 0.0
        total = own if total is None else np.add(total, own, out=total)
    assert total is not None
    return total
