"""Move a horseshoe's border so that the parts above it stand out from zero.

Beside large effects an absent part is barely shrunk either, so its weight alone cannot show that
it is absent. A part's score is the sum of (posterior mean / sd)^2 over its coefficients.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from gamselbayes._utils.typing import Floats, Values

# For one coefficient: below the first score a part never stands out, above the second always.
_LEAST_SCORE = 3.5
_SURE_SCORE = 9.0
_MIN_DRAWS = 20


def moved_border(border: float, weights: Floats, parts: Sequence[range], sample: Floats) -> float:
    """Return a border just below the least weight of a part that stands out.

    `parts` holds the columns of `sample`, shaped (draw, column), that go with each weight.
    """
    if not parts or len(sample) < _MIN_DRAWS:
        return border
    blocks = [sample[:, part.start : part.stop] for part in parts]
    stands_out = np.array([_score(block, block) > _SURE_SCORE for block in blocks])
    stands_out[_survivors(blocks, weights > border)] = True
    least = weights[stands_out].min(initial=np.inf)
    if np.array_equal(weights >= least, weights > border):
        return border
    return float(min(least, 1.0) + weights[weights < least].max(initial=0.0)) / 2


def _survivors(blocks: list[Floats], chosen: Values) -> list[int]:
    """Drop the weakest chosen part until all stand out.

    The rest are then judged given that it is zero, or two collinear parts would hide each other.
    """
    left = {int(j): blocks[j] for j in np.flatnonzero(chosen)}
    while left:
        scores = {j: _score(block, blocks[j]) for j, block in left.items()}
        weakest = min(scores, key=scores.__getitem__)
        # Schwarz's penalty: the larger the effects, the less a small one is believed.
        penalty = np.log1p(max(sum(scores.values()) / len(scores), 0.0))
        if scores[weakest] > max(_LEAST_SCORE, penalty):
            break
        dropped = left.pop(weakest)
        regress = np.linalg.pinv(dropped - dropped.mean(axis=0))
        left = {j: block - dropped @ (regress @ block) for j, block in left.items()}
    return list(left)


def _score(block: Floats, drawn: Floats) -> float:
    """Return the score, less an allowance for the noise of further coefficients.

    `drawn` is the block as it was drawn, before any other part was regressed out of it.
    """
    mean, variance = block.mean(axis=0), block.var(axis=0)
    ratios = np.divide(mean**2, variance, out=np.zeros_like(mean), where=variance > 0)
    # Under separation the sd is huge, but the draws never reach zero.
    one_sided = (drawn > 0).all(axis=0) | (drawn < 0).all(axis=0)
    ratios[one_sided] = np.maximum(ratios[one_sided], ndtri(0.5 / len(block)) ** 2)
    return float(ratios.sum() - (np.sqrt(len(mean)) - 1))
