"""A summarised table in the form that the design, the engines and the checks ask for."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gamselbayes._data.dataset import Column, Dataset, Distribution
from gamselbayes._data.resampling import random_places, unweighted
from gamselbayes._data.schema import Schema
from gamselbayes._data.training import Training
from gamselbayes._engines.products.crossings import Crossings
from gamselbayes._engines.products.statistics import Statistics
from gamselbayes._partitioned.arguments import Bundle
from gamselbayes._partitioned.fetching import fetch_rows
from gamselbayes._partitioned.joining import join
from gamselbayes._partitioned.layout import Layout
from gamselbayes._partitioned.products import Reader, cross_products
from gamselbayes._partitioned.summary import Summary
from gamselbayes._tables.periods import places_in_cycle
from gamselbayes._tables.readings import ColumnKind
from gamselbayes._tables.series import Label, from_objects, label_text
from gamselbayes._tables.text import as_fitted_times
from gamselbayes._terms.design import Design
from gamselbayes._utils.typing import Floats, Values


@dataclass(frozen=True)
class Source:
    """A table and what its summary found."""

    table: Bundle
    layout: Layout
    summary: Summary
    read: Callable[[pd.DataFrame], Training]  # rows that include the excerpt's
    has_spare_pass: bool


def as_sample(source: Source, excerpt: Dataset, schema: Schema) -> Dataset:
    """Return the random sample within the summary's excerpt."""
    priorities, remote = (
        source.summary.excerpt.priorities,
        PartitionedTable(source, excerpt, schema),
    )
    frequencies = None
    if excerpt.frequencies is not None:  # which have mostly been spent on the rows' chances
        repeats = np.maximum(
            np.rint(priorities.counts[priorities.sample] / priorities.least_count), 1.0
        )
        frequencies = repeats * min(remote.size / repeats.sum(), 1.0)
    return replace(excerpt.take(priorities.sample), frequencies=frequencies, remote=remote)


class PartitionedTable:
    """See `RemoteTable`."""

    def __init__(self, source: Source, excerpt: Dataset, schema: Schema) -> None:
        self._source, layout, summary = source, source.layout, source.summary
        keeps_all = schema.n_rows == summary.rows.n_rows
        self._reader = Reader(
            source.table.arguments, layout, schema, excerpt.family, summary.weights, keeps_all
        )
        self.n_rows, self.size = schema.n_rows, summary.size(layout.weighting)
        self.response = self._scaled(*summary.numbers[layout.roles["y"]].distribution())
        self.columns = [
            self._distribution(column, kind, layout.predictors[column.name])
            for column, kind in zip(excerpt.columns, schema.kinds, strict=True)
        ]
        self.log_precisions = 0.0
        if layout.weighting == "precision":
            self.log_precisions = summary.log_weights - self.n_rows * np.log(schema.mean_precision)
        self.excerpt, self.runs = (
            replace(excerpt, frequencies=None),
            summary.excerpt.priorities.runs,
        )
        if excerpt.frequencies is not None:
            runs = unweighted(replace(excerpt, positions=None).take(self.runs), len(self.runs))
            self.runs = runs.positions_in_table(np.arange(runs.n_rows))

    def thinned(self, count: int) -> Dataset | None:
        source, summary = self._source, self._source.summary
        if not source.has_spare_pass:
            return None
        repeated = summary.repeats.keys() == summary.lengths.keys()
        lengths = summary.repeats if repeated else summary.lengths
        places = random_places(sum(lengths.values()), count)
        rows = fetch_rows(source.table.frame, source.layout, lengths, places, repeated)
        data = source.read(join([rows, summary.excerpt.rows])).data.take(np.arange(len(rows)))
        return replace(data, frequencies=None) if repeated else data

    def cross_products(
        self, design: Design, removed: Floats | None = None
    ) -> tuple[Statistics, Crossings | None]:
        return cross_products(self._source.table.frame, self._reader, design, removed)

    def _distribution(self, column: Column, kind: ColumnKind, j: int) -> Distribution:
        summary, priorities = self._source.summary, self._source.summary.excerpt.priorities
        if kind == "identifier":
            return self._scaled(np.zeros(1), np.ones(1))
        if j not in summary.cardinalities:
            return self._scaled(*summary.numbers[j].distribution())
        if summary.is_too_varied(j):  # times as text, for which the excerpt must stand
            weights = priorities.counts.copy()
            weights[priorities.sample] = np.maximum(
                weights[priorities.sample], priorities.least_count
            )
            return self._scaled(column.values, weights)
        counts = dict(summary.labels[j].counts)
        if j in summary.numbers:  # from partitions in which it is all missing
            counts[None] = counts.get(None, 0) + summary.numbers[j].n_missing
        values = self._as_in_column(list(counts), column, kind)
        return self._scaled(values, np.array([*counts.values()]))

    def _as_in_column(self, labels: list[Label | None], column: Column, kind: ColumnKind) -> Values:
        if column.levels is not None:
            codes = {level: code for code, level in enumerate(column.levels)}
            return np.array([len(codes) - 1 if x is None else codes[label_text(x)] for x in labels])
        order = dict(self._reader.schema.date_orders).get(column.name)
        text = from_objects(f"column {column.name!r}", labels)
        times = as_fitted_times(text, kind, order)
        return times.with_gaps() if column.period is None else places_in_cycle(times, column.period)

    def _scaled(self, values: Values, counts: Floats | None) -> Distribution:
        assert counts is not None
        return Distribution(values, counts * (self.size / counts.sum()))
