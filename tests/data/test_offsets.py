"""An offset is neither lost in prediction nor mistaken for an exposure."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gamselbayes as gb

pytestmark = pytest.mark.filterwarnings("error::gamselbayes.DataWarning")

N = 500
X = np.random.default_rng(0).standard_normal((N, 3))


def count_notes(exposure, offset, family="poisson", kappa=None, effect=0.5 * X[:, 0]):
    rng = np.random.default_rng(1)
    frailty = 1 if kappa is None else rng.gamma(kappa, 1 / kappa, N)
    counts = rng.poisson(exposure * np.exp(effect) * frailty)
    with warnings.catch_warnings(action="ignore"):
        fit = gb.select(X, counts, family=family, offset=offset, n_warmup=200, n_draws=200, seed=1)
    return " ".join(fit.notes)


@pytest.mark.parametrize("member", ["predict", "predict_interval"])
def test_an_offset_given_as_values_is_missed_aloud(member, tmp_path):
    gb.select(X[:, :1], X.sum(axis=1), offset=X[:, 1], method="mfvb").save(tmp_path / "fit")
    predict = getattr(gb.load(tmp_path / "fit").with_threshold(0.3), member)
    with pytest.warns(gb.DataWarning, match="offset=0") as caught:
        default = predict(X[:, :1])
    assert [warning.filename for warning in caught] == [__file__]
    assert_array_equal(default, predict(X[:, :1], offset=0))


@pytest.mark.parametrize("offset", [None, "known", np.zeros(N)])
def test_prediction_is_quiet_if_no_offset_is_lost(offset):
    table = {"x": X[:, 0], "known": X[:, 1]}
    assert len(gb.select(table, X.sum(axis=1), offset=offset, method="mfvb").predict(table)) == N


@pytest.mark.parametrize(("family", "kappa"), [("poisson", None), ("negative_binomial", 3)])
@pytest.mark.parametrize(("low", "high"), [(0, 1), (0.5, 5), (1, 30), (50, 600)])
def test_an_exposure_is_told_from_its_logarithm(family, kappa, low, high):
    exposure = np.random.default_rng(2).uniform(low, high, N)
    notes = count_notes(5 * exposure, exposure, family, kappa)
    assert "exposure without its logarithm" in notes
    assert "overdispersed" not in notes
    assert "exposure" not in count_notes(5 * exposure, np.log(exposure), family, kappa)


def test_overdispersion_is_not_blamed_on_a_sound_offset():
    exposure = np.random.default_rng(3).uniform(1, 30, N)
    notes = count_notes(exposure, np.log(exposure), kappa=1)
    assert "overdispersed" in notes
    assert "exposure" not in notes


def test_a_predictor_that_cancels_the_exposure_raises_no_alarm():
    offset = 5 + X[:, 0]
    assert offset.min() > 0
    assert "exposure" not in count_notes(np.exp(offset), offset, effect=-0.8 * X[:, 0] - 3)
