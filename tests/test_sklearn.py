"""The estimators inside scikit-learn's own checks and tools."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import gamselbayes as gb
from gamselbayes.sklearn import GAMSelectClassifier, GAMSelectRegressor

RNG = np.random.default_rng(0)
X = RNG.standard_normal((400, 4))
Y = X[:, 0] + np.cos(2 * X[:, 2]) + 0.3 * RNG.standard_normal(400)
QUICK = {"n_warmup": 100, "n_draws": 100}


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    [
        GAMSelectRegressor(**QUICK),
        GAMSelectClassifier(**QUICK),
        GAMSelectRegressor(method="mfvb", max_iter=20),
    ]
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_the_regressor_is_select():
    estimator = GAMSelectRegressor(linear=[2], n_basis=6, random_state=3).fit(X, Y)
    assert_array_equal(
        estimator.predict(X), gb.select(X, Y, linear=[2], n_basis=6, seed=3).predict(X)
    )


def test_cross_validation_and_search():
    pipeline = make_pipeline(StandardScaler(), GAMSelectRegressor(random_state=0))
    assert cross_val_score(pipeline, X, Y, cv=3).min() > 0.85
    labels = np.where(Y > 0, "high", "low")
    classifier = GAMSelectClassifier(method="mfvb")
    assert cross_val_score(classifier, X, labels, cv=3, scoring="roc_auc").min() > 0.9
    search = GridSearchCV(GAMSelectRegressor(method="mfvb"), {"linear": [(2,), ()]}, cv=2)
    assert search.fit(X, Y).best_params_ == {"linear": ()}


def test_feature_selection():
    frame = pd.DataFrame(X, columns=list("abcd"))
    selector = GAMSelectRegressor(random_state=np.random.RandomState(0))
    pipeline = make_pipeline(selector, LinearRegression()).fit(frame, Y)
    assert list(pipeline[0].get_feature_names_out()) == ["a", "c"]
    assert_array_equal(pipeline[0].transform(frame), X[:, [0, 2]])
    wrapped = SelectFromModel(GAMSelectRegressor(method="mfvb"), threshold=0.5).fit(X, Y)
    assert_array_equal(wrapped.get_support(), [True, False, True, False])


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
def test_tables_keep_their_text_columns(library):
    table = library({"x": X[:, 1], "sign": np.where(X[:, 0] > 0, "plus", "minus")})
    # The declared order must not swap the columns of the probabilities.
    y = pd.Series(pd.Categorical(np.where(Y > 0, "high", "low"), ["low", "high"]))
    classifier = GAMSelectClassifier(method="mfvb").fit(table, y)
    assert classifier.effect_types_ == {"x": "zero", "sign": "linear"}
    assert classifier.score(table, y) > 0.7
    assert_array_equal(np.ravel(classifier.transform(table)), table["sign"])


def test_groups_and_offsets_pass_through():
    groups, offset = np.arange(400) % 8, np.linspace(0, 5, 400)
    y = Y + groups + offset
    estimator = GAMSelectRegressor(method="mfvb").fit(X, y, groups=groups, offset=offset)
    assert np.std(y - estimator.predict(X, groups=groups, offset=offset)) < 0.35
