"""Chain statistics against ArviZ, and the verdicts drawn from them."""

from dataclasses import replace

import arviz
import handmade as hand
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from gamselbayes._results.summary import chain_statistics as statistics
from gamselbayes._results.summary.diagnostics import chain_problems


def autoregressive(correlation, shape, seed=0):
    return lfilter([1], [1, -correlation], np.random.default_rng(seed).standard_normal(shape))


@pytest.mark.parametrize("shape", [(1, 400), (4, 301), (2, 9), (3, 4)])
def test_statistics_match_arviz(shape):
    draws = [autoregressive(rho, shape, seed) for rho in (-0.6, 0, 0.7, 0.999) for seed in range(4)]
    draws += [np.maximum(draws[8], 0), np.round(draws[9]), draws[5] + np.arange(shape[0])[:, None]]
    draws = np.array(draws)
    assert_allclose(statistics.bulk_ess(draws), [arviz.ess(each) for each in draws])
    assert_allclose(statistics.mean_error(draws), [arviz.mcse(each).item() for each in draws])
    if shape[0] > 1:
        assert_allclose(statistics.rhat(draws), [arviz.rhat(each) for each in draws])


def test_a_constant_has_converged_and_stuck_chains_have_not():
    draws = np.zeros((2, 2, 100))
    draws[1, 1] = 1
    assert statistics.rhat(draws)[0] == 1
    assert statistics.rhat(draws)[1] > 10
    assert statistics.bulk_ess(draws)[0] == 200
    assert statistics.mean_error(draws)[0] == 0
    assert statistics.mean_error(draws)[1] > 0.25


def test_independent_draws_raise_no_problem():
    diagnostics = hand.sampled(n_draws=500).diagnostics()
    assert diagnostics.problems == ()
    assert set(diagnostics.ess) == {
        "x",
        "colour[green]",
        "colour[red]",
        "intercept",
        "sigma",
        "curve(x)",
    }
    assert min(diagnostics.ess.values()) > 700
    assert max(diagnostics.rhat.values()) < 1.01
    assert diagnostics.mcse["colour"] == pytest.approx((np.sqrt(0.24 / 1000), 0), rel=0.2)
    assert "colour[red]" in str(diagnostics)


def problems_after(spoil, n_chains):
    model = hand.sampled(n_draws=1000)._model
    posterior = model.posterior
    posterior.inclusion[2] = 0.0
    spoil(posterior)
    first = {
        name: getattr(posterior, name)[:n_chains] for name in ("coefficients", "inclusion_draws")
    }
    return " ".join(chain_problems(model.design, replace(posterior, scalars={}, **first)))


@pytest.mark.parametrize("n_chains", [1, 2])
def test_a_sticky_indicator_is_named(n_chains):
    def spoil(posterior):
        posterior.inclusion_draws[:, :, 1] = np.arange(1000) > 400

    assert "probabilities of 'colour' would change" in problems_after(spoil, n_chains)


@pytest.mark.parametrize("n_chains", [1, 2])
def test_a_drifting_coefficient_is_named(n_chains):
    def spoil(posterior):
        posterior.coefficients[:, :, 1] += np.linspace(0, 1, 1000)

    assert "'x' have not converged" in problems_after(spoil, n_chains)


def test_chains_that_disagree_are_named():
    def spoil(posterior):
        posterior.coefficients[1, :, 0] += 0.2

    assert "'intercept' have not converged" in problems_after(spoil, 2)


def test_the_slope_of_a_curve_may_wander():
    def spoil(posterior):
        posterior.inclusion[2] = 1.0
        posterior.coefficients[:, :, :2] += np.linspace(0, 1, 1000)[:, np.newaxis]

    assert problems_after(spoil, 1) == ""


def test_a_rarely_included_block_raises_no_problem():
    def spoil(posterior):
        visit = np.abs(np.arange(1000) - 700) < 15
        posterior.inclusion_draws[:, :, 1] = visit
        posterior.coefficients[:, :, 2:4] *= visit[:, np.newaxis]

    assert problems_after(spoil, 1) == ""


@pytest.mark.parametrize("n_draws", [1, 3, 20])
def test_short_chains_are_a_problem(n_draws):
    assert "too few" in hand.sampled(n_draws=n_draws).diagnostics().problems[0]


def test_arviz_gets_labelled_draws():
    fit = hand.sampled(groups=True, n_draws=100)
    posterior = fit.to_arviz().posterior
    red = posterior["coefficients"].sel(term="colour[red]")
    assert red.dims == ("chain", "draw")
    assert float(red.mean()) == pytest.approx(fit.coefficients()["colour[red]"].mean)
    assert arviz.ess(red.values) == pytest.approx(fit.diagnostics().ess["colour[red]"])
    group = posterior["group_effects"].sel(group=7)
    assert float(group.mean()) == pytest.approx(fit.group_effects()[7].mean)
