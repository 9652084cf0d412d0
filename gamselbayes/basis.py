"""The spline basis that represents the curved part of an effect."""

import numpy as np
from numpy.typing import ArrayLike

from gamselbayes._core.columns import summarise
from gamselbayes._data.ordering import sort_values
from gamselbayes._terms.bases import spline
from gamselbayes._terms.bases.spline import SplineBasis

__all__ = ["SplineBasis", "demmler_reinsch"]


def demmler_reinsch(
    x: ArrayLike, n_knots: int = spline.DEFAULT_N_KNOTS, n_basis: int = spline.DEFAULT_N_BASIS
) -> SplineBasis:
    """Build the Demmler-Reinsch basis of a predictor.

    Its columns are the smoothest cubic splines that are orthogonal to 1, to `x` and to each other.
    All have the same roughness, and the first has norm 1. Their signs are arbitrary.

    Parameters
    ----------
    x : array-like of shape (n,)
        Finite values, at least four of them distinct.
    n_knots : int
        The number of interior knots, placed at quantiles of the distinct values. With m < 50
        distinct values there are at most round(m / 3).
    n_basis : int
        The number of columns, of which the knots allow at most two more than their own number.
        With fewer than 50 distinct values the default keeps them all.

    Returns
    -------
    SplineBasis
        Call it on any values to get the matrix of the basis there.
    """
    wanted = None if n_basis == spline.DEFAULT_N_BASIS else n_basis
    spline.check_basis_size(n_knots, wanted)
    values = np.asarray(x, dtype=np.float64)
    if values.ndim != 1 or values.size == 0 or not np.isfinite(values).all():
        raise ValueError("x must be a one-dimensional array of finite numbers")
    ordered = sort_values("x", values)
    n_distinct = summarise(ordered)[2]
    if n_distinct < 4:
        raise ValueError(f"x needs at least 4 distinct values for a spline, but has {n_distinct}")
    return spline.published_basis(ordered, n_distinct, n_knots, wanted, spline.DEFAULT_MARGIN)
