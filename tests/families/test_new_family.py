"""Families that follow "Adding a family" in docs/internals.md, against their exact posteriors."""

import ctypes
import itertools
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from scipy.special import (
    betainc,
    betaincinv,
    betaln,
    digamma,
    expit,
    log_expit,
    logit,
    logsumexp,
    polygamma,
    softmax,
)
from small_problems import describe

import gamselbayes as gb
from gamselbayes._engines.blocks.adaptive_tables import adaptive_tables
from gamselbayes._engines.blocks.kinds import layout_of
from gamselbayes._families import FAMILIES, Family, LocationScale, Parameter
from gamselbayes._families.links import Logit
from gamselbayes._utils.strata import strata

ROOT = Path(__file__).parents[2]
pytestmark = [
    pytest.mark.skipif(
        sys.platform == "win32" or not shutil.which("cc") or not (ROOT / "src_c").exists(),
        reason="needs cc and the C headers",
    ),
    pytest.mark.filterwarnings("error"),
]


class LogF(LocationScale):
    """Skewed noise: sigma times the logit of a Beta(a, b), less its mean."""

    name = "log_f"
    parameters = (Parameter("sigma", precision_power=0.5), Parameter("a"), Parameter("b"))

    def log_density(self, y, eta, scalars):
        z, (sigma, a, b) = self.logits(y, eta, scalars), self.values(scalars)
        return (a + b) * log_expit(z) - b * z - betaln(a, b) - np.log(sigma)

    def scores(self, y, eta, scalars):
        z, (sigma, a, b) = self.logits(y, eta, scalars), self.values(scalars)
        return ((a + b) * expit(z) - a) / sigma, a * b / (a + b + 1) / sigma**2 * np.ones(len(y))

    def tail_chances(self, y, eta, scalars):
        above = betainc(scalars["b"], scalars["a"], expit(-self.logits(y, eta, scalars)))
        return above, above

    def quantiles(self, scalars, count):
        noise = self.noise(strata(count, 1), scalars)
        return lambda eta: eta + noise

    def draw(self, mean, scalars, rng):
        return mean + self.noise(rng.random(len(mean)), scalars)

    def variance(self, mean, scalars):
        sigma, a, b = self.values(scalars)
        return sigma**2 * (polygamma(1, a) + polygamma(1, b))

    def values(self, scalars):
        return scalars["sigma"], scalars["a"], scalars["b"]

    def logits(self, y, eta, scalars):
        sigma, a, b = self.values(scalars)
        return (y - eta) / sigma + digamma(a) - digamma(b)

    def noise(self, probabilities, scalars):
        sigma, a, b = self.values(scalars)
        return sigma * (logit(betaincinv(a, b, probabilities)) - digamma(a) + digamma(b))


class Grades(Family):
    """Proportional odds. The first cutpoint is 0, and the parameters are the gaps between them."""

    name, link = "grades", Logit()
    is_discrete, for_outliers = True, None

    def read(self, y, precisions, title):
        codes, classes = y.coded()
        return codes.astype(float), classes

    def with_classes(self, classes):
        family, start = Grades(), 6 / len(classes)
        family.parameters = tuple(Parameter(f"gap[{each}]", start=start) for each in classes[1:-1])
        return family

    def null_intercept(self, data):
        return logit(np.mean(data.response > 0))

    def log_density(self, y, eta, scalars):
        return np.log(-np.subtract(*self.tail_chances(y, eta, scalars)))

    def scores(self, y, eta, scalars):
        above, reached = self.tail_chances(y, eta, scalars)
        return 1 - above - reached, np.full(len(y), 1 / 3)  # which many grades come close to

    def tail_chances(self, y, eta, scalars):
        cuts, grades = self.cutpoints(scalars), y.astype(int)
        return expit(eta - cuts[..., grades + 1]), expit(eta - cuts[..., grades])

    def quantiles(self, scalars, count):
        cuts, noise = self.cutpoints(scalars)[:, 1:], logit(strata(count, 1))
        return lambda eta: ((eta + noise)[..., None] > cuts).sum(axis=-1, dtype=float)

    def draw(self, mean, scalars, rng):
        return np.searchsorted(self.cutpoints(scalars)[1:], rng.logistic(logit(mean)))

    def variance(self, mean, scalars):
        return mean * (1 - mean)  # of passing the lowest grade, whose chance is the link's mean

    def cutpoints(self, scalars):
        gaps = np.column_stack([scalars[each.name] for each in self.parameters])
        cuts = np.pad(gaps, ((0, 0), (1, 0))).cumsum(axis=1)
        return np.pad(cuts, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf)).squeeze()


@pytest.fixture(scope="module", autouse=True)
def listed(tmp_path_factory):
    path = tmp_path_factory.mktemp("families") / "toy_families.so"
    source = Path(__file__).with_name("toy_families.c")
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-O1", "-I", ROOT, source, "-o", path, "-lm"], check=True
    )
    library = ctypes.CDLL(str(path))
    with pytest.MonkeyPatch.context() as patch:
        for family in (LogF, Grades):
            patch.setattr(
                family, "table", ctypes.addressof(ctypes.c_char.in_dll(library, family.name))
            )
            patch.setitem(FAMILIES, family.name, family())
        yield


class Exact:
    """The posterior of the intercept, one slope and the log parameters, in standardised units."""

    def __init__(self, family, x, y, precisions, rule):
        self.family, self.y, self.precisions = family, y, precisions
        rows = {"linear_only": True, "precisions": precisions}
        data, design = describe({"x": x}, y, family.name, None, **rows)
        self.x = design.matrix([x])[:, 1]
        tables = adaptive_tables(gb.priors.Adaptive(), data, layout_of(design))
        self.slab = chances(tables.slabs[0]), np.sqrt(tables.variances[0])
        points, weights, axes = [], [], np.eye(2 + len(family.parameters))
        # The last two states are those of a predictor that can only be out, or a line.
        for own, chance in zip(
            (np.delete(axes, 1, 0), axes), chances(tables.rates[0])[-2:], strict=True
        ):
            nodes, log_weights = self.integrate(rule, own)
            points.append(nodes)
            weights.append(log_weights + np.log(chance))
        self.points, self.weights = np.concatenate(points), softmax(np.concatenate(weights))

    def log_posterior(self, points, has_slope):
        eta, (shares, sds) = points[:, :1] + points[:, 1:2] * self.x, self.slab
        scalars = self.family.at_precision(self.scalars(points), self.precisions)
        log_prior = has_slope * logsumexp(stats.norm.logpdf(points[:, 1:2], 0, sds), 1, shares)
        starts = [each.start for each in self.family.parameters]
        log_prior -= 2 * ((points[:, 2:] - np.log(starts)) ** 2).sum(axis=1)
        return log_prior + self.family.log_density(self.y, eta, scalars).sum(axis=1)

    def scalars(self, points):
        return {p.name: np.exp(points[:, [2 + k]]) for k, p in enumerate(self.family.parameters)}

    def integrate(self, rule, axes):
        """Apply a rule for the standard normal, about the mode and at its curvature."""
        size, has_slope, steps = len(axes), axes[:, 1].any(), 1e-4 * np.eye(len(axes))

        def loss(points):
            return -self.log_posterior(points @ axes, has_slope)

        def slope(point):
            return (loss(point + steps) - loss(point - steps)) / 2e-4

        mode = optimize.minimize(lambda p: loss(p[None])[0], np.zeros(size), jac=slope).x
        curvature = optimize.approx_fprime(mode, slope, 1e-4)
        factor, (nodes, log_weights) = np.linalg.cholesky(np.linalg.inv(curvature)), rule(size)
        points = mode + nodes @ factor.T
        log_weights = log_weights - stats.norm.logpdf(nodes).sum(axis=1) - loss(points)
        return points @ axes, log_weights + np.log(factor.diagonal()).sum()

    def moments(self, values):
        mean = self.weights @ values
        return mean, np.sqrt(self.weights @ (values - mean) ** 2)


def chances(table):
    return np.exp(table.log_table) @ np.exp(table.log_prior)


def gauss_hermite(size):
    nodes, weights = np.polynomial.hermite_e.hermegauss(6)
    places = np.array(list(itertools.product(range(6), repeat=size)))
    return nodes[places], np.log(weights / weights.sum())[places].sum(axis=1)


def sobol(size):
    return stats.qmc.MultivariateNormalQMC(np.zeros(size), seed=0).random(4096), -np.log(4096)


def assert_survives_saving(fit, path, *arguments, **options):
    fit.save(path)
    copy = gb.load(path)
    assert str(copy) == str(fit) and copy.parameters() == fit.parameters()
    assert_array_equal(*(f.predict_interval(*arguments, **options) for f in (copy, fit)))


@pytest.fixture(scope="module")
def skewed():
    rng = np.random.default_rng(0)
    x, weights = rng.normal(size=150), rng.choice([0.5, 2.0], 150)
    scalars = LogF().at_precision({"sigma": 3.0, "a": 2.0, "b": 0.7}, weights)
    y = LogF().draw(50 + 1.0 * x, scalars, rng)
    precisions = weights / weights.mean()
    return x, y, weights, Exact(LogF(), x, stats.zscore(y, ddof=1), precisions, gauss_hermite)


@pytest.mark.parametrize(("method", "slack"), [("mcmc", 0.1), ("mfvb", 0.3)])
def test_three_parameters(skewed, method, slack, tmp_path):
    x, y, weights, exact = skewed
    options = {"n_draws": 6000} if method == "mcmc" else {}
    fit = gb.select(
        {"x": x}, y, family="log_f", linear="x", weights=weights, method=method, seed=1, **options
    )
    assert 0.2 < (probability := exact.weights @ (exact.points[:, 1] != 0)) < 0.98
    assert fit.inclusion["x"][0] == pytest.approx(probability, abs=slack / 3)
    unit, scalars = y.std(ddof=1), exact.scalars(exact.points)
    scalars["sigma"] *= unit * np.sqrt(weights.mean())
    for name, values in scalars.items():
        (mean, sd), found = exact.moments(values[:, 0]), fit.parameters()[name]
        assert found.mean == pytest.approx(mean, abs=slack * sd)
        assert found.sd == pytest.approx(sd, rel=2 * slack)

    new, own = {"x": x[:3]}, {"kind": "observation", "weights": weights[:3], "level": 0.9}
    eta = y.mean() + unit * (exact.points[:, :1] + exact.points[:, 1:2] * exact.x[:3])
    mean, sd = exact.moments(eta)
    assert (np.abs(fit.predict(new) - mean) < slack * sd).all()
    ends = np.array(fit.predict_interval(new, level=0.9))[:, 0]  # near the middle, eta is normal
    assert_allclose(ends, stats.norm.interval(0.9, mean[0], sd[0]), atol=slack * sd[0])
    for end, tail in zip(fit.predict_interval(new, **own), (0.95, 0.05), strict=True):
        above = LogF().tail_chances(end, eta, LogF().at_precision(scalars, weights[:3]))[0]
        assert_allclose(exact.weights @ above, tail, atol=slack / 15)
    assert_survives_saving(fit, tmp_path / "fit", new, **own)


@pytest.fixture(scope="module")
def graded():
    rng = np.random.default_rng(0)
    x = rng.normal(size=300)
    family = Grades().with_classes(range(12))
    y = family.draw(expit(3 + x), {each.name: 0.6 for each in family.parameters}, rng).astype(float)
    return x, y, Exact(family, x, y, None, sobol)


@pytest.mark.parametrize(("method", "slack"), [("mcmc", 0.15), ("mfvb", 0.3)])
def test_as_many_parameters_as_the_classes_need(graded, method, slack, tmp_path):
    x, y, exact = graded
    fit = gb.select({"x": x}, y.astype(int), family="grades", linear="x", method=method, seed=1)
    for name, values in exact.scalars(exact.points).items():
        (mean, sd), found = exact.moments(values[:, 0]), fit.parameters()[name]
        assert found.mean == pytest.approx(mean, abs=slack * sd)
        assert found.sd == pytest.approx(sd, rel=2 * slack)
    mean, sd = exact.moments(exact.points[:, 1] / x.std(ddof=1))
    assert fit.coefficients()["x"].mean == pytest.approx(mean, abs=slack * sd)
    lower, upper = fit.predict_interval({"x": x}, kind="observation", level=0.6)
    assert 0.6 < np.mean((lower <= y) & (y <= upper)) < 0.8  # whole grades hold more
    assert_survives_saving(fit, tmp_path / "fit", {"x": x[:3]}, kind="observation")
