"""The recorded bound is the one that its definition gives, at the optimum that NumPy finds."""

import numpy as np
import pytest
from bound_reference import (
    LOG_2PI,
    AdaptiveFactors,
    LaplaceZeroFactors,
    Response,
    ScaledResponse,
    best_bound,
)
from engines import probabilities, select
from scipy import stats
from scipy.special import gammaln
from small_problems import GROUP_SCALE, INTERCEPT_SD, NOISE_SCALE, standardise

from gamselbayes.priors import Adaptive, LaplaceZero

pytestmark = pytest.mark.filterwarnings("ignore::gamselbayes.ModelWarning")

VAGUE_INTERCEPT_SD = 1e5
ADAPTIVE = Adaptive(noise_scale=NOISE_SCALE, group_scale=GROUP_SCALE)
LAPLACE_ZERO = LaplaceZero(
    linear_probability=0.6,
    spline_probability=0.4,
    linear_scale=0.3,
    spline_scale=0.8,
    noise_scale=NOISE_SCALE,
    group_scale=GROUP_SCALE,
    intercept_sd=INTERCEPT_SD,
)
FAMILIES = ["gaussian", "probit", "logit", "poisson", "negative_binomial"]
CASES = [("adaptive", family) for family in FAMILIES] + [("laplace_zero", f) for f in FAMILIES[:2]]
SCALED = ["student_t", "gamma", "tweedie"]


def simulate(family, n_groups, seed=0, n=120):
    """Unequal groups share much of `a` and all of `c`, so their effects covary with those."""
    rng = np.random.default_rng(seed)
    groups = (12 * np.linspace(0, 1, n, endpoint=False) ** 1.4).astype(np.int32)
    a = groups / 6 - 1 + 0.3 * rng.standard_normal(n)
    table = {"a": a, "b": rng.uniform(-1, 1, n), "c": np.array(["x", "y", "z"])[groups % 3]}
    offset = 0.2 * rng.standard_normal(n)
    eta = offset + 0.5 * a + 0.7 * np.cos(3 * a) + 0.3 * table["b"] + 0.5 * (groups % 3 == 1)
    if n_groups:
        eta += 0.5 * rng.standard_normal(n_groups)[groups]
    y = {
        "gaussian": rng.normal(eta),
        "probit": rng.normal(eta) > 0,
        "logit": rng.logistic(1.6 * eta) > 0,
        "poisson": rng.poisson(np.exp(eta)),
        "negative_binomial": rng.poisson(np.exp(eta + 1) * rng.gamma(3, 1 / 3, n)),
        "student_t": 3 + 2 * (eta + 0.5 * rng.standard_t(3, n)),
        "gamma": 5 * np.exp(eta) * rng.gamma(3, 1 / 3, n),
        "tweedie": 5 * rng.gamma(2 * rng.poisson(1.5 * np.exp(2 * eta / 3)), np.exp(eta / 3) / 3),
    }[family]
    return table, y * 1.0, offset, groups if n_groups else None


def omitted_constants(prior, family, y, precisions, n_groups, linear_sizes, spline_sizes):
    """Return what must be added to `fit.elbo` to make it a bound on the standardised evidence."""

    def of_variance(n_terms, scale):
        shape = (n_terms + 1) / 2
        return gammaln(shape) + shape + 1 - np.log(np.pi * scale)

    def of_slabs(sizes, scale, probability):
        shapes = (np.array(sizes) + 1) / 2
        each = shapes - 0.5 - shapes * np.log(2) - gammaln(shapes) + LOG_2PI / 2
        return (each + np.log1p(-probability)).sum() + of_variance(sum(sizes), scale)

    total = 0.5 - np.log(getattr(prior, "intercept_sd", VAGUE_INTERCEPT_SD))
    if n_groups:
        total -= np.log(np.pi * prior.group_scale)
    if family == "gaussian":
        total += of_variance(len(y), prior.noise_scale) - len(y) * LOG_2PI / 2
    elif family == "poisson":
        total += stats.poisson.logpmf(y, y).sum()  # the saturated model
    elif family == "negative_binomial":
        total -= np.log(1000)  # the mean of kappa's exponential prior
    elif family == "student_t":
        total += np.log(2 / (np.pi * prior.noise_scale) / 10**2) - stats.gamma.logsf(1, 2, scale=10)
        total += np.log(precisions / np.pi).sum() / 2
    elif family in ("gamma", "tweedie"):
        total -= np.log(np.pi * prior.noise_scale) + np.log(y[y > 0]).sum()
        total -= len(y) * LOG_2PI / 2 if family == "gamma" else 0
    if prior is LAPLACE_ZERO:
        total += of_slabs(linear_sizes, prior.linear_scale, prior.linear_probability)
        total += sum(
            of_slabs([k], prior.spline_scale, prior.spline_probability) for k in spline_sizes
        )
    return total


def discrepancies(name, family, table, y, offset, groups=None, n_basis=5, weights=None):
    """Return the fit's bound, and its inclusion probabilities, less those of the reference."""
    prior = ADAPTIVE if name == "adaptive" else LAPLACE_ZERO
    n_groups = 0 if groups is None else groups.max() + 1
    options = {"n_basis": n_basis, "offset": offset, "weights": weights}
    fit = select(table, y, family, prior=prior, method="mfvb", groups=groups, **options)
    assert fit.converged
    reported = np.append(probabilities(fit)[:, 0], probabilities(fit)[:2, 1])

    precisions = np.ones(len(y)) if weights is None else weights
    matrix, blocks, y, offset, tables = standardise(
        table, y, family, offset, n_basis, name, precisions=weights
    )
    # The bound can have several peaks, so the reference starts from the fit's selection.
    if name == "adaptive":
        factors = AdaptiveFactors(tables, blocks, {0: 3, 1: 4}, reported)
    else:
        factors = LaplaceZeroFactors(prior, blocks, {0: 3, 1: 4}, reported)
    latent = name == "laplace_zero" and family == "probit"
    if family in SCALED:
        response = ScaledResponse(family, y, prior.noise_scale, precisions)
    else:
        response = Response("latent probit" if latent else family, y, prior.noise_scale)
    members = np.eye(n_groups)[groups] if n_groups else np.empty((len(y), 0))
    intercept_sd = getattr(prior, "intercept_sd", VAGUE_INTERCEPT_SD)
    exact = best_bound(matrix, members, offset, response, factors, intercept_sd, prior.group_scale)
    constants = omitted_constants(prior, family, y, precisions, n_groups, [1, 1, 2], [n_basis] * 2)
    return fit.elbo[-1] + constants - exact, reported - factors.probabilities


@pytest.mark.parametrize("n_groups", [0, 12])
@pytest.mark.parametrize(("prior", "family"), CASES)
def test_bound_matches_its_definition(prior, family, n_groups):
    in_bound, in_probabilities = discrepancies(prior, family, *simulate(family, n_groups))
    assert abs(in_bound) < 3e-3  # the core's quadrature has only five nodes
    assert np.abs(in_probabilities).max() < 0.02


@pytest.mark.parametrize(("n_groups", "weighted"), [(0, False), (12, True)])
@pytest.mark.parametrize("family", SCALED)
def test_objectives_of_scaled_families_match_their_definitions(family, n_groups, weighted):
    weights = np.resize([0.5, 0.75, 1.75], 120) if weighted else None
    problem = simulate(family, n_groups)
    in_bound, in_probabilities = discrepancies("adaptive", family, *problem, weights=weights)
    assert abs(in_bound) < 1e-3  # their expectations are exact in the core
    assert np.abs(in_probabilities).max() < 0.02


def test_rows_variances_include_the_covariance_of_a_slabs_mixture():
    """Its effect is of second order: 8e-4 even here, with few rows and doubtful curves."""
    table, _, offset, _ = simulate("poisson", 0, seed=2, n=30)
    eta = offset + 0.8 * np.cos(3 * table["a"]) + 0.8 * np.sin(5 * table["b"])
    y = np.random.default_rng(2).poisson(np.exp(eta)) * 1.0
    in_bound, _ = discrepancies("adaptive", "poisson", table, y, offset, n_basis=8)
    assert abs(in_bound) < 2.5e-4
