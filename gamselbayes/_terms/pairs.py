"""The term for two predictors' joint effect, beyond what each does alone."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from gamselbayes._terms.base import Kind, Term
from gamselbayes._terms.encoding import Encoding
from gamselbayes._terms.margins import MOST_DEGREES, Axis
from gamselbayes._utils.typing import Floats, Values

Inputs = tuple[int, int]

_CHUNK_ROWS = 1 << 14
_N_BANDS = 12


@dataclass(frozen=True, eq=False)
class Pair(Term):
    """Its columns are double Chebyshev series. They are zero where either value is unknown."""

    axes: tuple[Axis, Axis]
    series: Floats  # (column, degree of the first, degree of the second)
    occupied: Values  # which `cells` had training rows

    @property
    def sizes(self) -> dict[Kind, int]:
        return {Kind.PAIR: len(self.series)}

    def effect_type(self, kept: Collection[Kind]) -> str:
        return "interaction" if kept else "zero"

    def matrix(self, *values: Values) -> Floats:
        return products(*self._polynomials(values)) @ _flat(self.series).T

    def effect(self, coefficients: Floats, *values: Values) -> Floats:
        effect = np.zeros(len(values[0]))
        if (own := coefficients[self.columns]).any():
            table = np.tensordot(own, self.series, 1)
            for start in range(0, len(effect), _CHUNK_ROWS):
                rows = slice(start, start + _CHUNK_ROWS)
                first, second = self._polynomials(tuple(x[rows] for x in values))
                effect[rows] = np.einsum("ij,ij->i", first @ table, second)
        return effect

    def encode(self, *values: Values) -> Encoding:
        (t, first), (u, second) = (a.position(x) for a, x in zip(self.axes, values, strict=True))
        present, series = (first & second).astype(np.uint16), self.series
        if series.shape[2] > MOST_DEGREES:  # the core limits only the second axis
            t, u, series = u, t, series.transpose(0, 2, 1)
        return Encoding(self.columns, _flat(series), present, np.array([t, u]), series.shape[1:])

    def _polynomials(self, values: tuple[Values, ...]) -> tuple[Floats, ...]:
        each = zip(self.axes, values, self.series.shape[1:], strict=True)
        return tuple(axis.polynomials(x, count) for axis, x, count in each)


def _flat(series: Floats) -> Floats:
    n_columns, height, width = series.shape
    return np.ascontiguousarray(series).reshape(n_columns, height * width)


def products(first: Floats, second: Floats) -> Floats:
    """Multiply every column of one by every column of the other."""
    both = first[:, :, np.newaxis] * second[:, np.newaxis]
    return both.reshape(len(first), first.shape[1] * second.shape[1])


def n_cells(axis: Axis) -> int:
    return len(axis.knots) if axis.is_categorical else _N_BANDS


def cells(axis: Axis, values: Values) -> Values:
    """Return each value's level, or its band of places."""
    if axis.is_categorical:
        return values
    return np.minimum(axis.place(values)[0] * _N_BANDS, _N_BANDS - 1).astype(np.intp)
