"""R-hat and effective sample sizes (Vehtari et al. 2021), for many quantities at once.

Arrays are shaped (quantity, chain, draw). A quantity that never varies has an R-hat of 1 and all
its draws count.
"""

import numpy as np
from scipy.special import ndtri

from gamselbayes._utils.typing import Floats

MIN_DRAWS = 4


def rhat(draws: Floats) -> Floats:
    """Return the rank-normalised split R-hat: the larger of those for location and for scale."""
    halves = _split(draws)
    folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    return np.maximum(_rhat(_normal_scores(halves)), _rhat(_normal_scores(folded)))


def bulk_ess(draws: Floats) -> Floats:
    return _ess(_normal_scores(_split(draws)))


def mean_error(draws: Floats) -> Floats:
    """Return the Monte Carlo standard error of the mean."""
    return draws.std(axis=(1, 2), ddof=1) / np.sqrt(_ess(_split(draws)))


def _split(draws: Floats) -> Floats:
    half = draws.shape[2] // 2
    return np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1)


def _normal_scores(draws: Floats) -> Floats:
    """Replace values by the normal quantiles of their ranks, with ties sharing their mean rank."""
    count = draws.shape[1] * draws.shape[2]
    flat = draws.reshape(len(draws), count)
    order = np.argsort(flat, axis=1)
    ordered = np.take_along_axis(flat, order, axis=1)
    starts = np.ones(flat.shape, dtype=bool)
    starts[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    first = np.flatnonzero(starts)
    lengths = np.diff(first, append=starts.size)
    rank = first % count + (lengths + 1) / 2
    ranked = np.repeat(ndtri((rank - 3 / 8) / (count + 1 / 4)), lengths).reshape(flat.shape)
    scores = np.empty(flat.shape)
    np.put_along_axis(scores, order, ranked, axis=1)
    return scores.reshape(draws.shape)


def _is_constant(draws: Floats) -> Floats:
    return np.ptp(draws, axis=(1, 2)) < 1e-15


def _rhat(draws: Floats) -> Floats:
    length = draws.shape[2]
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    between = draws.mean(axis=2).var(axis=1, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(_is_constant(draws), 1.0, np.sqrt(between / within + (length - 1) / length))


def _ess(draws: Floats) -> Floats:
    _, n_chains, length = draws.shape
    total, constant = n_chains * length, _is_constant(draws)
    means = draws.mean(axis=2, keepdims=True)
    size = 1 << (2 * length - 1).bit_length()
    spectrum = np.fft.rfft(draws - means, size)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = np.fft.irfft(power, size)[:, :length] / length
    variance = np.where(constant[:, np.newaxis], 1.0, covariance[:, :1] + means.var(axis=1, ddof=1))
    correlation = 1 - (covariance[:, :1] * length / (length - 1) - covariance) / variance
    correlation[:, 0] = 1.0

    # Geyer's initial monotone sequence: sum pairs of lags until one is not positive.
    n_pairs = max((length - 1) // 2, 1)
    even = correlation[:, : 2 * n_pairs : 2]
    pairs = even + correlation[:, 1 : 2 * n_pairs : 2]
    kept = np.logical_and.accumulate(pairs > 0, axis=1)
    kept[:, -1] = False
    last = np.arange(len(draws)), kept.sum(axis=1)
    remainder = np.where(pairs[last] >= 0, even[last], np.maximum(even[last], 0.0))
    time = 2 * np.sum(np.minimum.accumulate(pairs, axis=1), axis=1, where=kept) - 1 + remainder
    return np.where(constant, total, total / np.maximum(time, 1 / np.log10(total)))
