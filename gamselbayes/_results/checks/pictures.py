"""The figures of the checks, which are worked out only when they are drawn."""

from typing import NamedTuple

import numpy as np

from gamselbayes._utils.typing import Floats, Values


class Points(NamedTuple):
    x: Values  # numbers, or the names of levels
    y: Values
    errors: Floats | None = None  # standard errors
    label: str | None = None


class Picture(NamedTuple):
    x_label: str
    y_label: str
    series: list[Points]
    expected: Points  # the line that they should follow


class Axis(NamedTuple):
    """A copy of one quantity at the sampled rows, by which to group their residuals."""

    title: str
    values: Values
    levels: tuple[str, ...] | None = None

    def bins(self, n_bins: int) -> tuple[Values, Values]:
        """Return each row's bin, and each bin's level or mean. Ties share a bin."""
        if self.levels is not None:
            present, codes = np.unique(self.values, return_inverse=True)
            return codes, np.array(self.levels)[present]
        if (gaps := np.isnan(self.values)).any() and not gaps.all():  # a bin that is not drawn
            known, places = self._replace(values=self.values[~gaps]).bins(n_bins)
            codes = np.full(len(gaps), len(places))
            codes[~gaps] = known
            return codes, np.append(places, np.nan)
        _, codes, counts = np.unique(self.values, return_inverse=True, return_counts=True)
        if len(counts) > n_bins:
            middles = (counts.cumsum() - counts / 2) / len(codes)
            codes = np.unique((middles * n_bins).astype(np.intp), return_inverse=True)[1][codes]
        return codes, np.bincount(codes, self.values) / np.bincount(codes)


def binned_picture(axis: Axis, n_bins: int, label: str, values: Floats, expected: float) -> Picture:
    codes, places = axis.bins(n_bins)
    level = Points(places, np.full(len(places), expected))
    return Picture(axis.title, label, [bin_means(codes, places, values)], level)


def bin_means(codes: Values, places: Values, values: Floats) -> Points:
    counts = np.bincount(codes)
    shown = np.flatnonzero(counts)
    sums, squares = (np.bincount(codes, part)[shown] for part in (values, values * values))
    means = sums / counts[shown]
    # One more row of the usual variance keeps a small bin from looking exact.
    deviations = np.maximum(squares - sums * means, 0)
    return Points(places[shown], means, np.sqrt(deviations + values.var()) / counts[shown])
