"""Which basis a numeric predictor starts with, by the prior and the user's arguments."""

from dataclasses import dataclass

import numpy as np

from gamselbayes._data.ordering import is_skewed
from gamselbayes._terms.bases import spline
from gamselbayes._terms.bases.nodes import FEWEST_NODES, place_nodes
from gamselbayes._terms.bases.shapes import bends, closed_bends, principal_basis
from gamselbayes._terms.bases.spline import SplineBasis
from gamselbayes._utils.typing import Floats


@dataclass(frozen=True)
class BasisRule:
    """Sizes are None unless the user or the prior sets them."""

    n_knots: int | None = None
    n_basis: int | None = None
    published: bool = True
    margin: float = spline.DEFAULT_MARGIN

    @property
    def grows(self) -> bool:
        return not self.published and self.n_knots is None and self.n_basis is None

    @property
    def fewest_distinct(self) -> int:
        """The number of distinct values that a curve needs."""
        return 15 if self.published else 3

    @property
    def usual_n_basis(self) -> int:
        """The number of columns for a predictor with many distinct values."""
        if self.n_basis is not None or self.n_knots is None:
            return self.n_basis or spline.DEFAULT_N_BASIS
        return min(self.n_knots + 2, spline.DEFAULT_N_BASIS) if self.published else self.n_knots + 2

    def build(self, ordered: Floats, n_distinct: int) -> SplineBasis | None:
        if n_distinct < self.fewest_distinct:
            return None
        if self.published:
            n_knots = self.n_knots or spline.DEFAULT_N_KNOTS
            return spline.published_basis(ordered, n_distinct, n_knots, self.n_basis, self.margin)
        if self.grows and ((skewed := is_skewed(ordered)) or n_distinct <= FEWEST_NODES):
            nodes = place_nodes(ordered, FEWEST_NODES)
            if len(nodes.values) < self.fewest_distinct:
                return None
            # Beside an enormous outlier, rounding puts every node at an end of the straight scale.
            flattened = np.max(nodes.straight * (1 - nodes.straight)) < 1e-8
            scale = nodes.warped if skewed or flattened else nodes.straight
            return principal_basis(nodes, ordered, bends(scale))
        n_basis = min(self.usual_n_basis, n_distinct - 2)
        ample = min(max(spline.DEFAULT_N_KNOTS, 2 * n_basis), spline.MOST_KNOTS)
        n_knots = min(self.n_knots or ample, n_distinct - 2)
        return spline.build_basis(ordered, n_knots, n_basis, self.margin)

    def build_cyclic(self, ordered: Floats, period: float) -> SplineBasis:
        count = self.usual_n_basis
        most = max(FEWEST_NODES, 2 * count) if self.n_knots is None else self.n_knots + 3
        nodes = place_nodes(ordered, most, period)
        return principal_basis(nodes, ordered, closed_bends(nodes.straight), count=count)
