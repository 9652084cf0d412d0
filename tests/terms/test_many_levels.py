"""A factor of many levels has indicators in place of contrasts, and the same posterior."""

import engines
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gamselbayes as gb
from gamselbayes._engines.products.rows import encode
from gamselbayes._engines.products.statistics import Statistics
from gamselbayes._terms import build

pytestmark = pytest.mark.filterwarnings("ignore::gamselbayes.ModelWarning")


def table(n_levels, n_rows):
    rng = np.random.default_rng(0)
    code = np.append(np.arange(n_levels), n_levels * rng.random(n_rows - n_levels) ** 2).astype(int)
    x = rng.standard_normal(n_levels)[code] + 0.5 * rng.standard_normal(n_rows)
    X = pd.DataFrame({"x": x, "code": pd.Categorical(code)})
    return X, 0.5 * x + rng.normal(0, 0.6, n_levels)[code], rng


def test_the_cross_products_are_those_of_the_dense_design():
    X, eta, rng = table(300, 2000)
    X = X.assign(other=pd.Categorical(np.arange(2000) % 270), flag=X.x > 0)
    data, *_ = engines.read(X, eta)
    design = build.build_design(data, build.BasisRule(published=False))
    assert list(design.indicators) == [1, 2]
    matrix, weights = design.matrix([c.values for c in data.columns]), rng.random(2000)
    found = Statistics.zeros(design.n_columns, None)
    found.add(encode(design, data), eta, 1, weights)
    assert_allclose(found.gram, matrix.T * weights @ matrix, atol=1e-8)
    assert_allclose(found.cross, matrix.T * weights @ eta, atol=1e-8)


@pytest.mark.parametrize("method", ["mcmc", "mfvb"])
@pytest.mark.parametrize("kind", ["gaussian", "weighted", "binomial", "poisson"])
def test_indicators_give_the_posterior_of_contrasts(kind, method, monkeypatch):
    X, eta, rng = table(40, 2000)
    options = {"method": method, "linear": "x", "seed": 1, "n_draws": 3000, "family": kind}
    y = rng.poisson(np.exp(eta)) if kind == "poisson" else rng.normal(eta)
    if kind == "weighted":
        options |= {"family": "gaussian", "weights": np.exp(X.x / 2)}
    fits = []
    for most in (256, 10):
        monkeypatch.setattr(build, "MOST_CONTRASTED_LEVELS", most)
        fits.append(gb.select(X, y > 0 if kind == "binomial" else y, **options))
    assert [len(fit._model.design.indicators) for fit in fits] == [0, 1]
    old, new = (np.array([*f.coefficients().values(), f.parameters()["intercept"]]) for f in fits)
    assert np.abs((new - old)[:, 0] / old[:, 1]).max() < 0.3
    assert new[0, 1] == pytest.approx(old[0, 1], rel=0.1)
    assert np.median(new[:, 1] / old[:, 1]) == pytest.approx(1, abs=0.15)
    old, new = (fit.predict({"x": [0.0], "code": ["?"]}, unseen="average") for fit in fits)
    assert new == pytest.approx(old, abs=0.01)


def test_a_saved_fit_grows_with_the_levels_and_not_their_square(tmp_path):
    X, eta, rng = table(1000, 8000)
    fit = gb.select(X, rng.normal(eta), method="mfvb")
    assert fit.effect_types == {"x": "linear", "code": "linear"}
    fit.save(path := tmp_path / "fit")
    assert path.stat().st_size < 300 * 1000
    assert_array_equal(gb.load(path).predict_interval(X[:50]), fit.predict_interval(X[:50]))
