"""Both ways of forming the cross-products, against the dense design."""

import numpy as np
import pytest

from gamselbayes._design.bases import BasisRule
from gamselbayes._design.build import build_design
from gamselbayes._design.statistics import gaussian_statistics
from gamselbayes._design.training import read_training
from gamselbayes._families import FAMILIES


def assert_they_match(table, y, tolerance, linear=(), published=False):
    data = read_training(table, y, FAMILIES["gaussian"], linear=list(linear)).data
    design = build_design(data, BasisRule(published=published))
    matrix = design.matrix([column.values for column in data.columns])
    norms = np.linalg.norm(matrix, axis=0)
    one, two = (gaussian_statistics(design, data, n_threads).gram for n_threads in (1, 2))
    errors = (one - matrix.T @ matrix) / np.outer(norms, norms)
    np.testing.assert_allclose(errors, 0, atol=tolerance)
    np.testing.assert_array_equal(one, two)


@pytest.mark.parametrize("n", [30, 5000, 40_000])
@pytest.mark.parametrize("linear", [["straight"], ["straight", "normal", "skewed", "few"]])
def test_they_match_the_dense_design(linear, n):
    rng = np.random.default_rng(0)
    table = {
        "normal": rng.normal(size=n),
        "skewed": rng.lognormal(0, 2, n),
        "few": rng.integers(7, size=n),
        "straight": rng.normal(size=n),
        "factor": rng.choice(list("abcd" if len(linear) > 1 else "abcdefghijklmnopqrst"), n),
        **{f"flag{j}": rng.random(n) < 0.3 for j in range(3)},
    }
    assert_they_match(table, rng.normal(size=n), 1e-10, linear)


@pytest.mark.parametrize("seed", range(20))
def test_cells_that_outliers_have_stretched_keep_their_digits(seed):
    rng = np.random.default_rng(seed)
    stretched = np.zeros(60)
    stretched[:20] = rng.choice([-1, 1], 20) * 10.0 ** rng.uniform(-3, 9, 20)
    table = {"stretched": stretched, "normal": rng.normal(size=60)}
    assert_they_match(table, rng.normal(size=60), 1e-6, published=True)
