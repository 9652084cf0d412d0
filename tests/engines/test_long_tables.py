"""The shortcuts that only very long tables take lose nothing."""

import engines
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gamselbayes as gb
from gamselbayes._data.ordering import order_column
from gamselbayes._engines.blocks import problem

N_ROWS = 2**18


def test_a_sample_stands_in_only_where_it_misses_nothing():
    rng = np.random.default_rng(0)
    normal = rng.normal(size=N_ROWS)
    table = {
        "normal": normal,
        "outlier": np.append(normal[1:], 50),
        "rare_value": np.append(rng.integers(100, size=N_ROWS - 1), 50.5),
    }
    data = engines.read(table, normal).data
    sampled, *others = (order_column(data, j, may_sample=True) for j in range(3))
    assert sampled.share == 0.25
    assert_array_equal(sampled.values[[0, -1]], [normal.min(), normal.max()])
    assert_allclose(np.quantile(sampled.values, [0.16, 0.5, 0.84]), [-1, 0, 1], atol=0.02)
    for ordered, name in zip(others, ["outlier", "rare_value"], strict=True):
        assert_array_equal(ordered.values, np.sort(table[name]))


@pytest.mark.parametrize("seed", range(3))
def test_curves_get_the_detail_that_the_pilot_cannot_see(seed):
    """A ripple of 0.03 hides among the pilot's rows, and is many standard errors among all."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (2 * N_ROWS, 3))
    truth = 4 * X[:, 0] ** 2 + 2 * np.abs(X[:, 0] - 0.3) + 0.03 * np.sin(25 * X[:, 0]) + X[:, 1]
    fit = gb.select(X, rng.normal(truth), method="mfvb")
    assert list(fit.effect_types.values()) == ["nonlinear", "linear", "zero"]
    assert np.std(fit.predict(X[:10_000]) - truth[:10_000]) < 0.013


@pytest.mark.parametrize("family", ["poisson", "student_t"])
@pytest.mark.filterwarnings("ignore::gamselbayes.ModelWarning")
def test_rows_sorted_by_their_groups_give_the_same_fit(family, monkeypatch):
    rng, n = np.random.default_rng(1), 40_000  # which has a smaller pilot to start from
    X, offset, weights = rng.normal(size=(n, 2)), rng.normal(0, 0.3, n), rng.uniform(0.5, 2, n)
    groups = {"few": rng.integers(5, size=n), "many": rng.integers(60, size=n)}
    eta = offset + np.sin(X[:, 0]) + 0.2 * np.tanh(X.prod(axis=1)) + np.cos(groups["many"]) / 2
    y = rng.poisson(np.exp(eta)) if family == "poisson" else eta + rng.standard_t(4, n)
    options = {"groups": groups, "offset": offset, "weights": weights, "family": family}
    options |= {"interactions": [("x0", "x1")], "method": "mfvb", "checks": False}
    plain = gb.select(X, y, **options)
    monkeypatch.setattr(problem, "_MOST_CACHED_GROUPS", 10)
    by_groups = gb.select(X, y, **options)
    assert_allclose(by_groups.elbo, plain.elbo, rtol=1e-9)
    assert_allclose(by_groups._model.posterior.mean, plain._model.posterior.mean, atol=1e-4)
