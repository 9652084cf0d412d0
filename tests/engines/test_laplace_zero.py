"""The published method gives the R package's answers."""

import json
from pathlib import Path

import numpy as np
import pytest
from engines import estimates, probabilities, select
from real_data import TABLES

import gamselbayes as gb

R_FITS = json.loads((Path(__file__).parents[1] / "oracles/r_fits.json").read_text())


@pytest.mark.parametrize("name", TABLES)
def test_mfvb_reaches_the_same_optimum(name):
    load, family = TABLES[name]
    fit = select(load(), "y", family, prior="laplace_zero", method="mfvb")
    expected = R_FITS[name]["mfvb"]
    assert fit.converged and fit.effect_types == expected["effect_types"]
    np.testing.assert_allclose(
        estimates(fit)[:, 0], list(expected["coefficient"].values()), rtol=0.01, atol=1e-15
    )


@pytest.mark.parametrize("name", TABLES)
def test_mcmc_agrees_within_monte_carlo_error(name):
    load, family = TABLES[name]
    table, expected = load(), R_FITS[name]["mcmc"]
    fits = [select(table, "y", family, seed, prior="laplace_zero") for seed in range(20)]
    means = np.array([estimates(fit)[:, 0] for fit in fits])
    errors = means.std(axis=0, ddof=1) * np.sqrt(1 / len(fits) + 1 / expected["runs"])
    differences = means.mean(axis=0) - list(expected["coefficient"].values())
    assert (np.abs(differences) < 4 * errors).all()


@pytest.mark.parametrize("method", ["mcmc", "mfvb"])
def test_prior_probabilities_reach_the_core(method):
    sample = gb.simulation.simulate(0, n=300, d=6, design="null")
    shares = [
        probabilities(select(sample.X, sample.y, prior=prior, method=method)).mean(axis=0)
        for prior in (
            gb.priors.LaplaceZero(linear_probability=p, spline_probability=1 - p, spline_scale=0.01)
            for p in (0.01, 0.99)
        )
    ]
    assert shares[0][0] < 0.1 < 0.9 < shares[1][0] and shares[1][1] < 0.1 < 0.9 < shares[0][1]


@pytest.mark.parametrize(
    "make",
    [
        lambda: gb.priors.LaplaceZero(linear_probability=1),
        lambda: gb.priors.LaplaceZero(noise_scale=0),
        lambda: gb.priors.Adaptive(spline_scale=np.inf),
        lambda: gb.priors.Horseshoe(weight="heavy"),
    ],
)
def test_hyperparameters_are_checked(make):
    with pytest.raises(ValueError, match=r"(linear_probability|_scale|weight) must"):
        make()
