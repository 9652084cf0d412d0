import mpmath
import numpy as np
import pytest
from scipy import stats
from scipy.special import log_ndtr

from gamselbayes import distributions as gd
from gamselbayes._core.draws import Sampler

N = 50_000


def assert_follows(draws, cdf):
    assert stats.kstest(draws, cdf).pvalue > 1e-3


def cdf_above(bound):
    return lambda x: -np.expm1(log_ndtr(-x) - log_ndtr(-bound))


@pytest.mark.parametrize(
    ("lower", "upper"),
    [(-np.inf, np.inf), (-3, np.inf), (0, np.inf), (0.3, np.inf), (38, np.inf), (-np.inf, -12),
     (-0.5, 0.7), (-0.9, 1.09), (-1, 1.5), (0.2, 2.1), (2, 2.1), (2, 3), (-30.01, -30), (0, 1e-6)],
)  # fmt: skip
def test_truncated_normal(lower, upper):
    draws = (gd.truncated_normal(3, 2, 3 + 2 * lower, 3 + 2 * upper, size=N, seed=1) - 3) / 2
    assert_follows(draws, stats.truncnorm(lower, upper).cdf)


@pytest.mark.parametrize("distance", [1e4, 1e9, 1e200])
def test_truncated_normal_keeps_its_digits_far_out(distance):
    assert_follows(distance * gd.truncated_normal(-distance, lower=0, size=N, seed=2), "expon")


def test_batched_truncated_normals_of_the_probit_sampler():
    bounds = np.tile([-6, -1, 0, 0.24, 0.26, 2, 8, 60], N)
    draws = Sampler(np.random.SeedSequence(3)).normals_above(bounds)
    for k in range(8):
        assert_follows(draws[k::8], cdf_above(bounds[k]))


def test_normals_have_the_right_tails_and_are_independent():
    draws = gd.truncated_normal(size=2**22, seed=4)
    edges = [-np.inf, -4.2, -3.5, *np.linspace(-3, 3, 41), 3.5, 4.2, np.inf]
    expected = len(draws) * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(np.histogram(draws, edges)[0], expected).pvalue > 1e-3
    for lag in (1, 8, 128, 256):  # neighbours, lanes, Box-Muller pairs and batches
        for values in (draws, draws**2):
            assert abs(np.corrcoef(values[lag:], values[:-lag])[0, 1]) < 4 / np.sqrt(len(draws))


@pytest.mark.parametrize(("mean", "shape"), [(1, 1), (0.01, 5), (30, 0.1), (1e-6, 1), (1e7, 1)])
def test_inverse_gaussian(mean, shape):
    draws = gd.inverse_gaussian(mean, shape, size=N, seed=5)
    assert_follows(draws, stats.invgauss(mean / shape, scale=shape).cdf)


@pytest.mark.parametrize("mean", [1e30, 1e300, np.inf])
def test_inverse_gaussian_tends_to_levy(mean):
    assert_follows(gd.inverse_gaussian(mean, 2, size=N, seed=6), stats.levy(scale=2).cdf)


@pytest.mark.parametrize("shape", [0.03, 0.5, 1, 1.01, 6.5, 1e8])
def test_gamma(shape):
    assert_follows(gd.gamma(shape, 3, size=N, seed=7), stats.gamma(shape, scale=1 / 3).cdf)


@pytest.mark.parametrize("width", [0.02, 1, 1000])
def test_slice_sampler_at_any_width(width):
    def log_density(x):  # of the logarithm of a Gamma(3), which overflows to the right
        with np.errstate(over="ignore"):
            return 3 * x - np.exp(x)

    draws = gd.slice_sample(log_density, 0.0, 10_000, width=width, seed=8)
    assert_follows(np.exp(draws[::10]), stats.gamma(3).cdf)


def test_slice_sampler_passes_on_errors():
    with pytest.raises(ZeroDivisionError):
        gd.slice_sample(lambda x: 1 / (x == 0), 0.0, 5, seed=1)


@pytest.mark.parametrize("d", [1, 3, 12, 60])
@pytest.mark.parametrize("radius", [1e-8, 0.5, 4, 1e3])
def test_grouped_horseshoe_density_equals_the_closed_form(d, radius):
    with mpmath.workdps(60):
        order, half = mpmath.mpf(d + 1) / 2, mpmath.mpf(radius) ** 2 / 2
        density = mpmath.gamma(order) * mpmath.exp(half) * mpmath.expint(order, half)
        density /= mpmath.sqrt(2 * mpmath.pi ** (d + 2)) * mpmath.mpf(radius) ** (d - 1)
        expected = float(mpmath.log(density))
    x = np.full(d, radius / np.sqrt(d))
    assert gd.grouped_horseshoe_density(x, log=True) == pytest.approx(expected, abs=1e-9)
    assert gd.grouped_horseshoe_density(3 * x, 3, log=True) == pytest.approx(
        expected - d * np.log(3)
    )


def test_grouped_horseshoe_has_a_pole_and_keeps_shapes():
    density = gd.grouped_horseshoe_density([[[0, 0], [1, 2]]])
    assert density.shape == (1, 2) and density[0, 0] == np.inf and 0 < density[0, 1] < 1


@pytest.mark.parametrize(("y", "scale"), [([0.0], 1), ([1.0, -2, 0.5], 0.1), ([1.5] * 12, 3)])
def test_shrinkage_and_score_match_quadrature(y, scale):
    def integral(power):
        def integrand(x):
            total = 1 + (scale * x) ** 2
            return (
                total ** (-len(y) / 2 - power) * mpmath.exp(-np.dot(y, y) / 2 / total) / (1 + x**2)
            )

        return mpmath.quad(integrand, [0, 0.1, 1, 10, 100, mpmath.inf])

    shrunk = float(integral(1) / integral(0))
    assert gd.grouped_horseshoe_shrinkage(y, scale) == pytest.approx(1 - shrunk)
    np.testing.assert_allclose(gd.grouped_horseshoe_score(y, scale), -shrunk * np.array(y))


def test_score_fades_for_large_signals():
    y = np.array([3e7, -4e7])
    np.testing.assert_allclose(gd.grouped_horseshoe_score(y), -3 * y / (y @ y))


def test_grouped_horseshoe_draws_follow_the_density():
    radii = np.geomspace(1e-6, 1e6, 2000)
    density = gd.grouped_horseshoe_density(radii[:, None] * [1, 0, 0], 2)
    masses = 4 * np.pi * radii**3 * density * np.log(radii[1] / radii[0])
    draws = np.linalg.norm(gd.grouped_horseshoe(3, 2, size=N, seed=9), axis=1)
    assert_follows(draws, lambda r: np.interp(r, radii, masses.cumsum() - masses / 2))


def test_parameters_broadcast_and_seeds_repeat():
    draws = gd.truncated_normal([0, 100], lower=[[-1], [99]], seed=1)
    assert draws.shape == (2, 2) and (draws[1] >= 99).all()
    np.testing.assert_array_equal(draws, gd.truncated_normal([0, 100], lower=[[-1], [99]], seed=1))
    rng = np.random.default_rng(1)
    assert gd.gamma(2, seed=rng) != gd.gamma(2, seed=rng)
    assert gd.inverse_gaussian(1, size=0).shape == (0,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gd.truncated_normal(np.nan), "mean"),
        (lambda: gd.truncated_normal(sd=0), "sd"),
        (lambda: gd.truncated_normal(lower=1, upper=1), "lower"),
        (lambda: gd.truncated_normal([1, 2], size=3), "size"),
        (lambda: gd.inverse_gaussian(-1), "mean"),
        (lambda: gd.gamma(1, np.inf), "rate"),
        (lambda: gd.gamma(1, seed=-1), "seed"),
        (lambda: gd.grouped_horseshoe(0), "d must"),
        (lambda: gd.grouped_horseshoe_score([1], 0), "scale"),
        (lambda: gd.slice_sample(lambda x: -np.inf, 0, 1), "start"),
    ],
)
def test_bad_parameters(call, message):
    with pytest.raises(ValueError, match=message):
        call()
