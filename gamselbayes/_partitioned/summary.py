"""The first pass: count the rows, sketch each column, and draw the excerpt."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from itertools import accumulate
from typing import TypeVar

import dask.dataframe as dd
import numpy as np
import pandas as pd

from gamselbayes._data.kept_rows import RowCounts
from gamselbayes._data.weights import WeightSums
from gamselbayes._partitioned.collecting import count_bytes
from gamselbayes._partitioned.excerpt import Excerpt, Priorities
from gamselbayes._partitioned.layout import Layout
from gamselbayes._partitioned.reduction import reduce_partitions
from gamselbayes._partitioned.sketches import (
    MOST_LEVELS,
    Cardinality,
    Labels,
    Numbers,
    count_labels,
)
from gamselbayes._tables.periods import places_in_cycle
from gamselbayes._tables.series import Series
from gamselbayes._utils.arguments import are_whole
from gamselbayes._utils.typing import Floats

Sketch = TypeVar("Sketch")


@dataclass
class Summary:
    """Sketches go by column. Only `cardinalities` count the rows that are left out."""

    rows: RowCounts
    n_bytes: int
    excerpt: Excerpt
    cardinalities: dict[int, Cardinality]
    numbers: dict[int, Numbers] = field(default_factory=dict)  # the response's are less the offset
    labels: dict[int, Labels] = field(default_factory=dict)
    weights: WeightSums | None = None
    log_weights: float = 0.0  # their sum
    lengths: dict[int, int] = field(default_factory=dict)  # by partition, of those that keep rows
    repeats: dict[int, int] = field(default_factory=dict)  # the sums of whole frequencies

    def size(self, weighting: str) -> float:
        return self.rows.n_kept if self.weights is None else self.weights.size(weighting)

    def is_too_varied(self, j: int) -> bool:
        """Whether a predictor has more labels than are counted."""
        return j in self.cardinalities and self.cardinalities[j].n_labels > MOST_LEVELS


def summarise_table(frame: dd.DataFrame, layout: Layout) -> Summary | None:
    """Return None if there are no rows."""
    return reduce_partitions(frame, partial(_summarise, layout), partial(_merge, layout))


def _summarise(layout: Layout, part: pd.DataFrame, number: int) -> Summary:
    columns = layout.read(part)
    rows = layout.choose_rows(columns)
    positions = np.arange(len(part)) if rows.kept is None else np.flatnonzero(rows.kept)
    kept = {j: series.take(rows.kept) for j, series in columns.items()}
    counts = layout.counts(rows)
    summary = Summary(
        rows.counts,
        count_bytes(part),
        Excerpt.of(layout, part, kept, Priorities.of(positions, counts, number)),
        {j: Cardinality.of(columns[j]) for j in layout.predictors.values() if columns[j].is_coded},
    )
    if len(positions):
        _sketch(summary, layout, kept, counts)
        summary.lengths[number] = len(positions)
        if layout.weighting == "frequency" and counts is not None and are_whole(counts):
            summary.repeats[number] = int(np.rint(counts).sum())
        if (weights := rows.sizes.get("weights")) is not None:
            summary.weights, summary.log_weights = WeightSums.of(weights), np.log(weights).sum()
    return summary


def _sketch(
    summary: Summary, layout: Layout, kept: dict[int, Series], counts: Floats | None
) -> None:
    for j in layout.predictors.values():
        if not kept[j].is_coded:
            period = layout.periods.get(j)
            values = kept[j].with_gaps() if period is None else places_in_cycle(kept[j], period)
            summary.numbers[j] = Numbers.of(values, counts)
        elif not summary.is_too_varied(j):
            summary.labels[j] = count_labels(kept[j], counts)
    if not kept[layout.roles["y"]].is_coded:  # or else the reader will refuse it
        offset = layout.numbers("offset", kept) if "offset" in layout.roles else 0.0
        summary.numbers[layout.roles["y"]] = Numbers.of(layout.numbers("y", kept) - offset, counts)


def _merge(layout: Layout, parts: Sequence[Summary]) -> Summary:
    starts = [0, *accumulate(part.rows.n_rows for part in parts[:-1])]
    weights = [part.weights for part in parts if part.weights is not None]
    merged = Summary(
        reduce(RowCounts.followed_by, (part.rows for part in parts)),
        sum(part.n_bytes for part in parts),
        Excerpt.merge(layout, [part.excerpt for part in parts], starts),
        _by_column(Cardinality.merge, (part.cardinalities for part in parts)),
        _by_column(Numbers.merge, (part.numbers for part in parts)),
        _by_column(lambda each: sum(each, Counter()), (part.labels for part in parts)),
        WeightSums.merge(weights) if weights else None,
        sum(part.log_weights for part in parts),
        {k: length for part in parts for k, length in part.lengths.items()},
        {k: total for part in parts for k, total in part.repeats.items()},
    )
    merged.labels = {j: own for j, own in merged.labels.items() if not merged.is_too_varied(j)}
    return merged


def _by_column(
    merge: Callable[[list[Sketch]], Sketch], parts: Iterable[dict[int, Sketch]]
) -> dict[int, Sketch]:
    """A column that is all missing in a partition may have another kind of sketch there."""
    found: dict[int, list[Sketch]] = {}
    for part in parts:
        for j, sketch in part.items():
            found.setdefault(j, []).append(sketch)
    return {j: merge(sketches) for j, sketches in found.items()}
