"""The warning of a variational fit that has chosen among collinear predictors."""

import warnings

import numpy as np
import pytest

import gamselbayes as gb
from gamselbayes._engines import limits
from gamselbayes._engines.blocks import variational
from gamselbayes._engines.blocks.rivalry import find_rivalry


def table(correlation, seed=0, n=500, addends=1):
    """Return predictors whose last is correlated with the sum of the first few, and noise."""
    *columns, noise = np.random.default_rng(seed).standard_normal((7, n))
    total = sum(columns[:addends]) / np.sqrt(addends)
    columns[-1] = correlation * total + np.sqrt(1 - correlation**2) * columns[-1]
    return dict(zip("abcdez", columns, strict=True)), noise


def named(X, y, **options):
    """Return the predictors that the warning names, if there is one."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        gb.select(X, y, method="mfvb", checks=False, **options)
    found = [each for each in caught if "collinear" in str(each.message)]
    for each in found:
        assert each.category is gb.ConvergenceWarning and 'method="mcmc"' in str(each.message)
    return "".join(name for each in found for name in X if repr(name) in str(each.message))


@pytest.mark.parametrize("prior", ["adaptive", "laplace_zero"])
@pytest.mark.parametrize("correlation", [0.98, -0.999, 1.0])
def test_near_copies_are_named(correlation, prior):
    X, noise = table(correlation)
    y = 0.3 * (X["a"] + np.sign(correlation) * X["z"]) + X["b"] + noise
    assert named(X, y, prior=prior) == "az"


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_other_families_warn(family):
    X, noise = table(0.98)
    eta = 0.3 * (X["a"] + X["z"] + X["b"])
    y = eta + noise > 0 if family == "binomial" else np.random.default_rng(1).poisson(np.exp(eta))
    assert named(X, y, family=family) == "az"


def test_a_curve_has_rivals_too():
    X, noise = table(0.998)
    assert named(X, np.cos(2 * X["a"]) + noise) == "az"


def test_a_sum_is_found_though_no_pair_is_close():
    X, noise = table(0.998, n=3000, addends=4)
    assert named(X, 0.2 * (X["a"] + X["b"] + X["c"] + X["d"]) + noise) == "abcdz"


def test_a_sum_that_is_left_out_is_a_rival_of_its_terms():
    X, noise = table(0.999, addends=3)
    assert named(X, X["a"] - X["b"] + 0.5 * X["c"] + noise) == "abcz"


def test_copies_are_named_in_an_exact_fit():
    X, noise = table(1.0)
    assert named(X, X["a"] + 1e-9 * noise) == "az"


@pytest.mark.parametrize(
    ("correlation", "slopes"), [(0, 0.2), (0.7, 0.2), (0.98, (4, 0)), (0.98, 3)]
)
def test_there_is_no_warning_where_the_data_decide(correlation, slopes):
    for seed in range(5):
        X, noise = table(correlation, seed)
        first, last = np.broadcast_to(slopes, 2)
        assert not named(X, first * X["a"] + last * X["z"] + np.sin(X["b"]) + noise)


def test_rare_events_do_not_make_independent_predictors_collinear():
    for seed in range(3):
        X, noise = table(0, seed)
        assert not named(X, 3 * X["a"] + X["b"] + noise > 5, family="binomial")


def test_only_the_rows_of_likely_blocks_and_the_diagonal_blocks_are_read(monkeypatch):
    def without_the_rest(q, n_rows):
        blocks = np.repeat(np.arange(len(q.blocks)), q.blocks["size"])
        kept = (q.probabilities[blocks, np.newaxis] > 0.5) | (blocks[:, np.newaxis] == blocks)
        return find_rivalry(q._replace(gram=np.where(kept, q.gram, np.nan)), n_rows)

    monkeypatch.setattr(variational, "find_rivalry", without_the_rest)
    X, noise = table(0.99, addends=3)
    assert named(X, 0.3 * (X["a"] + X["b"] + X["c"]) + noise) == "abcz"


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_wide_fits_find_the_same_rivals(family, monkeypatch):
    found = []
    monkeypatch.setattr(variational, "find_rivalry", lambda *a: found.append(find_rivalry(*a)))
    X, noise = table(0.99)
    y = 0.4 * (X["a"] + X["z"]) + X["b"] + noise
    y = y > 0 if family == "binomial" else y
    for is_wide in (lambda *_: False, lambda *_: True):
        monkeypatch.setattr(limits, "is_wide", is_wide)
        gb.select(X, y, family=family, method="mfvb", basis="published", checks=False)
    full, wide = found
    np.testing.assert_array_equal(wide.blocks, full.blocks)
    for name in "scores", "information", "rival_information":
        np.testing.assert_allclose(getattr(wide, name), getattr(full, name), rtol=1e-3, atol=1e-2)
