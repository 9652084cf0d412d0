"""Each chain's target is the exact posterior."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax
from small_problems import INTERCEPT_SD, NOISE_SCALE, SETTINGS, Problem, batch_means

from gamselbayes import distributions
from gamselbayes._engines.blocks.sampling import sample
from gamselbayes._spec.options import Options
from gamselbayes._terms.bases.rule import BasisRule
from gamselbayes._terms.build import build_design

JOINT_CASES = [
    ("laplace_zero", "gaussian", 0),
    ("laplace_zero", "probit", 0),
    ("laplace_zero", "gaussian", 5),
    ("adaptive", "gaussian", 5),
    ("adaptive", "probit", 0),
    ("adaptive", "poisson", 0),
    ("horseshoe", "gaussian", 0),
]


@pytest.mark.parametrize(("prior", "likelihood", "n_groups"), JOINT_CASES)
def test_joint_distribution(prior, likelihood, n_groups):
    """Parameters from the prior, and from the posterior of their data, have one joint law."""
    problem, rng = Problem(prior, likelihood, n_groups), np.random.default_rng(1)
    truth = problem.draw_prior(rng, 500)
    responses = problem.draw_response(rng, truth)
    true_features = problem.features(truth)
    true_fits = problem.log_likelihood(responses, truth)
    differences = []
    for index, y in enumerate(responses):
        # Choosing by the data alone keeps the law, and spares short chains the Cauchy's far tail.
        if np.abs(y).max() < 30 and (likelihood != "gaussian" or y.std() > 0.2):
            draws, _ = problem.run(y, index, n_warmup=200, n_draws=40, thin=5)
            rank = np.mean(problem.log_likelihood(y, draws) < true_fits[index]) - 0.5
            differences.append([rank, *(problem.features(draws).mean(0) - true_features[index])])
    errors = np.std(differences, axis=0) / np.sqrt(len(differences))
    assert len(differences) > 350
    assert (np.abs(np.mean(differences, axis=0)) <= 4 * errors + 1e-12).all()


INTEGRATION_CASES = [
    ("laplace_zero", "gaussian", 5, True),
    ("laplace_zero", "probit", 5, False),
    ("adaptive", "gaussian", 5, False),
    ("adaptive", "probit", 5, False),
    ("adaptive", "probit", 0, True),
    ("adaptive", "Metropolis probit", 0, False),
    ("adaptive", "logit", 5, True),
    ("adaptive", "poisson", 5, True),
    ("adaptive", "negative_binomial", 0, False),
    ("horseshoe", "gaussian", 5, False),
    ("horseshoe", "probit", 0, False),
    ("horseshoe", "poisson", 0, False),
    ("horseshoe", "negative_binomial", 5, True),
]


@pytest.mark.parametrize(("prior", "likelihood", "n_groups", "offset"), INTEGRATION_CASES)
def test_matches_integration_over_the_prior(prior, likelihood, n_groups, offset):
    problem = Problem(prior, likelihood.removeprefix("Metropolis "), n_groups, offset)
    rng, size = np.random.default_rng(2), 100_000
    y = 0.5 * problem.matrix[:, 1] + 1.5 * problem.matrix[:, 5] + rng.standard_normal(20)
    if "probit" in likelihood or likelihood == "logit":
        y = (y > 0) * 1.0
    elif likelihood != "gaussian":
        y = np.floor(np.exp(0.8 * y))

    points, weights = problem.draw_weighted(rng, y, size)
    features = problem.features(points)
    exact = weights @ features
    exact_error = np.sqrt(weights**2 @ (features - exact) ** 2)

    draws, posterior = problem.run(y, 3, "Metropolis" not in likelihood, n_draws=40_000)
    means, errors = batch_means(problem.features(draws))
    tolerance = 4.5 * np.hypot(errors, exact_error) + 1e-9
    assert tolerance.max() < 0.07
    assert (np.abs(means - exact) <= tolerance).all()
    if prior != "horseshoe":
        reported = posterior.inclusion
        assert (np.abs(reported - exact[:5]) <= tolerance[:5]).all()


def test_adaptive_probabilities_match_enumeration():
    """Sum over the grids of three blocks, two of them nearly collinear, and integrate sigma."""
    problem, tables = Problem("adaptive", "gaussian", n=40), SETTINGS["adaptive"]
    first, second, _ = problem.data.columns
    problem.data = replace(problem.data, columns=(first, replace(second, linear_only=True)))
    design = build_design(problem.data, BasisRule(n_basis=2))
    problem.design = replace(design, response_center=0.0, response_scale=1.0)
    matrix = design.matrix([first.values, second.values])
    y = matrix @ [0.2, 0.5, 0, 2, 0] + 0.8 * np.random.default_rng(3).standard_normal(40)

    linear, spline = (np.append(0, grid) for grid in tables.variances)
    a, b, c = (index.ravel() for index in np.indices((len(linear),) * 3))
    slabs = [np.vstack([np.ones(len(s.log_prior)), np.exp(s.log_table)]) for s in tables.slabs]
    both_linear = (slabs[0] * np.exp(tables.slabs[0].log_prior)) @ slabs[0].T
    states = np.exp(tables.rates[0].log_table)
    both_states = (states * np.exp(tables.rates[0].log_prior)) @ states.T
    prior = both_linear[a, b] * (slabs[1] @ np.exp(tables.slabs[1].log_prior))[c]
    prior *= both_states[(a > 0) + 2 * (c > 0), 4 + (b > 0)]
    a, b, c, prior = (values[prior > 1e-13] for values in (a, b, c, prior))

    sds = np.sqrt([np.full(len(a), INTERCEPT_SD**2), linear[a], linear[b], spline[c], spline[c]]).T
    values, vectors = np.linalg.eigh(sds[:, :, None] * (matrix.T @ matrix) * sds[:, None, :])
    squares = np.einsum("mij,mi->mj", vectors, sds * (y @ matrix)) ** 2
    log_masses = [
        np.log(sigma / (1 + (sigma / NOISE_SCALE) ** 2))
        - len(y) * np.log(sigma)
        - np.log1p(values / sigma**2).sum(axis=1) / 2
        - (y @ y - (squares / (values + sigma**2)).sum(axis=1)) / (2 * sigma**2)
        for sigma in np.geomspace(0.3, 2.5, 30)
    ]
    posterior = softmax(np.log(prior) + logsumexp(log_masses, axis=0))
    exact = np.array([posterior @ (a > 0), posterior @ (b > 0), posterior @ (c > 0)])

    options = Options(n_draws=40_000, seed=np.random.SeedSequence(4))
    draws = sample(problem.model(y), tables, options).inclusion_draws[0]
    means, errors = batch_means(draws)
    assert ((exact > 0.1) & (exact < 0.95)).all() and (errors < 0.004).all()
    assert (np.abs(means - exact) < 4 * errors).all()


def test_block_updates_agree_with_slice_sampling():
    """The thesis's sampler for Poisson counts: one slice step for each coefficient in turn."""
    problem, rng = Problem("horseshoe", "poisson", n=40), np.random.default_rng(6)
    y = rng.poisson(np.exp(problem.matrix[:, :2] @ [0.7, 0.5])) * 1.0
    scales = np.array(SETTINGS["horseshoe"].scales)[[0, 1, 1]]
    coefficients, locals_, variances = np.zeros(problem.matrix.shape[1]), np.ones(5), scales**2
    owners, sizes = np.array([0, 0, 0, 1, 2]), np.array([len(block) for block in problem.blocks])
    reference = np.empty((2400, len(coefficients)))
    for sweep in range(len(reference)):
        priors = np.append(INTERCEPT_SD**2, np.repeat(variances[owners] / locals_, sizes))
        for k, column in enumerate(problem.matrix.T):
            rest = problem.matrix @ coefficients - column * coefficients[k]

            def log_density(x, column=column, rest=rest, variance=priors[k]):
                return x * (column @ y) - x * x / (2 * variance) - np.exp(x * column + rest).sum()

            seed = sweep * len(coefficients) + k
            coefficients[k] = distributions.slice_sample(
                log_density, coefficients[k], 1, seed=seed
            )[0]
        squares = np.array([np.sum(coefficients[block] ** 2) for block in problem.blocks])
        rates = rng.exponential(1 / (1 + locals_)) + squares / (2 * variances[owners])
        locals_ = rng.gamma((sizes + 1) / 2) / rates
        rates = rng.exponential(1 / (1 / variances + 1 / scales**2))
        rates += np.bincount(owners, locals_ * squares) / 2
        variances = rates / rng.gamma((np.bincount(owners, sizes) + 1) / 2)
        reference[sweep] = coefficients

    draws, _ = problem.run(y, 7, n_draws=20_000)
    for power in (1, 2):
        ours, our_error = batch_means(np.tanh(draws.coefficients) ** power)
        theirs, their_error = batch_means(np.tanh(reference) ** power, 20)
        assert (np.abs(ours - theirs) < 4.5 * np.hypot(our_error, their_error)).all()


@pytest.mark.parametrize("likelihood", ["gaussian", "probit"])
@pytest.mark.parametrize("prior", SETTINGS)
def test_chains_differ_but_reach_the_same_posterior(prior, likelihood):
    problem = Problem(prior, likelihood)
    y = (problem.matrix[:, 1] + np.random.default_rng(8).standard_normal(20) > 0) * 1.0
    _, posterior = problem.run(y, 9, n_chains=2, n_draws=500, thin=40)
    first, second = posterior.coefficients[:, :, 0]
    assert not np.array_equal(first, second)
    assert stats.ks_2samp(first, second).pvalue > 1e-3
