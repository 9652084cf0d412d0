"""The Demmler-Reinsch basis of one predictor, held as piecewise cubics."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gamselbayes._typing import Floats


@dataclass(frozen=True, eq=False)
class SplineBasis:
    """A spline basis. Call it on values to get one row a value and one column a function.

    On the values it was built from, the columns are orthogonal to 1, to x and to each other.
    They continue linearly beyond the boundary knots.

    Attributes
    ----------
    knots : ndarray
        The knots in increasing order, the two boundary knots included.
    weights : ndarray
        The columns' squared norms, decreasing from 1.
    """

    knots: Floats
    weights: Floats
    # Cell c lies between knots c - 1 and c; the first and last reach to infinity. There the
    # columns are sum_p _cubics[c, p] * t**p, with t = (x - _origins[c]) / _widths[c].
    _origins: Floats
    _widths: Floats
    _cubics: Floats

    def __call__(self, x: ArrayLike) -> Floats:
        values = np.asarray(x, dtype=np.float64)
        cells = np.searchsorted(self.knots, values, side="right")
        t = ((values - self._origins[cells]) / self._widths[cells])[..., np.newaxis]
        matrix = self._cubics[cells, 3]
        for power in (2, 1, 0):
            matrix = matrix * t + self._cubics[cells, power]
        return matrix
