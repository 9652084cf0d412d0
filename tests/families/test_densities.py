"""Each family's log density against SciPy, and its other answers against that density."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, gammaln, logsumexp, ndtr

import gamselbayes as gb
from gamselbayes._families import FAMILIES

ETA = np.array([-1.5, -0.2, 0.0, 0.7, 2.0])[:, None] + [0.0, 0.3, -0.4]  # (row, draw)
PRECISIONS = np.array([1.0, 2, 7, 4, 30])[:, None]


def tweedie(y, eta, w, dispersion, power):
    """Sum over the Poisson number of gamma amounts."""
    mean, counts = np.exp(eta), np.arange(1, 4000)[:, None, None]
    rate, shape = w * mean ** (2 - power) / (dispersion * (2 - power)), (2 - power) / (power - 1)
    terms = stats.gamma.logpdf(y + (y == 0), counts * shape, scale=mean / (rate * shape))
    return np.where(y > 0, logsumexp(terms + stats.poisson.logpmf(counts, rate), axis=0), -rate)


def whole(y, w):
    return np.rint(w * y)


REALS, COUNTS = [-30.0, -0.1, 0, 2.5, 1e3], [0, 1, 3, 0, 250]
# Each row's response times its precision, the parameters by draw, and the law.
CASES = {
    "gaussian": (
        REALS,
        {"sigma": [0.2, 1, 40]},
        lambda y, eta, w, sigma: stats.norm.logpdf(y, eta, sigma / np.sqrt(w)),
    ),
    "student_t": (
        REALS,
        {"sigma": [0.2, 1, 40], "nu": [1.1, 4, 300]},
        lambda y, eta, w, sigma, nu: stats.t.logpdf(y, nu, eta, sigma / np.sqrt(w)),
    ),
    "probit": (
        [0, 1, 1, 0, 1],
        {},
        lambda y, eta, w: stats.binom.logpmf(whole(y, w), w, ndtr(eta)),
    ),
    "logit": (
        [1, 0, 1, 1, 0],
        {},
        lambda y, eta, w: stats.binom.logpmf(whole(y, w), w, expit(eta)),
    ),
    "poisson": (COUNTS, {}, lambda y, eta, w: stats.poisson.logpmf(whole(y, w), w * np.exp(eta))),
    "negative_binomial": (
        COUNTS,
        {"kappa": [0.05, 2, 1e4]},
        lambda y, eta, w, kappa: stats.nbinom.logpmf(
            whole(y, w), w * kappa, kappa / (kappa + np.exp(eta))
        ),
    ),
    "gamma": (
        [1e-8, 0.3, 7, 2, 900],
        {"dispersion": [0.01, 1, 20]},
        lambda y, eta, w, dispersion: stats.gamma.logpdf(
            y, w / dispersion, scale=np.exp(eta) * dispersion / w
        ),
    ),
    "tweedie": (
        [0, 1e-4, 7, 0, 200],
        {"dispersion": [0.3, 1, 20], "power": [1.9, 1.02, 1.5]},
        tweedie,
    ),
}


@pytest.mark.parametrize("precisions", [None, PRECISIONS], ids=["plain", "weighted"])
@pytest.mark.parametrize("name", FAMILIES)
def test_the_density_is_scipys_and_the_score_is_its_slope(name, precisions):
    family, (totals, draws, law) = FAMILIES[name], CASES[name]
    w = np.ones((5, 1)) if precisions is None else precisions
    y, draws = np.array(totals)[:, None] / w, {key: np.array(x) for key, x in draws.items()}
    scalars = family.at_precision(draws, precisions)
    found = family.log_density(y, ETA, scalars)
    assert_allclose(found, law(y, ETA, w, **draws), 1e-9, 2e-5 if name == "tweedie" else 1e-9)
    assert np.isfinite([family.log_density(y, ETA + far, scalars) for far in (-300, 300)]).all()

    slopes = (
        family.log_density(y, ETA + 1e-5, scalars) - family.log_density(y, ETA - 1e-5, scalars)
    ) / 2e-5
    for k in range(ETA.shape[1]):
        own = {key: np.broadcast_to(x, ETA.shape)[:, k] for key, x in scalars.items()}
        assert_allclose(family.scores(y[:, 0], ETA[:, k], own)[0], slopes[:, k], 1e-6, 1e-6)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_scores_of_draws_have_the_stated_variance(name):
    family, eta = FAMILIES[name], np.full(100_000, 0.4)
    scalars = {key: x[1] for key, x in CASES[name][1].items()}
    y = family.draw(family.link.mean(eta), scalars, np.random.default_rng(0))
    scores, information = family.scores(y, eta, scalars)
    assert np.mean(scores**2) == pytest.approx(information[0], rel=0.03)


def test_the_evidence_of_rates_below_one_has_its_closed_form():
    counts, exposures = (
        np.array([0, 7, 3, 20, 9, 14, 2, 30]),
        np.array([20, 30, 10, 40, 20, 50, 30, 20.0]),
    )
    prior = gb.priors.HyperG(higher_order=True)
    fit = gb.select(
        {"x": np.arange(8.0) % 3},
        counts / exposures,
        family="poisson",
        weights=exposures,
        prior=prior,
        method="exhaustive",
        checks=False,
    )
    total = counts.sum()
    exact = (
        gammaln(total) + counts @ np.log(exposures / exposures.sum()) - gammaln(counts + 1).sum()
    )
    evidence = [each.log_marginal_likelihood for each in fit.models if not each.degrees["x"]]
    assert evidence == pytest.approx([exact], abs=1e-3)
