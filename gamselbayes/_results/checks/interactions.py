"""Do the residuals follow the product of two predictors?

Each predictor has a few bounded margins. One matrix product screens the products of all pairs of
them, and the most promising pairs get a score test.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri

from gamselbayes._results.checks.finding import (
    FALSE_ALARMS,
    LEAST_SHARE,
    Finding,
)
from gamselbayes._results.checks.pictures import Axis, Picture, Points, bin_means
from gamselbayes._results.checks.subsample import Subsample
from gamselbayes._results.model import Check
from gamselbayes._search.ranks import normal_score
from gamselbayes._utils.typing import Floats, Values

_N_MARGINS = 3
_MOST_PREDICTORS, _MOST_LEVELS = 200, 15
_MOST_TESTED = 4
_LARGE_TIE = 0.02
_MOST_LINES, _N_BINS = 4, 8  # in the picture


class _Pair(NamedTuple):
    share: float  # of the noise that it explains; 0 unless that is beyond chance
    first: int
    second: int


def check(sample: Subsample) -> Finding | None:
    if len(sample.varying) < 2:
        return None
    positions, margins = _margins(sample)
    n_pairs = len(positions) * (len(positions) - 1) // 2
    limit = FALSE_ALARMS / (2 * n_pairs)
    best, promising = _screen(sample, positions, margins, limit)
    pairs = [
        _Pair(_test(sample, margins[a], margins[b], limit), *sorted((positions[a], positions[b])))
        for a, b in promising
    ]
    pairs.sort(reverse=True)
    shown = pairs[0][1:] if pairs else (positions[best[0]], positions[best[1]])
    picture, names = (
        partial(_picture, sample.winsorised, *map(sample.axis, shown)),
        sample.model.names,
    )
    failed = dict.fromkeys(
        f"{names[a]!r} with {names[b]!r}" for s, a, b in pairs if s > LEAST_SHARE
    )
    if not failed:
        return Finding(Check(True, "no pair of predictors interacts enough to matter"), picture)
    message = (
        f"the model misses an interaction of {', and of '.join(failed)}, worth "
        f"{min(pairs[0].share, 1):.0%} of the noise; an effect that depends on another predictor "
        'can average out to zero. List the pair under interactions, or pass interactions="auto"'
    )
    return Finding(Check(False, message), picture, is_cause=True)


def _margins(sample: Subsample) -> tuple[Values, Values]:
    """Return sets of margins shaped (set, margin, row), after the position of each set's predictor.

    They are cosines of the ranks, or contrasts of the commonest levels, and are orthonormal or 0.
    """
    ranks, inclusion = sample.ranks, sample.model.inclusion.max(axis=1)
    frequencies = np.pi * np.arange(1, _N_MARGINS + 1, dtype=np.float32)[:, np.newaxis]
    tables = np.sqrt(np.float32(2)) * np.cos(
        frequencies * ranks.middles[:, np.newaxis].astype(np.float32)
    )
    # Without large ties the cosines are orthonormal as they stand.
    if (tied := ranks.counts.max(axis=1) > _LARGE_TIE * sample.n_rows).any():
        tables[tied] = _orthonormal(tables[tied], ranks.counts[tied])
    numeric = dict(zip(sample.numeric, zip(tables, ranks.cells, strict=True), strict=True))
    parts = []
    for j in sorted(sample.varying, key=lambda j: -inclusion[j])[:_MOST_PREDICTORS]:
        found = [numeric[j]] if j in numeric else _level_margins(sample.level_codes(j))
        parts += [(j, table, codes) for table, codes in found]
    margins = np.empty((len(parts), _N_MARGINS, sample.n_rows), np.float32)
    for margin, (_, table, codes) in zip(margins, parts, strict=True):
        table.astype(np.float32, copy=False).take(codes, axis=1, out=margin, mode="clip")
    return np.array([j for j, _, _ in parts]), margins


def _level_margins(codes: Values) -> list[tuple[Floats, Values]]:
    """Return sets of contrasts, each for the next few of the commonest levels."""
    counts = np.bincount(codes)
    places = np.argsort(np.argsort(-counts, kind="stable"))
    n_sets = -(-min(max(len(counts) - 1, 1), _MOST_LEVELS) // _N_MARGINS)
    wanted = np.arange(n_sets * _N_MARGINS).reshape(n_sets, _N_MARGINS, 1)
    tables = _orthonormal((places == wanted).astype(np.float64), np.tile(counts, (n_sets, 1)))
    return [(table, codes) for table in tables]


def _orthonormal(tables: Floats, counts: Values) -> Floats:
    """Apply Gram-Schmidt to functions shaped (predictor, function, cell), after the constant."""
    shares = counts / counts.sum(axis=1, keepdims=True)
    done = [np.ones_like(shares)]
    for function in tables.transpose(1, 0, 2):
        for earlier in done:
            function = function - earlier * (shares * earlier * function).sum(axis=1, keepdims=True)
        norm = np.sqrt((shares * function**2).sum(axis=1, keepdims=True))
        done.append(function / np.where(norm > 1e-4, norm, np.inf))
    return np.stack(done[1:], axis=1)


def _screen(
    sample: Subsample, positions: Values, margins: Values, limit: float
) -> tuple[Values, Values]:
    """Return the best pair, and the few best that are near or past the limit of chance."""
    count, flat = len(margins), margins.reshape(-1, sample.n_rows)
    unit = np.sqrt(sample.residuals.variances.sum())
    sums = flat * (sample.residuals.scores / unit).astype(np.float32) @ flat.T
    spread = flat * flat
    spread *= (np.sqrt(sample.residuals.variances) / unit).astype(np.float32)
    variances = (spread @ spread.T).reshape(count, _N_MARGINS, count, _N_MARGINS)
    squares = sums.reshape(variances.shape) ** 2 / np.where(variances > 0, variances, 1)
    first, second = np.nonzero(np.triu(positions[:, np.newaxis] != positions))
    # No first margin is 0 unless the predictor is constant in the sample.
    degrees = np.count_nonzero(variances[:, :, :, 0], axis=1) * np.count_nonzero(
        variances[:, 0], axis=2
    )
    scores = np.maximum(
        np.sqrt(squares[:, 0, :, 0]), normal_score(squares.sum(axis=1).sum(axis=2), degrees)
    )[first, second]
    best = np.argsort(-scores, kind="stable")[:_MOST_TESTED]
    pairs = np.column_stack([first[best], second[best]])
    return pairs[0], pairs[scores[best] > -ndtri(limit) - 0.5]


def _test(sample: Subsample, a: Values, b: Values, limit: float) -> float:
    """Test the first margins' product, and all products, given what each predictor does alone."""
    roots = np.sqrt(sample.residuals.variances)
    products = (a[:, np.newaxis] * b).reshape(-1, sample.n_rows)
    columns = np.vstack([np.ones(sample.n_rows), a, b, products]) * roots
    gram, cross = columns @ columns.T, columns @ (sample.residuals.scores / roots)
    # Sweeping the columns in turn gives the chi-square that each adds to those before it.
    gains, least = [], 1e-6 * np.diagonal(gram)
    for k in range(len(gram)):
        if gram[k, k] > least[k]:
            if k > 2 * _N_MARGINS:
                gains.append(cross[k] ** 2 / gram[k, k])
            slopes = gram[k] / gram[k, k]
            cross, gram = cross - slopes * cross[k], gram - np.outer(slopes, gram[k])
    if not gains:
        return 0.0
    chance = min(chdtrc(1, gains[0]), chdtrc(len(gains), sum(gains)))
    excess = max(gains[0] - 1, sum(gains) - len(gains))
    return float(excess / sample.n_rows) if chance < limit else 0.0


def _picture(residuals: Floats, along: Axis, across: Axis) -> Picture:
    """Draw the residuals along one predictor, with a line for each part of the other's range."""
    if len(np.unique(along.values)) < min(len(np.unique(across.values)), _N_BINS):
        along, across = across, along
    (codes, places), (parts, middles) = along.bins(_N_BINS), across.bins(3)
    series = []
    for part in np.sort(np.argsort(-np.bincount(parts), kind="stable")[:_MOST_LINES]):
        where = f"near {middles[part]:.3g}" if across.levels is None else f"= {middles[part]}"
        points = bin_means(codes[parts == part], places, residuals[parts == part])
        series.append(points._replace(label=f"{across.title} {where}"))
    return Picture(along.title, "mean residual", series, Points(places, np.zeros(len(places))))
