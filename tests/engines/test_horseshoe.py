"""What the horseshoe selects when its weights alone mislead."""

import json
from pathlib import Path

import numpy as np
import pytest

import gamselbayes as gb
from gamselbayes._results.horseshoe_border import moved_border

pytestmark = pytest.mark.filterwarnings("ignore::gamselbayes.ConvergenceWarning")

QUICK = {"prior": "horseshoe", "n_warmup": 200, "n_draws": 300, "n_basis": 5}


def effect_types(X, y, seed):
    return list(gb.select(X, y, seed=seed, **QUICK).effect_types.values())


@pytest.mark.parametrize(("n_real", "n_noise"), [(5, 1), (1, 1), (1, 2)])
def test_noise_beside_large_effects_is_rarely_selected(n_real, n_noise):
    n_fits, n_with_noise = 30, 0
    for seed in range(n_fits):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((400, n_real + n_noise))
        found = effect_types(X, rng.normal(X[:, :n_real].sum(axis=1), 0.3), seed)
        assert "zero" not in found[:n_real]
        n_with_noise += found[n_real:] != ["zero"] * n_noise
    assert n_with_noise < 0.1 * n_fits


def test_twin_columns_do_not_hide_each_other():
    rng = np.random.default_rng(0)
    x, other, noise = rng.standard_normal((3, 400))
    X = np.column_stack([x, x + 1e-3 * rng.standard_normal(400), other, noise])
    found = effect_types(X, rng.normal(x + other, 0.3), 0)
    assert "linear" in found[:2]
    assert found[2:] == ["linear", "zero"]


@pytest.mark.parametrize(
    ("z", "weights", "expected"),
    [
        ([60, 2.2, 0.1], [1.0, 0.9, 0.8], 0.95),  # beside a large effect, 2.2 sd are too few
        ([4, 2.2, 0.1], [1.0, 0.9, 0.8], 0.85),
        ([4, 3.5, 0.1], [0.9, 0.6, 0.2], 0.4),
        ([4, 2.2, 0.1], [0.9, 0.6, 0.2], 0.75),  # two-means decides the doubtful
        ([1, 0.5, 0.1], [0.9, 0.8, 0.2], 0.95),
    ],
)
def test_the_border_moves_to_the_parts_that_stand_out(z, weights, expected):
    sample = np.random.default_rng(0).normal(z, 1, (5000, 3))
    parts = [range(j, j + 1) for j in range(3)]
    assert moved_border(0.75, np.array(weights), parts, sample) == pytest.approx(expected)


def test_a_skewed_posterior_away_from_zero_stands_out():
    sample = np.random.default_rng(0).lognormal(0, 2, (1000, 1))
    assert sample.mean() < sample.std()
    assert moved_border(0.75, np.array([0.99]), [range(1)], sample) == 0.75


def test_a_fit_saved_by_0_1_0_keeps_its_selection():
    path = Path(__file__).parents[1] / "saved_fits" / "released" / "horseshoe-0.1.0.gsb"
    expected = json.loads(path.with_suffix(".json").read_text())
    assert expected["noise"] == "linear"  # which a new fit would not say
    assert gb.load(path).effect_types == expected


def test_a_separating_slope_survives_the_dropping_of_a_correlated_part():
    rng = np.random.default_rng(0)
    slope = rng.lognormal(4, 0.7, 200)
    sample = np.column_stack([slope, 0.01 * slope + 0.6 * rng.normal(size=200)])
    assert 0.76 < moved_border(0.75, np.array([0.99, 0.76]), [range(1), range(1, 2)], sample) < 0.99
