"""Credible intervals and bands. Draws lie along the last axis."""

from collections.abc import Iterable

import numpy as np
from scipy.special import ndtri

from gamselbayes._core import samples
from gamselbayes._utils.typing import Floats, Values

MIDDLE_SHARE = 0.2  # of the draws, within which a mean is held where a few of them could rule it


def pointwise(sample: Floats, level: float) -> tuple[Floats, Floats]:
    """Return equal-tailed intervals."""
    *shape, count = sample.shape
    lower, upper = of_tiles([np.ascontiguousarray(sample).reshape(-1, count)], count, level).T
    return lower.reshape(shape), upper.reshape(shape)


def of_tiles(tiles: Iterable[Values], count: int, level: float, n_mirrored: int = 0) -> Floats:
    """Return them shaped (row, 2), from the first `count` draws in each row of each tile.

    The first `n_mirrored` of a row stand for two draws each: themselves, and their negatives.
    """
    if count == 1:
        return np.vstack([tile[:, [0, 0]] for tile in tiles], dtype=np.float64)
    # Draw i stands for the probability (i + 1/2) / count, which is exact for stratified draws.
    position = max((1 - level) / 2 * count - 0.5, 0.0)
    ordered = np.vstack(
        [samples.find_ends(tile, count, n_mirrored, int(position)) for tile in tiles]
    )
    outer, inner = ordered[:, [0, 3]], ordered[:, [1, 2]]
    return outer + position % 1 * (inner - outer)


def simultaneous(sample: Floats, level: float) -> tuple[Floats, Floats]:
    """Return the narrowest band of order statistics that wholly holds `level` of the curves.

    `sample` is shaped (point, draw). The method is that of Besag et al. (1995), with tied draws,
    such as those in which a predictor is out, given the benefit of the doubt.
    """
    ordered = np.sort(sample, axis=1)
    count = sample.shape[1]
    depth = np.full(count, (count + 1) // 2)
    for values, ranked in zip(sample, ordered, strict=True):
        from_below = np.searchsorted(ranked, values, side="right")
        from_above = count - np.searchsorted(ranked, values, side="left")
        depth = np.minimum(depth, np.minimum(from_below, from_above))
    rank = np.sort(depth)[int((1 - level) * count)]
    lower, upper = pointwise(ordered, level)
    return np.minimum(lower, ordered[:, rank - 1]), np.maximum(upper, ordered[:, count - rank])


def spike_and_slab(probability: float, mean: float, sd: float, level: float) -> tuple[float, float]:
    """Return the equal-tailed interval of N(mean, sd^2) mixed with a point mass at zero."""
    tail = (1 - level) / 2

    def lower_end(center: float) -> float:
        if tail < probability and (end := center + sd * ndtri(tail / probability)) < 0:
            return end
        beyond_spike = tail - (1 - probability)
        return (
            max(center + sd * ndtri(beyond_spike / probability), 0.0) if beyond_spike > 0 else 0.0
        )

    return lower_end(mean), 0.0 - lower_end(-mean)
