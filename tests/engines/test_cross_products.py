"""Both ways of forming the cross-products, against the dense design."""

import engines
import numpy as np
import pytest

from gamselbayes._core import columns
from gamselbayes._engines.products.statistics import gaussian_statistics
from gamselbayes._terms.bases.rule import BasisRule
from gamselbayes._terms.build import build_design


def assert_they_match(table, y, tolerance, published=False, **options):
    data = engines.read(table, y, **options).data
    design = build_design(data, BasisRule(published=published))
    matrix = design.matrix([column.values for column in data.columns])
    matrix *= 1 if data.masses is None else np.sqrt(data.masses)[:, np.newaxis]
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
    assert_they_match(table, rng.normal(size=n), 1e-10, linear=linear)


@pytest.mark.parametrize("seed", range(20))
def test_cells_that_outliers_have_stretched_keep_their_digits(seed):
    rng = np.random.default_rng(seed)
    stretched = np.zeros(60)
    stretched[:20] = rng.choice([-1, 1], 20) * 10.0 ** rng.uniform(-3, 9, 20)
    table = {"stretched": stretched, "normal": rng.normal(size=60)}
    assert_they_match(table, rng.normal(size=60), 1e-6, published=True)


@pytest.mark.parametrize("n", [300, 20_000, 50_001])
def test_weighted_products_of_many_terms(n, monkeypatch):
    """The longer tables go by pairs of cells, in three records; the longest in two runs."""
    monkeypatch.setattr("gamselbayes._engines.products.statistics._FEWEST_CHUNK_ROWS", n)
    rng = np.random.default_rng(n)
    table = {f"x{j}": rng.normal(size=n) for j in range(12)}
    table["gaps"] = np.where(rng.random(n) < 0.1, np.nan, rng.random(n))
    table |= {"factor": rng.choice(list("abcdefghijklmnopqrst"), n), "flag": rng.random(n) < 0.3}
    weights = rng.exponential(size=n)
    assert_they_match(
        table, rng.normal(size=n), 1e-10, linear=["x0"], weights=weights, missing="indicate"
    )


@pytest.mark.parametrize("n", [1, 40, 20_000])
@pytest.mark.parametrize("n_knots", [2, 27, 256])
@pytest.mark.parametrize("power", [1, 9])
def test_values_find_their_cells(n, n_knots, power):
    rng = np.random.default_rng(n_knots)
    knots = np.sort(rng.normal(size=n_knots)) ** power
    edges = [knots, np.nextafter(knots, -np.inf), [-np.inf, np.inf, np.nan, -1e308, 1e308]]
    x = rng.choice(np.concatenate([*edges, 1.5 * rng.normal(size=500) ** power]), n)
    cells, t = columns.locate(x, knots, np.arange(n_knots + 1.0), np.full(n_knots + 1, 0.5))
    expected = np.where(np.isnan(x), 0, np.searchsorted(knots, x, side="right"))
    np.testing.assert_array_equal(cells, 4 * expected)
    np.testing.assert_array_equal(t, (x - expected) / 2)
