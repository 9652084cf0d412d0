"""Hyper-g splines against the paper, closed forms and a plain NumPy implementation."""

import itertools
import math
from contextlib import nullcontext

import mpmath
import numpy as np
import pytest
from hyper_g_reference import Reference, importance_sample, simulate
from real_data import pima
from scipy.linalg import block_diag
from scipy.special import softmax

import gamselbayes as gb
from gamselbayes.priors import HyperG

pytestmark = pytest.mark.filterwarnings("error")


def evidence(fit):
    return {model.degrees: model.log_marginal_likelihood for model in fit.models}


def test_pima_gives_the_published_figures():
    prior = HyperG(chib_jeliazkov=10_000)
    fit = gb.select(pima(), "type", family="binomial", prior=prior, seed=1)
    included, smooth = np.transpose(list(fit.inclusion.values()))
    published = [
        [0.74, 0.00, 0.88, 0.91, 0.00, 0.04, 0.01],
        [0.07, 0.48, 0.06, 0.04, 0.11, 0.26, 0.00],
        [0.19, 0.52, 0.06, 0.05, 0.89, 0.70, 0.99],
    ]
    np.testing.assert_allclose([1 - included, included - smooth, smooth], published, atol=0.02)
    models = fit.models
    assert models.best.degrees == (0, 1, 0, 0, 3, 2, 4)
    assert models.chib_jeliazkov.log_marginal_likelihood == pytest.approx(-240.924, abs=0.05)
    assert models.best.log_marginal_likelihood == pytest.approx(-241.01, abs=0.02)
    assert models.refined.degrees == pytest.approx((0, 1, 0, 0, 3.42, 2.1, 3.74), abs=0.03)
    assert models.refined.log_marginal_likelihood == pytest.approx(-240.86, abs=0.02)
    for meta in (models.meta_models[0], models.median_meta_model):
        assert meta.predictors == ("glu", "bmi", "ped", "age")
        assert meta.probability == pytest.approx(0.598, abs=0.01)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_search_agrees_with_enumeration(family):
    table, _, y, _ = simulate(family, 120, strength=0.5)
    table["noise"] = np.random.default_rng(0).normal(size=120)
    options = {"family": family, "prior": HyperG(n_steps=400_000), "seed": 1, "n_draws": 200}
    every = gb.select(table, y, method="exhaustive", **options)
    search = gb.select(table, y, **options)
    assert len(every.models) == 7 * 7 * 2 * 7
    assert evidence(search).items() <= evidence(every).items()
    exact = np.array(list(every.inclusion.values()))
    np.testing.assert_allclose(list(search.inclusion.values()), exact, atol=0.002)
    # Renormalising would hide a wrong acceptance ratio; the time spent in each model does not.
    times = [
        search.draws[f"inclusion_{part}"].mean(axis=(0, 1)) for part in ("linear", "nonlinear")
    ]
    np.testing.assert_allclose(np.transpose(times), exact, atol=0.02)


@pytest.mark.parametrize("share", [None, 0.3, "uniform"])
def test_model_prior(share):
    table, _, y, _ = simulate("gaussian", 100)
    fit = gb.select(table, y, prior=HyperG(linear_share=share), method="exhaustive", seed=1)
    log_posterior = []
    for model in fit.models:
        size = np.count_nonzero(model.degrees)
        curvable, smooth = (sum(d > low for d in model.degrees[:2]) for low in (0, 1))
        if share is None:
            shapes = 6.0**-curvable
        elif share == "uniform":
            shapes = 5.0**-smooth / (curvable + 1) / math.comb(curvable, smooth)
        else:
            shapes = ((1 - share) / 5) ** smooth * share ** (curvable - smooth)
        log_posterior.append(model.log_marginal_likelihood + np.log(shapes / math.comb(3, size)))
    probabilities = [model.probability for model in fit.models]
    np.testing.assert_allclose(probabilities, softmax(log_posterior), rtol=1e-9)
    assert probabilities == sorted(probabilities, reverse=True)


def appell(a, b1, b2, x, y):
    """F1(a; b1, b2; a + 1; x, y) by Picard's integral, as its series fails for these arguments."""
    scale = abs(y) + 1  # quad's tolerance is absolute
    breaks = [0, *(min(100**k / scale, 1) for k in range(-1, 1 + int(mpmath.log(scale, 100)))), 1]
    area = mpmath.quad(
        lambda t: scale**a * t ** (a - 1) * (1 - x * t) ** -b1 * (1 - y * t) ** -b2, breaks
    )
    return a * area / scale**a


@mpmath.workdps(40)
def closed_form(reference, degrees):
    """Equations (14), (32) and (33), with the constant that all models share."""
    X, Z, _ = reference.parts(degrees)
    (n, size), y = X.shape, mpmath.matrix(reference.y)

    def fit(columns, n_penalised):
        C = mpmath.matrix(np.hstack(columns))
        gram = C.T * C + mpmath.diag([int(k < n_penalised) for k in range(C.cols)])
        return (y.T * y - y.T * C * mpmath.lu_solve(gram, C.T * y))[0], mpmath.det(gram)

    total, determinant = fit([Z, reference.ones], Z.shape[1])
    rest = fit([Z, reference.ones, X], Z.shape[1])[0] / total
    half, a = mpmath.mpf(n - 1) / 2, mpmath.mpf(size) / 2 + 1
    if reference.g_scale == 1:
        factor = mpmath.hyp2f1(half, 1, a + 1, 1 - rest) / a
    else:
        first, second = 1 - 1 / mpmath.mpf(n), 1 - 1 / (n * rest)
        factor = appell(a, a - 1 - half, half, first, second) / a / n ** (a - 1) / rest**half
    return float(
        mpmath.log(factor * mpmath.gamma(half) / (mpmath.pi * total) ** half / determinant**0.5)
    )


@pytest.mark.parametrize("hyperprior", ["hyper_g", "hyper_g_n"])
@pytest.mark.parametrize("noise", [1.0, 1e-8])
def test_gaussian_evidence_matches_the_closed_forms(hyperprior, noise):
    table, columns, y, _ = simulate("gaussian", 60)
    y = 5 + 3 * table["line"] + noise * y
    fit = gb.select(table, y, prior=HyperG(hyperprior=hyperprior), method="exhaustive", seed=1)
    reference, found = Reference(columns, y, "gaussian", hyperprior=hyperprior), evidence(fit)
    for degrees in [(0, 0, 0), (0, 1, 0), (1, 0, 1), (4, 1, 0), (0, 6, 1)]:
        assert found[degrees] == pytest.approx(closed_form(reference, degrees), abs=1e-5)


@pytest.mark.parametrize("noise", [1.0, 1e-9, 0.0])
def test_gaussian_evidence_stays_finite_with_many_rows(noise):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100_000, 3))
    y = X[:, 0] + noise * rng.normal(size=len(X))
    fit = gb.select(X, y, prior="hyper_g", method="exhaustive", seed=1)
    assert len(fit.models) == 7**3
    assert np.isfinite(list(evidence(fit).values())).all()
    assert fit.models.best.degrees[1:] == (0, 0)
    assert fit.coefficients()["x0"].mean == pytest.approx(1, abs=0.01 * noise + 1e-12)
    assert fit.parameters()["sigma"].mean == pytest.approx(noise, rel=0.01, abs=2e-12)


@pytest.mark.filterwarnings("ignore::gamselbayes.OverdispersionWarning")
@pytest.mark.parametrize(
    ("family", "n", "strength", "offset", "hyperprior"),
    [
        ("binomial", 600, 1.0, 0.0, "hyper_g_n"),  # one mode serves every g
        ("binomial", 150, 1.0, 0.7, "hyper_g_n"),  # three do
        ("binomial", 150, 0.0, 0.0, "hyper_g"),
        ("binomial", 80, 50.0, 0.0, "hyper_g_n"),  # separated: each node has its own
        ("poisson", 150, 0.7, 0.5, "hyper_g"),
        ("poisson", 150, 4.0, 0.0, "hyper_g_n"),
    ],
)
def test_laplace_evidence_matches_the_reference(family, n, strength, offset, hyperprior):
    table, columns, y, offsets = simulate(family, n, strength, offset)
    prior = HyperG(hyperprior=hyperprior)
    options = {"family": family, "offset": offsets, "method": "exhaustive", "n_draws": 1, "seed": 1}
    with pytest.warns(gb.ModelWarning, match="separation") if strength > 10 else nullcontext():
        fit = gb.select(table, y, prior=prior, checks=False, **options)
    reference = Reference(columns, y, family, offsets if offset else 0.0, hyperprior)
    assert len(fit.models) == 7 * 7 * 2
    for model in (*fit.models[:2], *fit.models[10::29], fit.models.refined):
        expected = reference.log_marginal_likelihood(model.degrees, np.arange(-9, 24, 0.5))
        tolerance = 0.15 if strength > 10 else 0.01 if model == fit.models.best else 0.06
        assert model.log_marginal_likelihood == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize(("family", "offset"), [("binomial", 0.0), ("poisson", 0.6)])
def test_draws_within_a_model_match_importance_sampling(family, offset):
    table, columns, y, offsets = simulate(family, 60, 0.7, offset)
    prior = HyperG(degrees={"curve": 2.5, "line": 1})
    fit = gb.select(table, y, family=family, offset=offsets, prior=prior, n_draws=30_000, seed=1)
    reference = Reference(columns, y, family, offsets if offset else 0.0)
    etas, weights, _ = importance_sample(reference, (2.5, 1, 0), np.random.default_rng(0))
    mean = weights @ etas
    sd = np.sqrt(weights @ (etas - mean) ** 2)
    assert np.abs((fit.predict(table, scale="link", offset=0) - mean) / sd).max() < 0.04
    lower, upper = fit.predict_interval(table, level=0.9, scale="link", offset=0)
    np.testing.assert_allclose(
        [weights @ (etas < lower), weights @ (etas > upper)], 0.05, atol=0.01
    )


def test_draws_under_separation_follow_the_long_tail():
    x = np.linspace(-1, 1, 20)
    y = x > 0.3
    with pytest.warns(gb.ModelWarning, match="separation"):
        fit = gb.select(
            {"x": x}, y, family="binomial", prior=HyperG(degrees=[1]), n_draws=40_000, seed=1
        )
    reference = Reference([x[:, None]], y, "binomial")
    information = reference.parts([1])[2].item()
    # In the log of the slope and the point where eta crosses zero, the Jacobian is slope^2.
    slopes, crossings = np.exp(np.arange(-1, 11, 0.02)), np.linspace(-1, 2, 1500)
    log_g = np.arange(-5, 35, 0.25)[:, None]
    log_prior = reference.log_g_prior(log_g) - (log_g + information * slopes**2 / np.exp(log_g)) / 2
    likelihood = [
        np.exp(reference.log_likelihood(slope * (x - crossings[:, None]))).sum() for slope in slopes
    ]
    weights = np.exp(log_prior).sum(axis=0) * likelihood * slopes**2
    levels = [0.05, 0.25, 0.5, 0.75, 0.95]
    quantiles = np.quantile(fit.draws["coefficients"], levels)
    below = np.interp(quantiles, slopes, (np.cumsum(weights) - weights / 2) / weights.sum())
    np.testing.assert_allclose(below, levels, atol=0.02)


def test_gaussian_draws_have_the_exact_moments():
    table, columns, y, _ = simulate("gaussian", 50, strength=0.6)
    fit = gb.select(table, y, prior=HyperG(degrees=(3, 1, 0)), n_draws=40_000, seed=1)
    reference, centred = Reference(columns, y, "gaussian"), y - y.mean()
    X, Z, J = reference.parts((3, 1, 0))
    design, log_weights, moments = np.hstack([X, Z]), [], []
    for log_g in np.arange(-10, 20, 0.25):
        covariance = block_diag(np.exp(log_g) * np.linalg.inv(J), np.eye(Z.shape[1]))
        marginal = np.eye(50) + design @ covariance @ design.T
        squares = centred @ np.linalg.solve(marginal, centred)
        volume = np.linalg.slogdet(marginal)[1]
        log_weights.append(reference.log_g_prior(log_g) - (volume + 49 * np.log(squares)) / 2)
        spread = np.linalg.inv(design.T @ design + np.linalg.inv(covariance))
        mean, noise = spread @ design.T @ centred, squares / 47
        moments.append([noise, *mean[:2], *(mean**2 + noise * np.diag(spread))[:2], *design @ mean])
    expected = softmax(log_weights) @ moments
    slopes = fit.draws["coefficients"][0, :, :2]
    found = [np.mean(fit.draws["sigma"] ** 2), *slopes.mean(axis=0), *np.mean(slopes**2, axis=0)]
    np.testing.assert_allclose(found, expected[:5], rtol=0.005, atol=0.002)
    np.testing.assert_allclose(fit.predict(table) - y.mean(), expected[5:], atol=0.015)


def test_draws_average_over_the_models():
    table, _, y, _ = simulate("gaussian", 60, strength=0.6)
    options = {"method": "exhaustive", "n_knots": 1, "n_draws": 5000, "seed": 1}
    fit = gb.select(table, y, prior="hyper_g", **options)
    assert set(evidence(fit)) == set(itertools.product(range(4), range(4), range(2)))
    averaged = sum(
        model.probability
        * gb.select(table, y, prior=HyperG(degrees=model.degrees), **options).predict(table)
        for model in fit.models
    )
    np.testing.assert_allclose(fit.predict(table), averaged, atol=0.04)
    present = (fit.draws["coefficients"][0, :, :3] != 0).mean(axis=0)
    np.testing.assert_allclose(present, [p.linear for p in fit.inclusion.values()], atol=0.005)
