"""Reading training tables: containers, column types, and the errors for bad ones."""

import datetime as dt
from decimal import Decimal

import engines
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

N = 60
X = np.random.default_rng(0).standard_normal((N, 3))
Y = np.random.default_rng(1).standard_normal(N)
LIBRARIES = [dict, pd.DataFrame, pl.DataFrame, pa.table]


def read(table, y=Y, likelihood="gaussian", **options):
    return engines.read(table, y, likelihood, **options)


def only_column(values, **options):
    return read({"c": values}, **options).data.columns[0]


def cycle(*items):
    return [items[row % len(items)] for row in range(N)]


@pytest.mark.parametrize("library", [*LIBRARIES, pl.LazyFrame, pa.record_batch])
def test_libraries_read_alike(library):
    table = library(
        {
            "number": [None, *X[1:, 0].tolist()],
            "y": Y.tolist(),
            "whole": [1, None, *range(N - 2)],
            "flag": [True, False, None, *cycle(True, False)[3:]],
            "text": ["b", "a", "c", None, *cycle("b", "a", "c")[4:]],
            "day": [dt.date(1970, 1, 1) + dt.timedelta(row) for row in range(N)],
            "span": [dt.timedelta(hours=12 * row) for row in range(N)],
            "money": [row * Decimal("0.25") for row in range(N)],
        }
    )
    data, schema, notes = read(table, "y", missing="drop")
    columns = {column.name: column for column in data.columns}
    assert list(columns) == ["number", "whole", "flag", "text", "day", "span", "money"]
    rows = np.arange(4, N)
    assert_array_equal(data.response, Y[4:])
    assert_array_equal(columns["number"].values, X[4:, 0])
    assert_array_equal(columns["whole"].values, rows - 2)
    assert_array_equal(columns["flag"].values, rows % 2 == 0)
    assert columns["text"].levels == ("a", "b", "c")
    assert_array_equal(columns["text"].values, cycle(1, 0, 2)[4:])
    assert_array_equal(columns["day"].values, rows)
    assert_array_equal(columns["span"].values, rows / 2)
    assert_array_equal(columns["money"].values, rows / 4)
    assert (schema.n_rows, schema.n_dropped) == (N - 4, 4)
    assert [("4 of 60" in notes[0]), ("'day'" in notes[1]), ("'span'" in notes[2])] == [True] * 3


@pytest.mark.parametrize("dtype", ["float64", "float32", "int8", "uint16", "bool"])
def test_numeric_arrays_are_not_copied(dtype):
    array = (np.abs(X) * 3).astype(dtype)[:, ::-1]
    array.flags.writeable = False
    for position, column in enumerate(read(array).data.columns):
        assert column.name == f"x{position}"
        assert column.values.dtype == dtype
        assert np.shares_memory(column.values, array)


@pytest.mark.parametrize(
    "table",
    [
        X.tolist(),
        X.astype(object),
        X.astype(">f8"),
        X.astype(np.longdouble),
        np.ma.masked_array(X),
        np.rec.fromarrays(X.T, names="x0,x1,x2"),
    ],
    ids=["rows", "objects", "big-endian", "long", "masked", "records"],
)
def test_unusual_arrays_become_native_floats(table):
    columns = read(table).data.columns
    assert {column.values.dtype for column in columns} == {np.dtype(float)}
    assert_array_equal(np.transpose([column.values for column in columns]), X)


def test_rows_mixing_text_and_numbers_keep_their_types():
    rows = [[x, label] for x, label in zip(X[:, 0].tolist(), cycle("u", "v"), strict=True)]
    number, text = read(rows).data.columns
    assert_array_equal(number.values, X[:, 0])
    assert text.levels == ("u", "v")


def test_values_whose_sum_overflows_are_finite():
    assert_array_equal(only_column(np.full(N, 3e38, np.float32)).values, np.float32(3e38))


@pytest.mark.parametrize(
    "values",
    [
        np.ma.masked_invalid([np.inf, *X[1:, 0]]),
        np.ma.masked_equal(np.arange(N), 0),
        np.ma.masked_equal(["?", *cycle("a", "b")[1:]], "?"),
        [float("nan"), *cycle("a", "b")[1:]],
        [pd.NA, *X[1:, 0]],
        pd.array([None, *range(N - 1)], dtype="Int64"),
        pd.array([None, *X[1:, 0]], dtype="Float64"),
        pd.array([None, *cycle(True, False)[1:]], dtype="boolean"),
        pd.array([None, *cycle("a", "b")[1:]], dtype="string"),
        pd.array([None, *X[1:, 0]], dtype="float64[pyarrow]"),
        pd.arrays.SparseArray([np.nan, *X[1:, 0]]),
        pd.Categorical([None, *cycle("a", "b")[1:]]),
        pd.to_datetime([None, *range(N - 1)], unit="D", utc=True),
        pl.Series([np.nan, *X[1:, 0]]),
        pl.Series([None, *cycle("a", "b")[1:]], dtype=pl.Categorical),
        pa.array([None, *cycle("a", "b")[1:]]).dictionary_encode(),
    ],
)
def test_every_spelling_of_missing_is_found(values):
    with pytest.raises(ValueError, match=r"column 'c' has a missing value.*position 0.*\"drop\""):
        read({"c": values})
    data = read({"c": values}, missing="drop").data
    assert_array_equal(data.response, Y[1:])
    assert np.isfinite(data.columns[0].values).all()


@pytest.mark.parametrize(
    "values",
    [
        pd.Categorical(cycle("high", "low"), ["unused", "low", "high"]),
        pl.Series(cycle("high", "low"), dtype=pl.Enum(["unused", "low", "high"])),
        pa.array(pd.Categorical(cycle("high", "low"), ["unused", "low", "high"], ordered=True)),
    ],
)
def test_declared_order_holds_and_unused_levels_go(values):
    column = only_column(values)
    assert column.levels == ("low", "high")
    assert_array_equal(column.values, cycle(1, 0))
    data, schema, _ = read(X, values, "probit")
    assert schema.classes == ("low", "high")
    assert_array_equal(data.response, cycle(1, 0))


def test_a_level_lost_with_dropped_rows_goes():
    table = {"c": ["a", *cycle("b", "c")[1:]], "x": [np.nan, *X[1:, 0]]}
    assert read(table, missing="drop").data.columns[0].levels == ("b", "c")


def test_time_zones_give_the_same_instant():
    instants = pd.date_range("2020-01-01", periods=N, freq="6h", tz="UTC")
    local = instants.tz_convert("Asia/Tokyo")
    for values in (instants, local, pl.Series(local), pa.array(local), list(local)):
        assert_array_equal(only_column(values).values, 18262 + np.arange(N) / 4)


def test_identifiers_are_left_out_with_their_missing_values():
    data, schema, notes = read({"id": [None, *(f"u{i}" for i in range(1, N))], "x": X[:, 0]})
    assert schema.kinds == ("identifier", "number")
    assert data.n_rows == N
    assert not data.columns[0].values.any()
    assert "'id'" in notes[0]


def test_row_numbers_are_left_out_only_under_an_exporter_s_name():
    table = {"rownames": np.arange(N)[::-1], "week": np.arange(N), "Unnamed: 0": X[:, 0]}
    assert read(table).schema.kinds == ("identifier", "number", "number")


@pytest.mark.parametrize("labels", [("1", "2", "3"), tuple(f"0{i}" for i in range(10, 30))])
def test_codes_written_in_digits_are_levels(labels):
    assert only_column(cycle(*labels)).levels == labels


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([f"{x:.2f}" for x in X[:, 0]], "numbers as text"),
        (cycle("1,5", "2,5", "3"), "numbers as text"),
        ([f"${row},000" for row in range(1, N + 1)], "numbers as text"),
        (["n/a", *X[1:, 0].tolist()], "mixed with the text 'n/a'"),
        (cycle(*(f"{day % 12 + 1}/{day // 12 + 1}/2020" for day in range(20))), "dates as text"),
        ([np.inf, *X[1:, 0]], "infinity"),
        (X[:, 0] * 1j, "complex"),
        (pl.Series([[1, 2]] * N), "nested"),
        (X, "one-dimensional"),
        ([None] * N, "only missing"),
        (cycle(1, "1", "a"), "different types"),
        (3.0, "single value"),
    ],
)
def test_bad_columns_are_named(values, message):
    with pytest.raises(ValueError, match=message) as error:
        read({"x": X[:, 0], "c": values}, missing="drop")
    assert "column 'c'" in str(error.value)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (X[:, 0], {}, "must be 2-D"),
        ([[1, 2], [3]], {}, "equal length"),
        (X[:, :0], {}, "no predictor"),
        (X[:2], {"y": Y[:2]}, "at least 3"),
        (X[:0], {"y": Y[:0]}, "at least 3"),
        ({"a": Y, "b": Y[1:]}, {}, "'b' has length 59"),
        (X, {"y": Y[1:]}, "y has length 59 but X has 60"),
        (X, {"y": None}, "y must be one-dimensional"),
        (X, {"groups": [1, 2]}, "groups has length 2"),
        ({"income": Y}, {"y": "incme"}, "did you mean 'income'"),
        (pd.DataFrame(X, columns=["a", "b", "a"]), {}, "duplicate.*'a'"),
        (pa.table(list(X.T), names=["a", "b", "a"]), {}, "duplicate.*'a'"),
        ({1: Y, "1": Y}, {}, "duplicate.*'1'"),
        ({"a": cycle("u", "v"), "a[v]": Y}, {}, r"duplicate.*'a\[v\]'"),
        (X, {"y": "x0", "offset": "x0"}, "duplicate use.*'x0'"),
        (X, {"linear": ["x9"]}, "linear names 'x9'"),
        (X, {"linear": [3]}, "position 3"),
        (X, {"linear": [True, False, True]}, "names or positions"),
        (X, {"groups": ["a"] * N}, "two groups"),
        (X, {"groups": [None, *range(N - 1)]}, "groups has a missing value"),
        (X, {"offset": [np.inf] * N}, "offset holds infinity"),
        (X, {"offset": cycle("a", "b")}, "offset must hold numbers"),
        (X, {"y": cycle(0, 3), "likelihood": "poisson", "offset": Y * 1e4}, "logarithm"),
        (X, {"y": np.ones(N)}, "response y is constant"),
        (X, {"y": [np.nan, *Y[1:]]}, "y has a missing value"),
        (X, {"y": cycle("no", "yes")}, 'family="binomial"'),
        (X, {"y": np.ones(N), "likelihood": "probit"}, "only one class"),
        (X, {"y": cycle(0, 1, 2), "likelihood": "logit"}, "3 distinct values"),
        (X, {"y": cycle(0, -1), "likelihood": "poisson"}, "negative"),
        (X, {"y": cycle(0, 1.5), "likelihood": "negative_binomial"}, "fractional"),
        (X, {"y": np.zeros(N), "likelihood": "poisson"}, "constant"),
    ],
)
def test_bad_arguments_are_named(table, options, message):
    with pytest.raises(ValueError, match=message):
        read(table, **options)


@pytest.mark.parametrize("table", ["data.csv", None, sparse.csr_array(X)])
def test_other_objects_are_no_tables(table):
    with pytest.raises(TypeError, match="X must be"):
        read(table)


@pytest.mark.parametrize("linear", ["x2", ["x2"], [1], 1, [-1], np.array([1])])
def test_linear_counts_positions_among_predictors(linear):
    columns = read(X, "x0", linear=linear).data.columns
    assert [column.linear_only for column in columns] == [False, True]


@pytest.mark.parametrize("classes", [(0, 1), (-1.0, 1.0), (1, 2), (False, True), ("no", "yes")])
def test_the_later_class_is_the_event(classes):
    data, schema, _ = read(X, cycle(*classes[::-1]), "probit")
    assert schema.classes == classes
    assert_array_equal(data.response, cycle(1, 0))


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ((7, 2**62 + 1, 2**62), (7, 2**62, 2**62 + 1)),
        ((7, 2**70 + 1, 2**70), (7, 2**70, 2**70 + 1)),
        ((0.5, 2.5, 1.5), (0.5, 1.5, 2.5)),
        ((1, "b", "1"), (1, "1", "b")),
        (((1, "a"), (2, "a"), (1, "b")), ((1, "a"), (1, "b"), (2, "a"))),
        ((b"a", b"c", b"b"), ("a", "b", "c")),
        (tuple(dt.date(2020, 1, day) for day in (1, 3, 2)), tuple(f"2020-01-0{d}" for d in "123")),
    ],
)
def test_group_labels_may_be_of_any_type(labels, expected):
    data, schema, _ = read(X, groups=cycle(*labels))
    assert schema.groupings[0].labels == expected
    assert data.groups.dtype == np.int32
    assert_array_equal(data.groups, [cycle(0, 2, 1)])
