"""Pairs: their columns, their selection, and what a fit does with them."""

import json
import re
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from cases import opposite_curves
from engines import select
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax
from small_problems import INTERCEPT_SD, NOISE_SCALE, SETTINGS, batch_means, describe

import gamselbayes as gb
from gamselbayes._cli.main import main
from gamselbayes._engines import limits
from gamselbayes._engines.blocks.adaptive_tables import adaptive_tables
from gamselbayes._engines.blocks.problem import build_problem
from gamselbayes._engines.blocks.sampling import sample
from gamselbayes._engines.blocks.settings import AdaptiveTables, Discrete
from gamselbayes._families import FAMILIES
from gamselbayes._search.pair_shapes import PairEvidence
from gamselbayes._spec.options import Options
from gamselbayes._terms.margins import margin
from gamselbayes.sklearn import GAMSelectRegressor

TRUE_PAIRS = [("a", "b"), ("c", "kind"), ("d", "hour"), ("kind", "shop")]


def rows(seed, n=1200):
    rng = np.random.default_rng(seed)
    table = {name: rng.normal(size=n) for name in ("a", "b", "c", "d", "line", "noise")}
    table |= {"hour": rng.uniform(0, 24, n), "kind": rng.choice([*"xyz"], n)}
    table["shop"] = rng.choice([*"pqrs"], n)
    sign = 1.0 * (table["kind"] == "x") - (table["kind"] == "y")
    eta = 0.4 * table["a"] * table["b"] + 0.7 * sign * np.sin(2 * table["c"]) + 0.4 * table["line"]
    eta += 0.5 * table["d"] * np.sin(table["hour"] * np.pi / 12)
    return table, eta + 0.6 * sign * ((table["shop"] < "r") * 2 - 1)


@pytest.fixture(scope="module")
def fit():
    table, eta = rows(0)
    y = np.random.default_rng(1).normal(eta)
    return select(table, y, interactions="auto", cyclic={"hour": 24}, n_draws=400)


def chosen(fit):
    return [pair for pair, probability in fit.interactions.items() if probability > 0.5]


def test_the_chain_agrees_with_a_list_of_all_models():
    rng, n, n_wanted, variances = np.random.default_rng(3), 60, 5, (0.1, 4.0, 4.0)
    table = {"a": rng.normal(size=n), "b": rng.normal(size=n), "g": rng.choice([*"xyz"], n)}
    y = rng.normal(0.4 * table["a"] * (table["b"] + (table["g"] == "x")) + 0.2 * table["b"])
    data, design = describe(table, y, "gaussian", 2)
    values = [column.values for column in data.columns]
    margins = [margin(p, x, None) for p, x in zip(design.predictors, values, strict=True)]
    pairs = [
        PairEvidence((0, j), (margins[0], margins[j]), data, y, np.ones(n)).term(n) for j in (1, 2)
    ]
    design = replace(
        design.with_terms([*design.terms, *pairs]), response_center=0.0, response_scale=1.0
    )

    matrix, sigmas = design.matrix(values), np.geomspace(0.5, 2, 40)
    parts = [
        variances[b.kind] * matrix[:, b.columns] @ matrix[:, b.columns].T for b in design.blocks
    ]
    rates = np.geomspace(1 / (n_wanted + 1), 0.5, 16)
    models, log_masses = np.array(list(product((0, 1), repeat=len(parts)))), []
    for model in models:
        spectrum, vectors = np.linalg.eigh(INTERCEPT_SD**2 + np.tensordot(model, parts, 1))
        totals, count = spectrum + sigmas[:, None] ** 2, model[-2:].sum()
        log_likelihoods = -((y @ vectors) ** 2 / totals + np.log(totals)).sum(axis=1) / 2
        log_priors = np.log(sigmas / (1 + (sigmas / NOISE_SCALE) ** 2))
        prior = np.sum(rates**count * (1 - rates) ** (n_wanted - count))
        log_masses.append(np.logaddexp.reduce(log_likelihoods + log_priors) + np.log(prior))
    exact = softmax(log_masses) @ models

    size = SETTINGS["adaptive"].variances.shape[1]
    slab = Discrete(np.zeros(1), np.full((size, 1), -np.log(size)))
    even = Discrete(np.zeros(1), np.log([[1 / 4]] * 4 + [[1 / 2]] * 2))
    problem = build_problem(
        design, data, noise_scale=NOISE_SCALE, group_scale=1.0, intercept_sd=INTERCEPT_SD
    )
    _, of_pairs = adaptive_tables(gb.priors.Adaptive(), data, problem.layout, n_wanted).rates
    tables = AdaptiveTables((even, of_pairs), (slab,) * 3, np.outer(variances, np.ones(size)))
    options = Options(seed=np.random.SeedSequence(0), n_draws=8000)
    means, errors = batch_means(sample(problem, tables, options).inclusion_draws[0])
    assert ((exact[-2:] > 0.1) & (exact[-2:] < 0.9)).all() and errors.max() < 0.01
    assert (np.abs(means - exact) < 4 * errors + 1e-4).all()


def test_all_four_kinds_of_pair_are_found_without_their_parents(fit):
    # With four pairs of 36 in, the prior asks little of a fifth, so a chance pattern can pass.
    assert min(fit.interactions[pair] for pair in TRUE_PAIRS) > 0.99 and len(chosen(fit)) <= 5
    assert [name for name, kind in fit.effect_types.items() if kind != "zero"] == ["line"]
    assert fit.checks["interactions"].passed and "c:kind" in str(fit)
    table, eta = rows(2, 500)
    lower, upper = fit.predict_interval(table)
    assert np.std(fit.predict(table) - eta) < 0.3
    assert np.mean((lower < eta) & (eta < upper)) > 0.88


@pytest.mark.parametrize("family", sorted(set(FAMILIES) - {"gaussian"}))
def test_every_family_finds_a_pair_by_both_methods(family):
    rng, law = np.random.default_rng(0), FAMILIES[family]
    X = rng.uniform(-2, 2, (400, 3))
    eta = 0.6 * X[:, 0] * X[:, 2]
    scalars = {"sigma": 1.0, "nu": 4.0, "kappa": 3.0, "dispersion": 0.5, "power": 1.5}
    y = law.draw(law.link.mean(eta), {p.name: scalars[p.name] for p in law.parameters}, rng)
    options = {"interactions": "auto", "n_warmup": 100, "n_draws": 200, "checks": False}
    fits = [select(X, y, family, method=method, **options) for method in ("mcmc", "mfvb")]
    assert chosen(fits[0]) == chosen(fits[1]) == [("x0", "x2")]
    sampled, approximated = (fit.predict(X, scale="link") for fit in fits)
    assert np.std(sampled - eta) < 0.35 and np.std(sampled - approximated) < 0.1


def test_opposite_curves():
    X, y = opposite_curves(np.random.default_rng(0))
    fit = select(X, y, interactions=[("group", "x")])
    assert fit.interactions["x", "group"] > 0.99 and fit.parameters()["sigma"].mean < 0.34
    x = np.linspace(-1.5, 1.5, 9)
    errors = fit.surface("group", "x", y=x).mean - np.outer([1, -1], np.sin(2 * x))
    assert np.sqrt(np.mean(errors**2)) < 0.12
    assert fit.effect_types == {"x": "zero", "group": "zero"}
    commonest = fit.predict({"x": x, "group": [X["group"].mode()[0]] * len(x)})
    assert_allclose(fit.curve("x", scale="response", x=x).mean, commonest)


def test_correlated_predictors_and_unequal_noise_make_no_pairs():
    found = 0
    for seed in range(5):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(800, 1)) + 0.35 * rng.normal(size=(800, 6))
        y = X[:, 0] ** 2 + np.sin(2 * X[:, 1]) + rng.normal(size=800) * np.exp(X[:, 2] / 2)
        found += len(chosen(select(X, y, interactions="auto", method="mfvb", checks=False)))
    assert found <= 1


@pytest.mark.filterwarnings("ignore::gamselbayes.ModelWarning")
@pytest.mark.parametrize("family", ["gaussian", "probit"])
def test_the_check_names_the_pairs_that_the_search_then_finds(family):
    options = {"method": "mfvb", "missing": "indicate"}
    for seed, size in enumerate((0, 0.1, 0.15, 0.2, 0.25, 0.3, 0.5, 0.7)):
        table, _ = rows(seed, 600)
        table["a"][::9] = np.nan
        eta = np.nan_to_num(table["a"]) * table["b"] + (table["kind"] == "x") * 2 * table["c"]
        y = np.random.default_rng([seed, 1]).normal(size * eta)
        y = y if family == "gaussian" else y > 0
        message = select(table, y, family, **options).checks["interactions"].message
        named = set(re.findall(r"'(\w+)' with '(\w+)'", message))
        assert named <= set(chosen(select(table, y, family, interactions="auto", **options)))
        assert size < 0.5 or named == {("a", "b"), ("c", "kind")}


def test_a_margin_stays_bounded_in_a_gap_between_the_rows():
    rng = np.random.default_rng(0)
    x = np.append(rng.lognormal(0, 0.4, 1999), 12)
    _, design = describe({"x": x}, rng.normal(size=2000), "gaussian", 5)
    for fineness in (1, 2, 4, 8):
        functions = margin(design.predictors[0], x, None, fineness)
        assert len(functions.orders) > 7 * fineness
        assert np.abs(functions.at(np.linspace(0, 12, 500))).max() < 100


def test_a_surface_is_the_prediction_and_knows_where_rows_were(fit):
    surface = fit.surface("a", "b", x=[0.0, 1.0, 50.0], y=[-1.0, 1.0])
    table = {name: x[:1].repeat(2) for name, x in rows(0)[0].items()}
    predicted = fit.predict(table | {"a": [1.0, 1.0], "b": [-1.0, 1.0]})
    assert_allclose(np.diff(surface.mean[1]), np.diff(predicted))
    assert_array_equal(surface.observed.all(axis=1), [True, True, False])
    plain = fit.with_extrapolation("plain").surface("a", "b", x=surface.x, y=surface.y)
    assert_array_equal(plain.observed, surface.observed)
    assert fit.surface("a", "b", x=[]).mean.size == fit.curve("a", x=[]).mean.size == 0
    assert_allclose(fit.surface("b", "a").mean.T, fit.surface("a", "b").mean)
    around = fit.surface("d", "hour", y=[0.0, 24 - 1e-9, 5.0, 29.0]).mean
    assert_allclose(around[:, ::2], around[:, 1::2], atol=1e-6)
    with pytest.raises(ValueError, match="no pair of 'a' and 'line'"):
        fit.surface("a", "line")


def test_pairs_are_saved_drawn_and_sampled(fit, tmp_path):
    fit.save(tmp_path / "fit.gsb")
    loaded, table = gb.load(tmp_path / "fit.gsb"), rows(2, 20)[0]
    assert loaded.interactions == fit.interactions
    assert_array_equal(loaded.predict_interval(table), fit.predict_interval(table))
    labels = {axes.get_xlabel() for axes in loaded.plot().axes}
    assert {"a", "c", "d", "kind"} <= labels
    assert_allclose(fit.draws["inclusion_pairs"].mean(axis=(0, 1)), [*fit.interactions.values()])


def test_gaps_constants_and_nested_factors():
    table, eta = rows(0, 600)
    table["a"][::7] = np.nan
    table |= {"same": np.ones(600), "twin": table["kind"]}
    pairs = [("a", "b"), ("a", "same"), ("line", "noise"), ("kind", "twin")]
    with pytest.warns(gb.DataWarning, match="constant"):
        fit = select(table, eta, interactions=pairs, missing="indicate", n_basis=5, checks=False)
    assert chosen(fit) == [("a", "b")] and list(fit.interactions) == pairs
    assert fit.interactions["a", "same"] == 0 and np.isfinite(fit.predict(table)).all()


def test_a_selector_keeps_the_parents_and_the_command_reports_them(tmp_path, capsys):
    X, y = opposite_curves(np.random.default_rng(0))
    X["noise"] = np.random.default_rng(1).normal(size=len(y))
    selector = GAMSelectRegressor(interactions="auto", method="mfvb").fit(X, y)
    assert list(selector.get_feature_names_out()) == ["x", "group"]
    pd.DataFrame(X).assign(y=y).to_csv(path := tmp_path / "table.csv", index=False)
    flags = ["--response", "y", "--interactions", "group:x", "--method", "mfvb", "--json"]
    assert not main(["select", str(path), *flags])
    (found,) = json.loads(capsys.readouterr().out)["interactions"]
    assert found["pair"] == ["x", "group"] and found["probability"] > 0.99


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interactions": [("a", "bb")]}, "'bb', which is no predictor"),
        ({"interactions": [("a", "b"), ("b", "a")]}, "repeats 'a' with 'b'"),
        ({"interactions": [("a", "a")]}, "with itself"),
        ({"interactions": ("a", "b")}, "list of pairs"),
        ({"interactions": "all"}, "list of pairs"),
        ({"interactions": "auto", "prior": "horseshoe"}, "does not support interactions"),
    ],
)
def test_bad_pairs_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        select(*rows(0, 50), **options)


def test_a_search_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "total_memory", lambda: 1e7)
    with pytest.raises(ValueError, match="all pairs of 300 predictors"):
        select(np.random.default_rng(0).normal(size=(20, 300)), np.arange(20), interactions="auto")


@pytest.mark.parametrize(
    ("shape", "n_levels", "order", "method"),
    [
        (lambda x: 1 / (1 + np.exp(-x)), 2, 1, "mcmc"),
        (lambda x: np.tanh(1.5 * x) / 2, 2, -1, "mfvb"),
        (lambda x: np.exp(-(x**2) / 4), 5, 1, "mfvb"),
    ],
)
def test_bands_cover_sharp_curves_by_level(shape, n_levels, order, method):
    rng, covered = np.random.default_rng(0), []
    for _ in range(5):
        x, level = rng.uniform(-30, 30, 750 * n_levels), np.arange(750 * n_levels) % n_levels
        X = dict([("x", x), ("arm", level.astype(str))][::order])
        mean = shape(x + 15 * level / (n_levels - 1))
        fit = gb.select(X, rng.normal(mean, 0.1), interactions=[(0, 1)], method=method, seed=1)
        lower, upper = fit.predict_interval(X)
        covered.append((lower < mean) & (mean < upper))
    assert np.mean(covered) > 0.9


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_cycle_gets_a_finer_margin_that_survives_saving(family, tmp_path):
    rng = np.random.default_rng(0)
    X = {"day": rng.choice(["work", "rest"], 4000), "hour": rng.uniform(0, 24, 4000)}
    eta = 3 + np.exp(-((X["hour"] - np.where(X["day"] == "work", 8, 12)) ** 2))
    y = rng.poisson(np.exp(eta)) if family == "poisson" else rng.normal(eta, 0.2)
    options = {"cyclic": {"hour": 24}, "interactions": [(0, 1)], "method": "mfvb"}
    gb.select(X, y, family=family, **options).save(tmp_path / "fit")
    assert np.std(gb.load(tmp_path / "fit").predict(X, scale="link") - eta) < 0.03


_ROW, _NUMBERS = np.arange(600), np.random.default_rng(0).uniform(1, 2, 600)


@pytest.mark.parametrize("method", ["mcmc", "mfvb"])
@pytest.mark.parametrize(
    ("a", "b"),
    [
        ((_ROW % 3).astype(str), pd.Categorical(_ROW % 30)),
        ((_ROW % 12).astype(str), (_ROW % 4).astype(str)),
        (_ROW % 40, pd.Categorical(_ROW % 40)),
        (_ROW % 2, (_ROW % 6).astype(str)),
        (_ROW % 4 // 2, _ROW % 4 == 3),  # one of the four cells is empty
        (_NUMBERS, _NUMBERS),
        (_NUMBERS, -np.log(_NUMBERS)),
    ],
)
def test_a_pair_that_adds_nothing_to_its_parents_is_out(a, b, method):
    x, noise = np.random.default_rng(1).standard_normal((2, 600))
    with pytest.warns(gb.DataWarning, match="nested in it.*'a:b'"):
        fit = gb.select({"a": a, "b": b, "x": x}, x + noise, interactions=[(0, 1)], method=method)
    assert fit.interactions == {("a", "b"): 0.0} and "nested in it" in str(fit)


def test_partly_nested_factors_keep_just_the_contrasts_that_their_cells_allow():
    city, rng = _ROW % 12, np.random.default_rng(0)
    region = np.where(city < 2, _ROW // 12 % 2, city % 3)  # two cities straddle one border
    X = {"region": region.astype(str), "city": city.astype(str)}
    y = rng.normal(2.0 * ((city == 0) & (region == 0)))
    fit = gb.select(X, y, interactions=[(0, 1)], seed=1)
    assert len(fit._model.design.pairs[0].series) == 1
    assert fit.interactions["region", "city"] > 0.9
