"""The default prior: accurate, stable between seeds, and able to mix where others cannot."""

import numpy as np
import pytest
from engines import probabilities, select, types
from real_data import TABLES

from gamselbayes.simulation import simulate

SHORT = {"n_warmup": 150, "n_draws": 300}


@pytest.mark.parametrize("method", ["mcmc", "mfvb"])
@pytest.mark.parametrize(
    ("design", "most"), [({}, 0.05), ({"design": "null"}, 0.015), ({"family": "probit"}, 0.14)]
)
def test_few_effects_are_misclassified(design, most, method):
    samples = [simulate(seed, **design) for seed in range(8)]
    family = design.get("family", "gaussian")
    found = [types(select(s.X, s.y, family, method=method, **SHORT)) for s in samples]
    assert np.mean(np.array(found) != [sample.truth for sample in samples]) <= most


@pytest.mark.parametrize(("name", "most"), [("caschool", 0.05), ("mortgages", 0.08)])
def test_probabilities_hardly_change_with_the_seed(name, most):
    load, family = TABLES[name]
    table = load()
    runs = [probabilities(select(table, "y", family, seed)) for seed in range(10)]
    assert np.std(runs, axis=0, ddof=1).max() <= most


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_twins_share_their_effect(family):
    rng = np.random.default_rng(0)
    x, z = rng.uniform(-2, 2, (2, 1500))
    eta = 0.6 * x + np.sin(2 * z)
    y = rng.normal(eta, 0.3) if family == "gaussian" else rng.poisson(np.exp(eta))
    found = probabilities(select(np.column_stack([x, x, z, z]), y, family))
    assert abs(found[0, 0] - found[1, 0]) < 0.1 and found[:2, 0].sum() > 0.99
    assert abs(found[2, 1] - found[3, 1]) < 0.1 and found[2:, 1].sum() > 0.99


def test_probit_mixes_on_rare_events():
    rng = np.random.default_rng(1)
    X = rng.standard_normal((5000, 3))
    y = rng.normal(0.8 * X[:, 0] - 3) > 0
    ess = select(X, y, "probit").diagnostics().ess
    assert y.mean() < 0.015 and min(ess["intercept"], ess["x0"]) > 150


@pytest.mark.parametrize("method", ["mcmc", "mfvb"])
def test_small_effects_are_found_at_very_low_noise(method):
    rng = np.random.default_rng(2)
    X = rng.standard_normal((1000, 4))
    y = rng.normal(X[:, 0] + 1e-3 * X[:, 1] + 1e-3 * X[:, 2] ** 2, 1e-4)
    assert types(select(X, y, method=method)) == ["linear", "linear", "nonlinear", "zero"]


def test_factor_enters_whole_whatever_the_order_of_its_levels():
    rng = np.random.default_rng(3)
    codes = rng.choice(4, 400, p=[0.5, 0.3, 0.15, 0.05])
    y = rng.normal(0.5 * (codes == 1))
    first, second = (
        select({"f": np.array(list(names))[codes]}, y, method="mfvb") for names in ("abcd", "dbac")
    )
    assert 0.05 < first.inclusion["f"].linear < 0.999
    assert first.inclusion["f"].linear == pytest.approx(second.inclusion["f"].linear, abs=1e-6)
