"""What a family sees of the rows: their responses, offsets and weights."""

from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from gamselbayes._utils.caching import cached_property
from gamselbayes._utils.typing import Floats


@dataclass(frozen=True, eq=False)
class Observations:
    """In original units. The arrays are contiguous."""

    response: Floats  # as `Family.read` codes it
    _: KW_ONLY
    offset: Floats | None = None
    frequencies: Floats | None = None  # each row counts so many times
    # A row's variance is divided by these: the trials of a binomial family. For a family with a
    # dispersion their mean is 1.
    precisions: Floats | None = None

    @property
    def n_rows(self) -> int:
        return len(self.response)

    @cached_property
    def masses(self) -> Floats | None:
        """Each row's weight in the fit: its frequency times its precision."""
        if self.frequencies is None or self.precisions is None:
            return self.precisions if self.frequencies is None else self.frequencies
        return self.frequencies * self.precisions

    @cached_property
    def mean_response(self) -> float:
        return float(np.average(self.response, weights=self.masses))

    @property
    def smoothed_mean(self) -> float:
        """With half an event added, so that its link is finite."""
        total = self.n_rows if self.masses is None else float(self.masses.sum())
        return (self.mean_response * total + 0.5) / (total + 1)

    @cached_property
    def log_exposure(self) -> float:
        """The logarithm of the mean of exp(offset)."""
        if self.offset is None:
            return 0.0
        top = self.offset.max()
        return float(top + np.log(np.average(np.exp(self.offset - top), weights=self.masses)))


class Tallies(NamedTuple):
    """See gb_tallies in src_c/model/model.h."""

    values: Floats
    precisions: Floats
    frequencies: Floats

    @classmethod
    def of(cls, data: Observations, values: Floats) -> "Tallies":
        """Count the rows by their precision and these values, in order of precision."""
        if data.precisions is None and data.frequencies is None:
            distinct, counts = np.unique(values, return_counts=True)
            return cls(distinct, np.ones(len(distinct)), counts.astype(np.float64))
        precisions = 1.0 if data.precisions is None else data.precisions
        pairs, places = np.unique(precisions + 1j * values, return_inverse=True)
        totals = np.bincount(places, data.frequencies).astype(np.float64)
        return cls(pairs.imag.copy(), pairs.real.copy(), totals)
