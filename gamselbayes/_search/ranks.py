"""Rows binned by the rank of each numeric predictor, and the signal that such bins find."""

from dataclasses import dataclass, field

import numpy as np

from gamselbayes._core import columns
from gamselbayes._data.dataset import Dataset
from gamselbayes._terms.design import Design
from gamselbayes._terms.predictors import N_QUANTILES
from gamselbayes._utils.caching import cached_property
from gamselbayes._utils.typing import Floats, Values

N_BINS = 2 ** np.arange(2, 9)  # at each resolution; the last keeps every quantile apart


@dataclass(frozen=True, eq=False)
class Ranks:
    """Each row's cell between the quantiles of each predictor. Ties share one, and gaps cell 0."""

    cells: Values  # (predictor, row)
    counts: Floats  # (predictor, cell)
    _places: dict[int, Values] = field(default_factory=dict)  # of the cells, by the number of bins

    @classmethod
    def of(cls, design: Design, data: Dataset) -> "Ranks":
        """Rank `design.numeric`, in order."""
        cells = np.empty((len(design.numeric), data.n_rows), np.uint8)
        unused = np.zeros(N_QUANTILES + 1)
        for k, (j, predictor) in enumerate(design.numeric.items()):
            x = np.ascontiguousarray(data.columns[j].values, np.float64)
            cells[k] = columns.locate(x, predictor.quantiles, unused, unused)[0] >> 2
        return cls(cells, columns.sum_by_cell(cells, np.ones(data.n_rows)))

    @cached_property
    def middles(self) -> Floats:
        """The mid-rank of each cell, from 0 to 1."""
        return (self.counts.cumsum(axis=1) - self.counts / 2) / self.cells.shape[1]

    def sums(self, values: Floats) -> Floats:
        """Sum the rows' values by cell."""
        return columns.sum_by_cell(self.cells, values)

    def binned(self, by_cell: Floats, n_bins: int) -> Values:
        """Sum the cells' values in bins of about equal numbers of rows."""
        if n_bins not in self._places:
            bins = np.minimum(self.middles * n_bins, n_bins - 1).astype(np.intp)
            self._places[n_bins] = (bins + n_bins * np.arange(len(bins))[:, np.newaxis]).ravel()
        sums = np.bincount(self._places[n_bins], by_cell.ravel(), len(by_cell) * n_bins)
        return sums.reshape(-1, n_bins)

    def misfit(self, scores: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """Return the bins' chi-squares and their degrees, shaped (resolution, predictor)."""
        both = [
            np.array([self.binned(self.sums(part), N_BINS[-1]) for part in (scores, variances)])
        ]
        for _ in N_BINS[1:]:
            both.insert(0, both[0][..., ::2] + both[0][..., 1::2])
        sums, totals = np.concatenate(both, axis=-1)
        used, starts = totals > 0, N_BINS - N_BINS[0]
        squares = np.add.reduceat(sums**2 / np.where(used, totals, 1), starts, axis=1)
        return squares.T, np.add.reduceat(used, starts, axis=1, dtype=np.float64).T


def normal_score(squares: Floats, degrees: Floats) -> Floats:
    """Put a chi-square on the standard normal scale (Wilson and Hilferty, 1931)."""
    degrees = np.maximum(degrees, 1)
    variance = 2 / (9 * degrees)
    return (np.cbrt(squares / degrees) - 1 + variance) / np.sqrt(variance)
