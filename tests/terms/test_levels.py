"""The order of levels is a declared one or sorted, whatever the container and the order of rows."""

import io
import unicodedata

import engines
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

ANSWERS = ["yes", "no", "no", "yes", "no", "yes"]


def read(table, **options):
    """Return the levels of column c, its labels row by row, and the notes."""
    y = np.arange(float(len(table["c"])))
    data, _, notes = engines.read(table, y, **options)
    column = next(column for column in data.columns if column.name == "c")
    return column.levels, [column.levels[code] for code in column.values], notes


def through_parquet(write, reader=pq.read_table, **options):
    write(stream := io.BytesIO(), row_group_size=2)
    return reader(io.BytesIO(stream.getvalue()), **options)


def pooled(answers):
    return pl.DataFrame({"c": pl.Series(answers, dtype=pl.Categorical)})


UNDECLARED = {
    "Polars": pooled,
    "Polars to Arrow": lambda answers: pooled(answers).to_arrow(),
    "Polars to Parquet": lambda answers: through_parquet(pooled(answers).write_parquet),
    "encoded": lambda answers: pa.table({"c": pa.array(answers).dictionary_encode()}),
    "Arrow in pandas": lambda answers: through_parquet(
        pooled(answers).write_parquet, pd.read_parquet, dtype_backend="pyarrow"
    ),
    "and back": lambda answers: pa.table(UNDECLARED["Arrow in pandas"](answers)),
}


@pytest.mark.parametrize("answers", [ANSWERS, sorted(ANSWERS)], ids=["yes first", "no first"])
@pytest.mark.parametrize("kind", UNDECLARED)
def test_levels_that_nobody_ordered_are_sorted(kind, answers):
    assert read(UNDECLARED[kind](answers)) == (("no", "yes"), answers, [])


def declared(answers, ordered=False):
    return pd.DataFrame({"c": pd.Categorical(answers, ["yes", "unused", "no"], ordered)})


DECLARED = {
    "pandas to Arrow": lambda answers: pa.table(declared(answers)),
    "pandas to a batch": lambda answers: pa.RecordBatch.from_pandas(declared(answers)),
    "pandas to Parquet": lambda answers: through_parquet(declared(answers).to_parquet),
    "Arrow in pandas": lambda answers: through_parquet(
        declared(answers, ordered=True).to_parquet, pd.read_parquet, dtype_backend="pyarrow"
    ),
    "Enum to Parquet": lambda answers: through_parquet(
        pl.DataFrame({"c": pl.Series(answers, dtype=pl.Enum(["yes", "no"]))}).write_parquet
    ),
}


@pytest.mark.parametrize("answers", [ANSWERS, sorted(ANSWERS)], ids=["yes first", "no first"])
@pytest.mark.parametrize("kind", DECLARED)
def test_declared_orders_survive(kind, answers):
    assert read(DECLARED[kind](answers)) == (("yes", "no"), answers, [])


def test_an_unmarked_order_that_looks_chosen_is_pointed_out():
    levels, _, (note,) = read({"c": pa.array(declared(sorted(ANSWERS)).c)})
    assert levels == ("no", "yes")
    assert "column 'c' were sorted" in note


@pytest.mark.parametrize("absent", [None, np.nan])
def test_a_missing_entry_of_a_dictionary_is_missing(absent):
    chunks = [([0, 1, 2], [2.5, absent, 1.5]), ([1, None, 0], [1.5, 3.5])]
    column = pa.chunked_array(pa.DictionaryArray.from_arrays(*chunk) for chunk in chunks)
    for table in (
        pa.table({"c": column}),
        pd.DataFrame({"c": pd.arrays.ArrowExtensionArray(column)}),
    ):
        assert read(table, missing="drop")[1] == ["2.5", "1.5", "3.5", "1.5"]


@pytest.mark.parametrize("right", [True, False])
def test_intervals_read_as_in_pandas(right):
    frame = pd.DataFrame({"c": pd.cut([20, 1, 7, 3, 50, 6], [0, 5, 10.5, 100], right=right)})
    assert read(pa.table(frame)) == read({"c": pa.array(frame.c)}) == read(frame)


@pytest.mark.parametrize(
    "twin", ["ZÜRICH", "Zürich.", "Zürich ", "\uff3aürich", unicodedata.normalize("NFD", "Zürich")]
)
def test_levels_that_look_alike_are_pointed_out(twin):
    cities = ["Zürich", twin, "Oslo"] * 2
    levels, _, (note,) = read({"c": cities})
    assert len(levels) == 3
    assert "column 'c' has both" in note
    assert "groups has both" in read({"c": ANSWERS}, groups=cities)[2][0]


def test_other_levels_are_not():
    assert read({"c": ["1.5 l", "15 l", ".", "..", "Zurich", "Zürich"]})[2] == []
