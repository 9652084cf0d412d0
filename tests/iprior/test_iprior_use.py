"""Tables, arguments, summaries, figures and scikit-learn."""

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from iprior_reference import mixed_table
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import cross_val_score
from sklearn.utils.estimator_checks import check_estimator

import gamselbayes as gb
from gamselbayes.iprior import (
    FractionalBrownian,
    Linear,
    Pearson,
    SquaredExponential,
    classify,
    regress,
)
from gamselbayes.sklearn import IPriorClassifier, IPriorRegressor

X, Y = mixed_table(60)
FRAME = pd.DataFrame(X)
LABELS = np.array(["low", "middle", "high"])[np.digitize(Y, [0, 2])]


@pytest.fixture(scope="module")
def fit():
    return regress(
        FRAME.assign(y=Y), "y", kernel={"a": "fbm"}, interactions=[("g", "a")], landmarks=6
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kernel": "rbf"}, "kernel must be one of 'linear', 'fbm'"),
        ({"kernel": {"aa": "fbm"}}, "kernel names 'aa'"),
        ({"kernel": {"g": "fbm"}}, "'g' is a factor"),
        ({"kernel": "pearson"}, "'a' is numeric"),
        ({"kernel": {"a": "fbm"}, "block": True}, "kernel names 'a'.*'block'"),
        ({"block": ["a", "b"]}, "block must be True, False or a dict"),
        ({"block": {"both": ["a", "g"]}}, "'g', a factor"),
        ({"block": {"one": ["a"], "two": ["a"]}}, "duplicate columns in block"),
        ({"block": {"b": ["a"]}}, "duplicate name of a block and a column"),
        ({"interactions": ("a", "g")}, "list of tuples"),
        ({"interactions": [("a", "a")]}, "different predictors"),
        ({"interactions": [("a", "z")]}, "interactions names 'z'"),
        ({"interactions": [("a", "g"), ("g", "a")]}, "duplicate interactions"),
        ({"method": "newton"}, "method must be one of"),
        ({"landmarks": 1}, "landmarks must be at least 2"),
        ({"seed": -1}, "seed must be"),
        ({"y": LABELS}, "use classify"),
        ({"y": np.ones(60)}, "constant"),
        ({"y": np.append(Y[1:], np.nan)}, "y has a missing value"),
        ({"X": X | {"b": np.append(Y[1:], np.nan)}}, "column 'b' has a missing value"),
        ({"X": X | {"b": np.append(Y[1:], np.inf)}}, "column 'b' holds infinity"),
        ({"X": X | {"b": 1e200 * Y}}, "column 'b' has a range of .* rescale"),
        ({"X": {"a": np.ones(60)}}, "no predictor that varies"),
        ({"X": FRAME[:2], "y": Y[:2]}, "at least 3"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        regress(**{"X": X, "y": Y} | arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": Y}, "looks continuous.*use regress"),
        ({"y": ["same"] * 60}, "only one class"),
        ({"precision": np.eye(2)}, "precision must be 3 by 3"),
        ({"precision": [1, 2, 3]}, "3 by 3 matrix"),
        ({"precision": -np.eye(3)}, "positive definite"),
    ],
)
def test_bad_classes_and_precisions_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        classify(**{"X": X, "y": LABELS} | arguments)


@pytest.mark.parametrize(
    ("kind", "value"),
    [(FractionalBrownian, 1), (SquaredExponential, 0), (SquaredExponential, "auto")],
)
def test_bad_kernel_parameters_are_named(kind, value):
    with pytest.raises(ValueError, match='unless it is "estimate", must be'):
        kind(value)


@pytest.mark.parametrize("function", [regress, classify])
def test_a_fit_too_large_is_refused_with_the_remedy(function, monkeypatch):
    monkeypatch.setattr("gamselbayes._engines.limits.total_memory", lambda: 1e9)
    x = np.arange(20_000.0)[:, None]
    with pytest.raises(ValueError, match=r"20,000 by 20,000 kernel matrices.*landmarks=100"):
        function(x, x[:, 0] % 2, kernel="fbm")


def test_what_is_left_out_or_converted_is_reported():
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(X["b"], "D")
    rows = FRAME.assign(b=days, same=1.0, label=[f"row {i}" for i in range(60)])
    with pytest.warns(gb.DataWarning) as caught:
        found = regress(rows, Y)
    assert [str(warning.message)[:32] for warning in caught] == [
        "column 'b' was read as days sinc",
        "column 'same' is constant and wa",
        "column 'label' identifies rows a",
    ]
    assert {warning.filename for warning in caught} == {__file__}
    assert_allclose(found.predict(rows), regress(X, Y).predict(X), atol=1e-5)


def test_codes_for_missing_values_are_pointed_out():
    b, y = X["b"].copy(), Y.copy()
    b[:2], y[5:7] = -999, 9999
    with pytest.warns(gb.DataWarning) as caught:
        regress({"b": b}, y)
    assert [str(warning.message).partition(",")[0] for warning in caught] == [
        "column 'b' repeats -999",
        "the response y repeats 9999",
    ]


def test_a_factor_whose_labels_are_dates_predicts_its_own_rows():
    days = {
        "day": np.array(["18/04/2020", "19/04/2020", "20/04/2020"])[
            np.searchsorted(list("pqr"), X["g"])
        ]
    }
    found = regress(days, Y, kernel={"day": "pearson"})
    assert_allclose(found.predict(days), regress({"g": X["g"]}, Y).predict(X))


def test_blocks_and_factors_by_name():
    numbered = X | {"g": np.searchsorted(list("pqr"), X["g"])}
    found = regress(numbered, Y, block={"both": ["a", "b"]}, kernel={"g": "pearson"})
    assert found.kernels == {"both": Linear(), "g": Pearson()}
    assert found.log_likelihood == pytest.approx(regress(X, Y, block=True).log_likelihood)


def test_new_rows_are_matched_by_name_or_position(fit):
    expected = fit.predict(X)
    assert_array_equal(fit.predict(pl.DataFrame(X).select("g", "b", "a")), expected)
    assert_array_equal(fit.predict(FRAME.to_numpy()), expected)
    assert_allclose(fit.predict(FRAME[FRAME["g"] == "r"]), expected[X["g"] == "r"])
    assert fit.predict(FRAME[:0]).shape == (0,)
    with pytest.warns(gb.ExtrapolationWarning, match="'a' is far outside its range in 60 rows"):
        fit.predict(FRAME.assign(a=100))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (FRAME.assign(g="s"), "column 'g' has levels unseen in the fit: 's'"),
        (FRAME.drop(columns="b"), "missing columns that the fit needs: 'b'"),
        (FRAME.assign(b=np.nan), "column 'b' has a missing value"),
        (FRAME.assign(b="text"), "column 'b' must hold numbers"),
        (FRAME.assign(b=pd.Timestamp(0)), "column 'b' must hold numbers"),
        (np.zeros((2, 2)), "2 columns but the fit has 3"),
    ],
)
def test_bad_new_rows_are_named(fit, rows, message):
    with pytest.raises(ValueError, match=message):
        fit.predict(rows)


def test_the_summary_names_the_terms_and_the_stored_rows(fit):
    lines = str(fit).splitlines()
    assert lines[4].split()[:5] == ["scale[a]", "fbm,", "hurst", "0.5", f"{fit.scales['a']:.4g}"]
    assert lines[-2:] == ["Interactions: a * g", "The fit holds predictors' values from 6 rows."]


def test_figures_draw_the_predictions(fit):
    mpl.use("agg")
    curves, _, levels = fit.plot().axes
    assert [text.get_text() for text in curves.get_legend().get_texts()] == list("pqr")
    x, drawn = curves.lines[2].get_data()
    rows = pd.DataFrame({"a": x, "b": np.median(X["b"]), "g": "r"})
    assert_allclose(drawn, fit.predict(rows))
    assert [label.get_text() for label in levels.get_xticklabels()] == list("pqr")

    classifier = classify({"b": X["b"]}, Y > 1)
    (line,) = classifier.plot("b").axes[0].lines
    assert_allclose(line.get_ydata(), classifier.predict_proba({"b": line.get_xdata()})[:, 1])
    with pytest.raises(ValueError, match="names must hold columns"):
        fit.plot("z")
    plt.close("all")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", [IPriorRegressor, IPriorClassifier])
def test_scikit_learn_checks(kind):
    check_estimator(kind(block=True))  # one scale, which is many times quicker than one a column


def test_the_estimators_take_tables(fit):
    options = {"kernel": {"a": "fbm"}, "interactions": [("a", "g")], "landmarks": 6}
    regressor = IPriorRegressor(**options, random_state=np.random.RandomState(0)).fit(FRAME, Y)
    assert_array_equal(regressor.predict(FRAME), fit.predict(X))
    assert_array_equal(regressor.predict(pl.LazyFrame(X)), fit.predict(X))
    labels = pd.Series(pd.Categorical(LABELS, ["low", "middle", "high"]))
    assert cross_val_score(IPriorClassifier(block=True), FRAME, labels, cv=2).mean() > 0.55


def test_the_summary_spells_out_control_characters():
    name = "a\x1b[2J\nb"
    fit = regress({name: X["a"], "g": X["g"]}, Y, interactions=[(name, "g")])
    assert "\x1b" not in str(fit)
    assert "Interactions: a\\x1b[2J\\nb * g" in str(fit)
