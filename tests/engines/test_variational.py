import numpy as np
import pytest
from engines import estimates, probabilities, select

import gamselbayes as gb
from gamselbayes._core import inference
from gamselbayes.simulation import simulate

FAMILIES = ["gaussian", "probit", "logit", "poisson", "negative_binomial"]
CASES = [("adaptive", family) for family in FAMILIES] + [("laplace_zero", f) for f in FAMILIES[:2]]


@pytest.mark.parametrize("n_groups", [0, 25])
@pytest.mark.parametrize(("prior", "family"), CASES)
def test_the_ascent_ends_at_a_peak(prior, family, n_groups):
    for seed in range(4):
        sample = simulate(seed, n=300, d=8, family=family, design="correlated", n_groups=n_groups)
        table = {f"x{j}": x for j, x in enumerate(sample.X.T)}
        table["factor"] = np.array(list("abcde"))[(np.arange(300) % 25) // 5]
        offset = np.linspace(-0.3, 0.3, 300) if seed % 2 else None
        options = {"prior": prior, "groups": sample.groups, "offset": offset, "max_iter": 5000}
        fit = select(table, sample.y, family, method="mfvb", **options)
        assert fit.converged and len(fit.elbo) > 3
        if family == "gaussian" or prior == "laplace_zero":  # whose every sweep is recorded
            gains = np.diff(fit.elbo)
            assert gains.min() > -1e-9 and gains[-1] <= 1e-8 * abs(fit.elbo[-1])
        else:  # only steps that rose are recorded, so ask how much was left to climb
            longer = select(table, sample.y, family, method="mfvb", tol=1e-12, **options)
            assert abs(longer.elbo[-1] - fit.elbo[-1]) < 0.01  # a shift of a seventh of an sd


@pytest.mark.parametrize("n_groups", [0, 40])
@pytest.mark.parametrize("family", FAMILIES)
def test_adaptive_approximation_is_close_to_the_chain(family, n_groups):
    sample = simulate(3, n=1200, d=6, family=family, n_groups=n_groups)
    chain, approximation = (
        select(sample.X, sample.y, family, method=method, groups=sample.groups, n_warmup=300)
        for method in ("mcmc", "mfvb")
    )
    assert np.abs(probabilities(chain) - probabilities(approximation)).mean() < 0.06
    sure = probabilities(chain)[:, 0] > 0.99
    ours = [*estimates(approximation)[sure], *approximation.parameters().values()]
    theirs = [*estimates(chain)[sure], *chain.parameters().values()]
    for (mean, sd, *_), (true_mean, true_sd, *_) in zip(ours, theirs, strict=True):
        assert abs(mean - true_mean) < 0.5 * true_sd and 0.75 < sd / true_sd < 1.25


def test_intervals_allow_for_correlated_predictors():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((2000, 1)) + 0.1 * rng.standard_normal((2000, 2))
    y = X @ [3.0, 2.0] + rng.standard_normal(2000)
    fit = select(X, y, method="mfvb", linear=[0, 1])
    least_squares_sd = np.sqrt(np.diagonal(np.linalg.inv(X.T @ X)))
    assert fit.converged and len(fit.elbo) < 100
    np.testing.assert_allclose(estimates(fit)[:, 1], least_squares_sd, rtol=0.1)
    np.testing.assert_allclose(
        estimates(fit)[:, 0], np.linalg.lstsq(X, y, rcond=None)[0], atol=0.03
    )


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_too_few_iterations_warn(family):
    sample = simulate(0, n=300, d=5, family=family)
    with pytest.warns(gb.ConvergenceWarning, match="max_iter"):
        fit = gb.select(sample.X, sample.y, family=family, method="mfvb", max_iter=2)
    assert not fit.converged and len(fit.elbo) == 2


@pytest.mark.parametrize(
    ("family", "n_groups", "seed"), [("probit", 0, 0), ("probit", 150, 2), ("poisson", 10, 2)]
)
def test_convergence_means_that_the_last_gain_met_the_tolerance(family, n_groups, seed):
    sample = simulate(seed, n=500, d=8, family=family, n_groups=n_groups)
    fit = select(sample.X, sample.y, family, method="mfvb", groups=sample.groups)
    assert fit.converged and fit.elbo[-1] - fit.elbo[-2] <= 1e-8 * abs(fit.elbo[-1])


def test_a_fit_that_stops_early_without_converging_says_that_it_stalled(monkeypatch):
    def give_up(*arguments):
        approximate(*arguments)
        arguments[-1].converged = False

    approximate = inference.approximate
    monkeypatch.setattr(inference, "approximate", give_up)
    sample = simulate(0, n=300, d=5, family="poisson")
    with pytest.warns(gb.ConvergenceWarning, match="stalled"):
        assert not gb.select(sample.X, sample.y, family="poisson", method="mfvb").converged
