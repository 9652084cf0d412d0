"""The fitted function of a regression or a classifier, which gives the kernel of new rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gamselbayes._utils.threads import single_blas_thread
from gamselbayes._utils.typing import Floats
from gamselbayes.iprior._columns import Schema
from gamselbayes.iprior._maps import row_chunks
from gamselbayes.iprior._space import Expansion

_FEWEST_CHUNK_ROWS = 256  # a full kernel's other factors are computed anew for each chunk


@dataclass(frozen=True, eq=False)
class Model:
    """The fitted function h(x)'w, with w in the eigenvectors of the training rows' kernel."""

    schema: Schema
    expansion: Expansion
    scales: Floats
    loadings: Floats  # from the expansion's rows to h(x)
    converged: bool
    notes: tuple[str, ...]

    def by_chunks(self, function: Callable[[Floats], Floats], x: Floats, width: int) -> Floats:
        """Apply a function of the expansion's rows, which gives `width` numbers for each."""
        out = np.empty((len(x), width))
        numbers_a_row = len(self.loadings) + width**2  # classes have a covariance matrix
        with single_blas_thread():
            for rows in row_chunks(len(x), numbers_a_row, _FEWEST_CHUNK_ROWS):
                out[rows] = function(self.expansion.rows(x[rows], self.scales))
        return out
