"""I-prior selection against enumeration, on its intended design and on singular ones."""

import itertools

import numpy as np
import pytest
from scipy.special import gammainc, gammaln, softmax

import gamselbayes as gb
from gamselbayes.priors import IPrior

pytestmark = pytest.mark.filterwarnings("error")

LOG_KAPPAS = np.arange(-14, 30, 0.1)


def standardise(values):
    return (values - values.mean(axis=0)) / values.std(axis=0, ddof=1)


def correlated(rng, n, p):
    """Return predictors of unit variance and pairwise correlation one half."""
    return (rng.normal(size=(n, p)) + rng.normal(size=(n, 1))) / np.sqrt(2)


def enumerate_posterior(blocks, y, prior):
    """Return the inclusion probabilities and the means of the fit and of the noise variance.

    Each model's covariance is formed over the rows, and kappa is integrated on a grid.
    """
    n, z, kappas = len(y), standardise(y), np.exp(LOG_KAPPAS)[:, None]
    shape, scaled = prior.noise_shape + n / 2, prior.kappa_rate / kappas[:, 0]
    log_prior = prior.kappa_shape * np.log(scaled) - scaled - gammaln(prior.kappa_shape)
    odds = prior.linear_probability / (1 - prior.linear_probability)
    models = np.array(list(itertools.product([0, 1], repeat=len(blocks))))
    log_weights, fits, variances = [], [], []
    for model in models:
        X = np.hstack([np.zeros((n, 1)), *itertools.compress(blocks, model)])
        values, vectors = np.linalg.eigh(X @ X.T @ X @ X.T)
        spectrum = 1 + kappas * np.where(values > 1e-12 * values[-1], values, 0)
        rate = prior.noise_rate + np.sum((z @ vectors) ** 2 / spectrum, axis=1) / 2
        log_joint = log_prior - np.log(spectrum).sum(axis=1) / 2 - shape * np.log(rate)
        if not model.any():  # nearly all of kappa's prior lies beyond the grid
            log_joint -= np.log1p(-gammainc(prior.kappa_shape, scaled[-1]))
        log_weights.append(log_joint + model.sum() * np.log(odds))
        fits.append((1 - 1 / spectrum) * (z @ vectors) @ vectors.T)
        variances.append(rate / (shape - 1))
    weights, sd = softmax(log_weights), y.std(ddof=1)
    fit = y.mean() + sd * np.einsum("mk,mkn->n", weights, fits)
    return weights.sum(axis=1) @ models, fit, sd**2 * np.sum(weights * variances)


def check_against_enumeration(table, blocks, y, prior):
    fit = gb.select(table, y, prior=prior, n_draws=10_000, n_chains=2, seed=1)
    inclusion, mean, variance = enumerate_posterior(blocks, y, prior)
    assert ((inclusion > 0.1) & (inclusion < 0.9)).any()
    np.testing.assert_allclose([p.linear for p in fit.inclusion.values()], inclusion, atol=0.015)
    np.testing.assert_allclose(fit.predict(table), mean, atol=0.02 * y.std())
    assert np.mean(fit.draws["sigma"] ** 2) == pytest.approx(variance, rel=0.01)


@pytest.mark.parametrize(
    ("effect", "prior"),
    [
        (1.0, IPrior()),
        (0.45, IPrior()),  # the empty model is probable
        (0.5, IPrior(linear_probability=0.2, kappa_shape=2, kappa_rate=0.1, noise_rate=3)),
    ],
)
def test_eight_predictors_match_enumeration(effect, prior):
    rng = np.random.default_rng(0)
    X = correlated(rng, 40, 8) * np.arange(1, 9) + 5
    y = 10 + effect * standardise(X)[:, :3].sum(axis=1) + rng.normal(scale=1.5, size=40)
    check_against_enumeration(X, np.hsplit(standardise(X), 8), y, prior)


def test_a_singular_design_with_a_factor_matches_enumeration():
    rng = np.random.default_rng(1)
    (a, b), level = rng.normal(size=(2, 40)), np.arange(40) % 3
    table = {"a": a, "twin": -a, "b": b, "sum": a + b, "factor": np.array(list("uvw"))[level]}
    blocks = [standardise(table[name])[:, None] for name in ("a", "twin", "b", "sum")]
    # A factor's k columns are centred and orthogonal, with the variance k**-0.5.
    blocks.append(np.linalg.qr(standardise(np.eye(3)[level, 1:]))[0] * np.sqrt(39 / np.sqrt(2)))
    check_against_enumeration(table, blocks, rng.normal(1.5 * a + 0.7 * (level == 2)), IPrior())


def test_few_errors_among_forty_collinear_predictors():
    errors = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        X = correlated(rng, 150, 40)
        y = X[:, :10].sum(axis=1) + rng.normal(scale=2, size=150)
        fit = gb.select(X, y, prior="i_prior", n_warmup=100, n_draws=500, seed=seed)
        truth = ["linear"] * 10 + ["zero"] * 30
        errors.append(np.not_equal(list(fit.effect_types.values()), truth))
    assert np.mean(errors) <= 0.08


def test_more_predictors_than_rows():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(25, 40))
    fit = gb.select(X, rng.normal(8 * X[:, 0]), prior="i_prior", seed=1)
    assert fit.inclusion["x0"].linear > 0.95
    assert np.isfinite(fit.predict_interval(X, kind="observation")).all()


def test_noise_selects_nothing_and_stays_finite():
    rng = np.random.default_rng(0)
    fit = gb.select(rng.normal(size=(100, 5)), rng.normal(size=100), prior="i_prior", seed=1)
    assert set(fit.effect_types.values()) == {"zero"}
    assert np.isfinite(list(fit.parameters().values())).all()


def test_an_exact_fit_with_an_offset_and_a_constant(tmp_path):
    a, b, offset = np.random.default_rng(0).normal(size=(3, 200))
    table = {"a": a, "b": b, "flat": np.zeros(200), "base": offset}
    with pytest.warns(gb.DataWarning, match="flat"):
        fit = gb.select(table, 2 + 3 * a + offset, offset="base", prior="i_prior", seed=1)
    assert fit.effect_types == {"a": "linear", "b": "zero", "flat": "zero"}
    assert fit.coefficients()["a"].mean == pytest.approx(3, abs=0.001)
    fit.save(tmp_path / "fit.gsb")
    np.testing.assert_allclose(
        gb.load(tmp_path / "fit.gsb").predict(table), 2 + 3 * a + offset, atol=0.01
    )


@pytest.mark.parametrize("field", ["linear_probability", "intercept_variance", "kappa_rate"])
def test_hyperparameters_are_checked(field):
    with pytest.raises(ValueError, match=field):
        IPrior(**{field: 0})
