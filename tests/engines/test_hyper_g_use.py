"""Hyper-g fits as users meet them: the list of models, awkward data and bad arguments."""

import pickle
from contextlib import nullcontext

import numpy as np
import pytest

import gamselbayes as gb
from gamselbayes.priors import HyperG

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
X = RNG.normal(size=(150, 4))
ETA = X[:, 0] + np.cos(2 * X[:, 1])
RESPONSES = {
    "gaussian": RNG.normal(ETA),
    "binomial": RNG.logistic(2 * ETA) > 0,
    "poisson": RNG.poisson(np.exp(ETA)),
}
Y = RESPONSES["gaussian"]
SHORT = HyperG(n_steps=20_000)


@pytest.fixture(scope="module")
def fit():
    return gb.select(X, Y, prior="hyper_g", method="exhaustive", seed=1)


def test_models_are_a_sequence(fit):
    models = fit.models
    listed = list(models)
    assert len(listed) == len(models) == 7**4
    assert (models[0], models[-1], models[2:9:3]) == (models.best, listed[-1], listed[2:9:3])
    assert sum(model.probability for model in listed) == pytest.approx(1)
    degrees = models.best.degrees
    assert dict(degrees) == {f"x{j}": degrees[j] for j in range(4)}
    assert degrees["x1"] > 1 and isinstance(degrees["x1"], int)
    assert dict(pickle.loads(pickle.dumps(models.best)).degrees) == dict(degrees)
    assert "2,391 more" in repr(models) and "x0, x1" in repr(models.meta_models)
    assert "from 2,401 models" in str(fit)
    with pytest.raises(IndexError):
        models[len(models)]


def test_meta_models_pool_by_predictors(fit):
    pooled = {}
    for model in fit.models:
        names = tuple(name for name, degree in model.degrees.items() if degree)
        pooled[names] = pooled.get(names, 0) + model.probability
    metas = list(fit.models.meta_models)
    assert {meta.predictors: meta.probability for meta in metas} == pytest.approx(pooled)
    assert [meta.predictors for meta in metas] == sorted(pooled, key=pooled.get, reverse=True)
    median = fit.models.median_meta_model
    assert median.predictors == ("x0", "x1")
    assert median.probability == pytest.approx(pooled["x0", "x1"])


def test_the_refined_model_is_a_maximum_and_can_be_fitted(fit):
    def evidence(degrees):
        alone = gb.select(X, Y, prior=HyperG(degrees=degrees), seed=1)
        return alone.models.best.log_marginal_likelihood

    refined = fit.models.refined
    assert refined.log_marginal_likelihood > fit.models.best.log_marginal_likelihood
    assert evidence(refined.degrees) == pytest.approx(refined.log_marginal_likelihood)
    for step in (-0.05, 0.05):
        moved = dict(refined.degrees) | {"x1": refined.degrees["x1"] + step}
        assert evidence(moved) < refined.log_marginal_likelihood


@pytest.mark.parametrize("prior", [SHORT, HyperG(degrees={"x1": 3.5}, linear_share="uniform")])
def test_a_saved_fit_keeps_its_models(prior, tmp_path):
    fit = gb.select(X, Y, prior=prior, checks=False, seed=1)
    fit.save(tmp_path / "fit.gsb")
    for copy in (gb.load(tmp_path / "fit.gsb"), pickle.loads(pickle.dumps(fit))):
        assert copy.prior == prior
        assert list(copy.models) == list(fit.models)
        assert copy.models.refined == fit.models.refined
        assert list(copy.models.meta_models) == list(fit.models.meta_models)
        np.testing.assert_array_equal(copy.predict(X), fit.predict(X))


def test_other_priors_have_no_models():
    assert gb.select(X, Y, method="mfvb").models is None
    assert gb.select(X, Y, prior="i_prior", checks=False, seed=1).models is None


@pytest.mark.parametrize("method", ["mcmc", "exhaustive"])
def test_threads_do_not_change_the_result(method):
    options = {"family": "poisson", "prior": SHORT, "method": method, "n_chains": 2, "seed": 3}
    one, three = (
        gb.select(X[:, :3], RESPONSES["poisson"], n_draws=100, n_threads=count, **options)
        for count in (1, 3)
    )
    assert list(one.models) == list(three.models)
    assert len({model.degrees for model in one.models}) == len(one.models)
    np.testing.assert_array_equal(one.draws["coefficients"], three.draws["coefficients"])
    assert max(one.diagnostics().rhat.values()) < 1.1


def test_enumeration_has_no_monte_carlo_error(fit):
    np.testing.assert_allclose(list(fit.diagnostics().mcse.values()), 0, atol=1e-12)


@pytest.mark.parametrize("family", RESPONSES)
def test_duplicates_share_their_probability_and_constants_have_none(family):
    table = {"a": X[:, 0], "twin": 1 - 2 * X[:, 0], "flat": np.ones(150), "b": X[:, 1]}
    with pytest.warns(gb.DataWarning, match="flat"):
        fit = gb.select(table, RESPONSES[family], family=family, prior=SHORT, seed=1)
    assert not any(model.degrees["a"] and model.degrees["twin"] for model in fit.models)
    assert fit.inclusion["a"].linear == pytest.approx(0.5, abs=0.01)
    assert fit.inclusion["twin"].linear == pytest.approx(0.5, abs=0.01)
    assert fit.inclusion["flat"] == (0, 0)
    assert np.corrcoef(fit.predict(table, scale="link"), ETA)[0, 1] > 0.9


@pytest.mark.parametrize("family", RESPONSES)
def test_only_constant_columns(family):
    y = RESPONSES["binomial"]
    with pytest.warns(gb.DataWarning, match="constant"):
        fit = gb.select(np.ones((150, 2)), y, family=family, prior=SHORT, seed=1)
    assert [(model.degrees, model.probability) for model in fit.models] == [((0, 0), 1)]
    assert fit.predict(np.ones((1, 2))) == pytest.approx(y.mean(), abs=0.03)


@pytest.mark.filterwarnings("ignore::gamselbayes.ConvergenceWarning")
@pytest.mark.parametrize("family", RESPONSES)
@pytest.mark.parametrize("n", [3, 20])
def test_more_predictors_than_rows(family, n):
    wide = np.random.default_rng(n).normal(size=(n, 25))
    y = np.arange(n) % 2
    fit = gb.select(
        wide, y, family=family, prior=HyperG(n_steps=1000), n_draws=100, checks=False, seed=1
    )
    assert max(np.count_nonzero(model.degrees) for model in fit.models) <= n - 2
    assert np.isfinite(fit.predict_interval(wide)).all()


def test_separation_gives_a_finite_and_decisive_fit():
    y = X[:, 0] > 0.5
    with pytest.warns(gb.ModelWarning, match="separation"):
        fit = gb.select(X[:, :2], y, family="binomial", prior=SHORT, seed=1)
    assert fit.inclusion["x0"].linear > 0.999
    assert 0 < fit.coefficients()["x0"].lower < fit.coefficients()["x0"].upper < np.inf
    assert np.mean((fit.predict(X[:, :2]) > 0.5) == y) > 0.98


def test_huge_counts():
    y = np.random.default_rng(1).poisson(np.exp(25 + X[:, 0] / 2))
    fit = gb.select(X[:, :2], y, family="poisson", prior=SHORT, seed=1)
    assert fit.models.best.degrees == (1, 0)
    assert fit.coefficients()["x0"].mean == pytest.approx(0.5, abs=1e-5)


@pytest.mark.parametrize("family", RESPONSES)
def test_a_constant_offset_only_moves_the_intercept(family):
    options = {"family": family, "prior": HyperG(degrees=(1, 4, 0, 0)), "seed": 1}
    plain = gb.select(X, RESPONSES[family], **options)
    moved = gb.select(X, RESPONSES[family], offset=np.full(150, 7.0), **options)
    assert moved.models.best.log_marginal_likelihood == pytest.approx(
        plain.models.best.log_marginal_likelihood, abs=1e-3
    )
    intercepts = [fit.parameters()["intercept"].mean for fit in (plain, moved)]
    assert intercepts[0] - intercepts[1] == pytest.approx(7, abs=0.05)


def test_a_short_search_is_reported():
    wide = np.random.default_rng(1).normal(size=(150, 1)) + 0.1 * np.tile(X, 8)
    wide += 0.1 * np.random.default_rng(2).normal(size=wide.shape)
    with pytest.warns(gb.ConvergenceWarning, match="too few models.*n_steps"):
        gb.select(wide, wide.mean(axis=1) + Y, prior=HyperG(n_steps=300), seed=1)


@pytest.mark.parametrize(
    ("family", "p", "count"), [("gaussian", 9, "40,353,607"), ("binomial", 8, "5,764,801")]
)
def test_a_large_space_is_refused_with_its_count(family, p, count):
    wide = np.random.default_rng(1).normal(size=(150, p))
    with pytest.raises(ValueError, match=f"{count} models.*method='mcmc'"):
        gb.select(wide, RESPONSES[family], family=family, prior="hyper_g", method="exhaustive")


@pytest.mark.parametrize(
    ("fields", "options", "message"),
    [
        ({"hyperprior": "g"}, {}, "hyperprior must be"),
        ({"linear_share": 1}, {}, "linear_share must be"),
        ({"linear_share": "half"}, {}, "linear_share must be"),
        ({"n_steps": 0}, {}, "n_steps must be"),
        ({"degrees": 3}, {}, "degrees must map"),
        ({"degrees": [0.5, 0, 0]}, {}, "0, or a number of at least 1"),
        ({"degrees": [1, 0]}, {}, "2 entries but there are 3"),
        ({"degrees": {"aa": 1}}, {}, "'aa', which is no predictor"),
        ({"degrees": {"a": 7}}, {}, "'a' the degree 7; use at most 6.99"),
        ({"degrees": {"a": 2}}, {"linear": "a"}, "only be absent or linear"),
        ({"degrees": {"a": 1, "twin": 2}}, {}, "collinear"),
        ({}, {"n_basis": 1}, "from 2 to 255 basis functions"),
        ({}, {"method": "mfvb"}, "does not support method"),
    ],
)
def test_bad_arguments(fields, options, message):
    table = {"a": X[:, 0], "twin": X[:, 0], "b": X[:, 1]}
    with pytest.raises(ValueError, match=message):
        gb.select(table, Y, prior=HyperG(**fields), **options)


@pytest.mark.parametrize(
    ("prior", "options"),
    [(HyperG(n_steps=2**31 - 1), {}), (gb.priors.IPrior(), {"n_warmup": 2**31 - 1})],
)
def test_an_endless_run_can_be_interrupted(prior, options, monkeypatch):
    def interrupt(done, total):
        assert 0 < done < total
        raise KeyboardInterrupt

    monkeypatch.setattr("gamselbayes._select.progress_bar", lambda _: nullcontext(interrupt))
    with pytest.raises(KeyboardInterrupt):
        gb.select(X, Y, prior=prior, **options)
