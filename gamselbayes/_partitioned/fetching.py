"""The pass for larger bases: fetch the very rows that a search in memory would look at."""

from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd

from gamselbayes._partitioned.joining import join
from gamselbayes._partitioned.layout import Layout
from gamselbayes._partitioned.reduction import reduce_partitions
from gamselbayes._utils.typing import Values

CHANGED = "X gave other rows when it was computed again; persist it, or seed its random steps"


def fetch_rows(
    frame: dd.DataFrame, layout: Layout, lengths: dict[int, int], places: Values, repeated: bool
) -> pd.DataFrame:
    """Return the kept rows at these increasing places, given how many each partition has.

    If `repeated`, a row takes up as many places as its frequency.
    """
    starts = np.cumsum([0, *lengths.values()])
    pieces = np.split(places, np.searchsorted(places, starts[1:-1]))
    own = {k: piece - start for k, piece, start in zip(lengths, pieces, starts, strict=False)}
    rows = reduce_partitions(frame, partial(_fetch, layout, own, repeated), join)
    if rows is None or len(rows) != len(places):
        raise ValueError(CHANGED)
    return rows


def _fetch(
    layout: Layout, wanted: dict[int, Values], repeated: bool, part: pd.DataFrame, number: int
) -> pd.DataFrame | None:
    if not len(places := wanted.get(number, np.empty(0, np.intp))):
        return None
    rows = layout.choose_rows(layout.read(part, identifiers=False))
    if repeated:
        places = np.searchsorted(np.rint(rows.sizes["weights"]).cumsum(), places, side="right")
    if places[-1] >= rows.counts.n_kept:
        raise ValueError(CHANGED)
    return layout.take(part, places if rows.kept is None else np.flatnonzero(rows.kept)[places])
