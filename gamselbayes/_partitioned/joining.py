"""Put rows of several partitions into one frame."""

from collections.abc import Sequence

import pandas as pd


def join(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Those without rows are ignored, since their types are often a guess."""
    frames = [frame for frame in frames if len(frame)] or frames[:1]
    return pd.DataFrame(
        {j: _join_column([frame[j] for frame in frames]) for j in frames[0].columns}, copy=False
    )


def join_indexes(indexes: Sequence[pd.Index]) -> pd.Index:
    indexes = [index for index in indexes if len(index)] or indexes[:1]
    return indexes[0].append(list(indexes[1:]))


def _join_column(parts: list[pd.Series]) -> pd.Series:
    # A part that is all missing would turn the others' numbers or categories into objects.
    types_differ = any(part.dtype != parts[0].dtype for part in parts)
    if types_differ and (known := [part for part in parts if part.notna().any()]):
        blank = known[0].iloc[:0]
        parts = [p if p.notna().any() else blank.reindex(range(len(p))) for p in parts]
    if all(isinstance(part.dtype, pd.CategoricalDtype) for part in parts):
        categories = _all_categories([part.cat.categories for part in parts])
        parts = [part.cat.set_categories(categories, ordered=False) for part in parts]
    return pd.concat(parts, ignore_index=True)


def _all_categories(lists: list[pd.Index]) -> pd.Index:
    """Categories that each partition found for itself are sorted, as pandas would have them."""
    categories = lists[0].append(lists[1:]).unique()
    were_sorted = all(own.is_monotonic_increasing for own in lists)
    return pd.Categorical(categories).categories if were_sorted else categories
