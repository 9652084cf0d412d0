"""The finer grid of degrees, and the two ways beyond the plain Laplace approximation."""

import itertools
import math

import numpy as np
import pytest
from hyper_g_reference import Reference, importance_sample, simulate
from scipy.special import betaln, gammaln, softmax

import gamselbayes as gb
from gamselbayes.priors import HyperG

pytestmark = pytest.mark.filterwarnings("error", "ignore::gamselbayes.ConvergenceWarning")

BRIEF = {"n_draws": 1, "n_warmup": 0, "checks": False, "seed": 1}


def models_of(table, y, family, options=None, **fields):
    return gb.select(
        table, y, family=family, prior=HyperG(**fields), **BRIEF | (options or {})
    ).models


def test_a_finer_grid_divides_the_prior_mass_of_curves_alone():
    table, _, y, _ = simulate("gaussian", 80, strength=0.6)
    options = {"method": "exhaustive", "n_knots": 1}
    models = models_of(table, y, "gaussian", options, degree_step=1 / 3)
    grid = [0, *(k / 3 for k in range(3, 10))]
    assert {model.degrees for model in models} == set(itertools.product(grid, grid, (0, 1)))
    log_posterior = [
        model.log_marginal_likelihood
        - math.log(math.comb(3, np.count_nonzero(model.degrees)))
        + sum(math.log(1 / 3 if d == 1 else 2 / 3 / 6) for d in model.degrees[:2] if d)
        for model in models
    ]
    np.testing.assert_allclose([model.probability for model in models], softmax(log_posterior))
    between = next(model for model in models if model.degrees[0] % 1)
    alone = models_of(table, y, "gaussian", options, degrees=between.degrees).best
    assert between.log_marginal_likelihood == pytest.approx(alone.log_marginal_likelihood)


def test_the_search_of_a_finer_grid_agrees_with_enumeration(tmp_path):
    table, _, y, _ = simulate("gaussian", 120, strength=0.5)
    options = {"prior": HyperG(degree_step=0.5, n_steps=200_000), "n_draws": 100, "seed": 1}
    options["weights"] = np.random.default_rng(0).uniform(0.5, 2, 120)
    every = gb.select(table, y, method="exhaustive", checks=False, **options)
    search = gb.select(table, y, n_chains=2, checks=False, **options)
    times = [search.draws[f"inclusion_{k}"].mean(axis=(0, 1)) for k in ("linear", "nonlinear")]
    np.testing.assert_allclose(np.transpose(times), list(every.inclusion.values()), atol=0.02)
    search.save(tmp_path / "fit")
    found = gb.load(tmp_path / "fit").models
    assert [model.degrees for model in found[:20]] == [m.degrees for m in every.models[:20]]


@pytest.mark.parametrize(("family", "offset"), [("binomial", 0.0), ("poisson", 0.6)])
def test_both_refinements_match_importance_sampling(family, offset):
    table, columns, y, offsets = simulate(family, 40, 0.7, offset)
    degrees, options = (3, 1, 1), {"offset": offsets}
    reference = Reference(columns, y, family, offsets if offset else 0.0)
    exact = importance_sample(reference, degrees, np.random.default_rng(0))[2]
    plain = models_of(table, y, family, options, degrees=degrees, chib_jeliazkov=20_000)
    sampled = plain.chib_jeliazkov
    assert sampled.standard_error < 0.015
    assert sampled.log_marginal_likelihood == pytest.approx(exact, abs=0.03)
    higher = models_of(table, y, family, options, degrees=degrees, higher_order=True).best
    assert higher.log_marginal_likelihood == pytest.approx(exact, abs=0.03)
    assert family == "poisson" or exact - plain.best.log_marginal_likelihood > 0.1


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_the_empty_model_has_a_closed_form_under_trials_and_weights(family):
    y, sizes = np.array([0, 1, 0, 2, 0, 1, 0, 0]), np.array([2, 3, 1, 4, 2, 5, 3, 1])
    if family == "binomial":
        options, exact = {"trials": sizes}, betaln(y.sum(), (sizes - y).sum())
    else:
        options, total = {"weights": sizes, "weighting": "frequency"}, sizes @ y
        exact = gammaln(total) - total * np.log(sizes.sum()) - sizes @ gammaln(y + 1)
    arguments = {"x": np.arange(8.0)}, y, family, options
    plain = models_of(*arguments, degrees={}, chib_jeliazkov=50_000)
    higher = models_of(*arguments, degrees={}, higher_order=True)
    error = plain.best.log_marginal_likelihood - exact
    assert abs(higher.best.log_marginal_likelihood - exact) < abs(error) / 50
    assert plain.chib_jeliazkov.log_marginal_likelihood == pytest.approx(exact, abs=0.003)


def test_the_standard_error_is_the_spread_between_seeds():
    table, _, y, _ = simulate("binomial", 60)
    found = [
        models_of(table, y, "binomial", {"seed": seed}, degrees=(1, 1, 0), chib_jeliazkov=1000)
        for seed in range(30)
    ]
    spread = np.std([models.chib_jeliazkov.log_marginal_likelihood for models in found])
    errors = [models.chib_jeliazkov.standard_error for models in found]
    assert spread == pytest.approx(np.mean(errors), rel=0.4)


def test_the_higher_order_term_is_left_out_where_the_expansion_diverges():
    table, _, y, _ = simulate("binomial", 80, strength=50)
    with pytest.warns(gb.ModelWarning, match="separation"):
        plain, higher = (
            models_of(table, y, "binomial", degrees=(6, 6, 1), higher_order=flag).best
            for flag in (False, True)
        )
    assert higher.log_marginal_likelihood == pytest.approx(plain.log_marginal_likelihood, abs=1e-4)


def test_the_check_is_saved_and_changes_nothing_else(tmp_path):
    table, _, y, _ = simulate("poisson", 50, 0.5)
    options = {"family": "poisson", "method": "exhaustive", "n_knots": 1, **BRIEF}
    plain = gb.select(table, y, prior="hyper_g", **options)
    checked = gb.select(table, y, prior=HyperG(chib_jeliazkov=1000), **options)
    assert plain.models.chib_jeliazkov is None
    np.testing.assert_array_equal(checked.predict(table), plain.predict(table))
    checked.save(tmp_path / "fit")
    assert gb.load(tmp_path / "fit").models.chib_jeliazkov == checked.models.chib_jeliazkov


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"degree_step": 0.3}, "degree_step must be 1 over a whole number"),
        ({"degree_step": 2}, "degree_step must be 1 over a whole number"),
        ({"degree_step": 0.01}, "degree_step=0.01 takes from 2 to 3 basis functions"),
        ({"higher_order": "yes"}, "higher_order must be True or False"),
        ({"chib_jeliazkov": True}, "chib_jeliazkov must be a whole number"),
        ({"chib_jeliazkov": 10}, "chib_jeliazkov must be at least 1000"),
        ({"chib_jeliazkov": 1000}, "Gaussian marginal likelihoods are exact"),
    ],
)
def test_bad_options(fields, message):
    table, _, y, _ = simulate("gaussian", 50)
    with pytest.raises(ValueError, match=message):
        models_of(table, y, "gaussian", **fields)
