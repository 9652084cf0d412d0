"""Tables at the edge of what a model can mean still give finite, sensible fits."""

import numpy as np
import pytest
from engines import ENGINES, assert_finite, estimates, probabilities, select, types

import gamselbayes as gb
from gamselbayes._engines import limits

RNG = np.random.default_rng(0)
X = RNG.standard_normal((400, 3))
ETA = X[:, 0] + np.sin(2 * X[:, 1])
Y = RNG.normal(ETA, 0.5)
SHORT = {"n_warmup": 200, "n_draws": 200}

every_engine = pytest.mark.parametrize(("prior", "method"), ENGINES)


def fitted(X, y, prior, method, family="gaussian", **options):
    fit = select(X, y, family, prior=prior, method=method, **SHORT | options)
    assert_finite(fit, X)
    return fit


@every_engine
@pytest.mark.parametrize("groups", [None, np.arange(400) % 20])
def test_exact_fit(prior, method, groups):
    y = 2 * X[:, 0] + (0 if groups is None else np.cos(groups))
    fit = fitted(X, y, prior, method, groups=groups)
    np.testing.assert_allclose(estimates(fit)[:, 0], [2, 0, 0], atol=1e-4)
    assert fit.parameters()["sigma"].mean < 1e-3
    assert method == "mcmc" or np.diff(fit.elbo).min() > -1e-6


@every_engine
def test_duplicate_columns(prior, method):
    doubled = np.hstack([X, X])
    assert np.std(fitted(doubled, Y, prior, method).predict(doubled) - ETA) < 0.15


@every_engine
def test_perfect_separation(prior, method):
    y = X[:, 0] > 0
    fit = fitted(X, y, prior, method, "probit")
    assert types(fit)[0] != "zero" and np.mean((fit.predict(X) > 0.5) == y) > 0.98


@every_engine
def test_rare_events(prior, method):
    rng = np.random.default_rng(1)
    rows = rng.standard_normal((4000, 3))
    y = rng.normal(0.8 * rows[:, 0] - 3) > 0
    fit = fitted(rows, y, prior, method, "probit")
    assert types(fit)[0] != "zero" and fit.predict(rows).mean() == pytest.approx(y.mean(), rel=0.4)


@every_engine
@pytest.mark.parametrize("shape", [(20, 3), (30, 40)])
def test_few_rows(prior, method, shape):
    rng = np.random.default_rng(2)
    rows = rng.standard_normal(shape)
    fit = fitted(rows, rng.normal(4 * rows[:, 0]), prior, method)
    assert types(fit)[0] != "zero" and estimates(fit)[0, 0] == pytest.approx(4, abs=1.5)


@every_engine
@pytest.mark.parametrize(("unit", "origin"), [(1e-150, 0), (1e120, 0), (1e9, 1.7e18)])
def test_extreme_units(prior, method, unit, origin):
    fit = fitted(origin + unit * X, unit * Y, prior, method)
    assert types(fit)[1] == "nonlinear" and estimates(fit)[0, 0] == pytest.approx(1, abs=0.1)


@every_engine
@pytest.mark.parametrize("family", ["gaussian", "probit"])
def test_heavy_ties_and_gross_outliers(prior, method, family):
    rows = np.column_stack([X[:, 0], X[:, 1] * (X[:, 1] > 1.2), X[:, 2]])
    rows[0, 0], rows[1, 2] = 1e6, -1e9
    fit = fitted(rows, Y if family == "gaussian" else Y > 0, prior, method, family)
    assert np.corrcoef(fit.predict(rows[2:], scale="link"), X[2:, 0])[0, 1] > 0.8


@pytest.mark.parametrize("family", ["gaussian", "logit"])
def test_array_layout_changes_nothing(family):
    single = X.astype(np.float32)
    y = Y if family == "gaussian" else Y > 0
    frozen = single.astype(np.float64)
    frozen.flags.writeable = False
    layouts = [single, np.asfortranarray(single), np.repeat(single, 2, axis=0)[::2], frozen]
    first, *others = (probabilities(select(rows, y, family, **SHORT)) for rows in layouts)
    for other in others:
        np.testing.assert_array_equal(other, first)


@every_engine
def test_only_constant_columns(prior, method):
    with pytest.warns(gb.DataWarning, match="constant"):
        fit = fitted(np.ones((400, 2)), Y, prior, method)
    assert types(fit) == ["zero", "zero"]
    assert fit.parameters()["intercept"].mean == pytest.approx(Y.mean(), abs=0.02)


@pytest.mark.parametrize(
    ("table", "options", "remedy"),
    [
        (RNG.standard_normal((50, 1200)), {"autoregressive": True}, "fewer predictors"),
        (X[:50], {"n_draws": 10**7}, "lower n_draws"),
        ({"shop": [f"s{row % 6000}" for row in range(60_000)]}, {}, "levels of column 'shop'"),
    ],
)
def test_requests_past_memory_are_refused(monkeypatch, table, options, remedy):
    monkeypatch.setattr(limits, "total_memory", lambda: 1e9)
    n_rows = len(table["shop"] if isinstance(table, dict) else table)
    with pytest.raises(ValueError, match=rf"limit here is 0\.8 GB.*{remedy}"):
        gb.select(table, RNG.standard_normal(n_rows), **options)


def test_indicators_are_not_counted_as_curves(monkeypatch):
    monkeypatch.setattr(limits, "total_memory", lambda: 1e8)
    rows = np.random.default_rng(3).integers(0, 2, (400, 400))
    assert types(select(rows, Y + 3 * rows[:, 0], method="mfvb"))[0] == "linear"


def test_one_huge_count_among_zeros_in_groups():
    """Steps in the groups' variance overflow here, and a few in a hundred do so upwards."""
    y, groups = np.append(3e7, np.zeros(31)), np.append(np.zeros(30, int), [1, 2])
    for seed in range(150):
        x = np.random.default_rng(seed).choice([0, 0, 0, 0.25, 0.5, 0.75, 1], (32, 1))
        fit = select(x, y, "poisson", method="mfvb", groups=groups, max_iter=50)
        assert np.isfinite(fit.elbo).all() and np.isfinite(estimates(fit)).all()


def test_values_that_rounding_merges_leave_a_line():
    x = np.array([2.0**54] * 6 + [0, 1])
    fit = gb.select({"x": x}, np.array([0, 1, 0, 0, 1, 1, 1, 0]), method="mfvb", checks=False)
    assert fit.inclusion["x"].nonlinear == 0 and np.isfinite(fit.predict({"x": x})).all()
