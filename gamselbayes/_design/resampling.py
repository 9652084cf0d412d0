"""Other rows that stand for a data set. Random choices are the same every time."""

from dataclasses import replace

import numpy as np

from gamselbayes._checks import are_whole
from gamselbayes._design.dataset import Dataset
from gamselbayes._typing import Values

_MOST_SORTED_ROWS, _MOST_SORTING_COLUMNS = 100, 32
_CAPPED_SHARE = 0.02  # of the rows, whose frequencies are the largest


def single_trials(data: Dataset) -> Dataset:
    """Split binomial counts into their events and their failures, each a row with a frequency."""
    if not data.family.is_binary or data.precisions is None:
        return data
    events = np.rint(data.response * data.precisions)
    counts = np.column_stack([data.precisions - events, events])
    if data.frequencies is not None:
        counts *= data.frequencies[:, np.newaxis]
    rows, outcomes = np.nonzero(counts)
    response, frequencies = outcomes.astype(np.float64), counts[rows, outcomes]
    return replace(
        data.take(rows), response=response, frequencies=frequencies, precisions=None, clusters=rows
    )


def n_repeats(data: Dataset) -> int | None:
    """Return the number of rows with each repeated by its frequency, if those are whole."""
    if data.frequencies is None:
        return data.n_rows
    return round(data.frequencies.sum()) if are_whole(data.frequencies) else None


def thinned(data: Dataset, count: int) -> Dataset:
    """Return at most this many rows, in order. Whole frequencies become repeated rows."""
    if data.whole is not None and (own := data.whole.thinned(count)) is not None:
        return own
    total = n_repeats(data)
    has_repeats = data.frequencies is not None and total is not None
    total = total or data.n_rows
    if total <= count and not has_repeats:
        return data
    rows = random_places(total, count)
    if data.frequencies is None or not has_repeats:
        return data.take(rows)
    rows = np.searchsorted(np.rint(data.frequencies).cumsum(), rows, side="right")
    return replace(data.take(rows), frequencies=None)


def random_places(total: int, count: int) -> Values:
    rng = np.random.default_rng(0)
    return np.arange(total) if total <= count else np.sort(rng.choice(total, count, replace=False))


def unweighted(data: Dataset, most_repeats: int) -> Dataset:
    """Return rows without frequencies that follow the weighted law.

    Fractional frequencies become the chances that rows are kept, so that none is repeated.
    """
    if data.frequencies is None:
        return data
    if n_repeats(data) is not None:
        return thinned(data, max(most_repeats, data.n_rows))
    chances = data.frequencies / np.quantile(data.frequencies, 1 - _CAPPED_SHARE, method="higher")
    kept = np.flatnonzero(np.random.default_rng(0).random(data.n_rows) < chances)
    return replace(data.take(kept), frequencies=None)


def in_standard_order(data: Dataset) -> Dataset:
    """Repeat and sort the rows of a small table, so that equal data give a chain the same path."""
    if (n_repeats(data) or np.inf) > _MOST_SORTED_ROWS or data.previous is not None:
        return data
    data = thinned(data, _MOST_SORTED_ROWS)
    keys = [data.response, *(column.values for column in data.columns[:_MOST_SORTING_COLUMNS])]
    return data.take(np.lexsort(keys))
