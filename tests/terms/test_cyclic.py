"""Cyclic predictors."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from engines import assert_finite, select, types
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import gamselbayes as gb
from gamselbayes._cli.main import main
from gamselbayes._families import FAMILIES
from gamselbayes.sklearn import GAMSelectClassifier, GAMSelectRegressor

METHODS = ["mcmc", "mfvb"]
PERIODS = {"hour": 24, "angle": 2 * np.pi}
SHORT = {"n_warmup": 200, "n_draws": 200}


def daily(hour):
    return np.sin(2 * np.pi * hour / 24) + 0.5 * np.cos(4 * np.pi * hour / 24 + 1)


RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "hour": RNG.uniform(-100, 100, 600),
        "angle": RNG.uniform(-np.pi, np.pi, 600),
        "dose": RNG.normal(size=600),
    }
)
ETA = (daily(TABLE.hour) + 0.5 * TABLE.dose).to_numpy()
Y = RNG.normal(ETA, 0.5)


@pytest.fixture(scope="module", params=METHODS)
def fit(request):
    return select(TABLE, Y, cyclic=PERIODS, method=request.param)


def assert_closes(fit, name, period):
    step = 1e-7 * period
    before, at, after, end = fit.curve(name, x=[-step, 0, step, period]).mean
    assert end == pytest.approx(at, abs=1e-12)
    assert (at - before) / 1e-7 == pytest.approx((after - at) / 1e-7, rel=1e-2, abs=1e-2)


def test_an_effect_is_zero_or_nonlinear(fit):
    assert types(fit) == ["nonlinear", "zero", "linear"]
    assert fit.inclusion["hour"].linear == fit.inclusion["angle"].linear == 0
    assert fit.coefficients()["hour"] == (0, 0, 0, 0)
    row = next(line for line in fit.summary().splitlines() if line.startswith("hour"))
    assert row.split() == ["hour", "nonlinear", "-", "1.000"]
    assert all(check.passed for check in fit.checks.values())


def test_the_curve_spans_one_period_and_closes_smoothly(fit):
    x, mean, _, _ = fit.curve("hour")
    assert (x[0], x[-1]) == (0, 24)
    assert np.abs(mean - daily(x) + daily(TABLE.hour).mean()).max() < 0.25
    assert_closes(fit, "hour", 24)


def test_predictions_repeat_without_a_warning(fit):
    later = TABLE[:50].assign(hour=TABLE.hour + 24_000, angle=TABLE.angle - 200 * np.pi)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for each in (fit, fit.selected_only()):
            assert_allclose(each.predict(later), each.predict(TABLE[:50]), atol=1e-9)
            assert_allclose(
                each.predict_interval(later), each.predict_interval(TABLE[:50]), atol=1e-9
            )
    assert not fit.selected_only().curve("angle").mean.any()


def test_columns_are_centred_orthogonal_and_scaled(fit):
    hour = fit._model.design.predictors[0]
    columns = hour.matrix(TABLE.hour.to_numpy())
    assert_allclose(columns.sum(axis=0), 0, atol=1e-6)
    assert_allclose(columns.T @ columns, np.diag(hour.basis.weights), atol=1e-6)
    assert hour.basis.weights[0] == 1


def test_saving_keeps_the_period(fit, tmp_path):
    fit.save(tmp_path / "fit.gsb")
    loaded = gb.load(tmp_path / "fit.gsb")
    assert loaded.summary() == fit.summary()
    assert_array_equal(loaded.predict_interval(TABLE), fit.predict_interval(TABLE))


def test_the_figure_shows_one_period(fit):
    axes = fit.plot().axes[0]
    assert axes.get_xlabel() == "hour (modulo 24)"
    assert_array_equal(axes.lines[0].get_xdata()[[0, -1]], [0, 24])


@pytest.mark.parametrize("method", METHODS)
def test_bands_cover_the_truth(method):
    rng, grid, covered = np.random.default_rng(1), np.arange(24.0), []
    for _ in range(20):
        hour = rng.uniform(0, 24, 300)
        y = rng.normal(daily(hour))
        fit = select({"h": hour}, y, cyclic={"h": 24}, method=method, checks=False, **SHORT)
        _, _, lower, upper = fit.curve("h", x=grid)
        truth = daily(grid) - daily(hour).mean()
        covered.append((lower <= truth) & (truth <= upper))
    assert np.mean(covered) > 0.9


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family(family, method):
    rng, mean = np.random.default_rng(2), np.exp(ETA)
    if FAMILIES[family].is_binary:
        y = rng.normal(size=600) < ETA
    elif family == "gamma":
        y = rng.gamma(3, mean / 3)
    elif family == "tweedie":
        y = rng.gamma(2 * rng.poisson(mean), 0.5)
    else:
        y = Y if FAMILIES[family].is_additive else rng.poisson(mean)
    fit = select(TABLE, y, family, cyclic=PERIODS, method=method, checks=False, **SHORT)
    assert types(fit)[:2] == ["nonlinear", "zero"]
    assert_finite(fit, TABLE)


@pytest.mark.parametrize(("count", "period"), [(2, 2), (3, 3), (7, 7), (12, 1), (24, 0.1)])
def test_few_values_can_take_any_heights(count, period):
    rng = np.random.default_rng(3)
    steps, heights = np.arange(100 * count), rng.permutation(count) / count
    y = rng.normal(heights[steps % count], 0.1)
    fit = select({"t": steps * (period / count)}, y, cyclic={"t": period}, method="mfvb")
    assert fit._model.design.predictors[0].n_knots == count
    assert_allclose(fit.predict({"t": steps[:count] * (period / count)}), heights, atol=0.05)
    assert_closes(fit, "t", period)


def test_the_basis_grows_to_follow_a_sharp_peak_across_the_ends():
    def peak(hour):
        return 3 * np.exp(-((((hour + 12) % 24 - 12.1) / 0.3) ** 2))

    rng, grid = np.random.default_rng(4), np.linspace(0, 24, 500)
    hour = rng.uniform(0, 240, 5000)
    fit = select({"hour": hour}, rng.normal(peak(hour), 0.3), cyclic={"hour": 24}, method="mfvb")
    assert np.abs(fit.predict({"hour": grid}) - peak(grid)).max() < 0.3
    assert_closes(fit, "hour", 24)


def test_bands_widen_where_the_cycle_has_no_data():
    rng = np.random.default_rng(5)
    hour = rng.uniform(8, 18, 500)
    fit = select({"hour": hour}, rng.normal(daily(hour), 0.3), cyclic={"hour": 24}, method="mfvb")
    x, _, lower, upper = fit.curve("hour", x=[13, 1, 5, 21], scale="response")
    assert np.all((upper - lower)[1:] > 5 * (upper - lower)[0])
    assert np.all((lower < daily(x))[1:] & (daily(x) < upper)[1:])
    assert_closes(fit, "hour", 24)


def test_dates_count_in_days():
    rng, days = np.random.default_rng(6), np.arange(1500)
    dates = np.datetime64("2015-01-01") + days
    mean = np.cos(2 * np.pi * days / 365.25) + ~np.is_busday(dates)
    table, periods = {"season": dates, "weekday": dates}, {"season": 365.25, "weekday": 7}
    with pytest.warns(gb.DataWarning, match="dates were read"):
        fit = select(table, rng.normal(mean, 0.3), cyclic=periods, method="mfvb")
    later = dict.fromkeys(table, dates + 7 * 1461)
    assert np.abs(fit.predict(later) - mean).max() < 0.2
    assert fit.plot().axes[0].get_xlabel() == "season (days, modulo 365.25)"


@pytest.mark.parametrize("method", METHODS)
def test_gaps_have_an_effect_of_their_own(method, tmp_path):
    gaps = np.arange(600) % 5 == 0
    table, y = TABLE.assign(hour=TABLE.hour.mask(gaps)), Y + gaps * (2 - daily(TABLE.hour))
    fit = select(table, y, cyclic=PERIODS, missing="indicate", method=method, **SHORT)
    assert types(fit) == ["nonlinear", "zero", "linear"]
    assert fit.coefficients()["hour[missing]"].mean == pytest.approx(2, abs=0.2)
    assert_closes(fit, "hour", 24)
    fit.save(tmp_path / "fit.gsb")
    assert_array_equal(gb.load(tmp_path / "fit.gsb").predict(table), fit.predict(table))


@pytest.mark.parametrize(
    ("options", "size"), [({"n_basis": 30}, 30), ({"n_knots": 6}, 8), ({"basis": "published"}, 12)]
)
def test_the_size_of_the_basis_can_be_fixed(options, size):
    fit = select(TABLE, Y, cyclic=PERIODS, method="mfvb", **options)
    assert len(fit._model.design.predictors[0].spline) == size


def test_whole_periods_are_constant():
    with pytest.warns(gb.DataWarning, match="constant.*'angle'"):
        fit = select(TABLE.assign(angle=2 * np.pi * np.arange(600)), Y, cyclic=PERIODS, **SHORT)
    assert fit.effect_types["angle"] == "zero"


def test_the_estimators_take_names_or_positions():
    regressor = clone(GAMSelectRegressor(cyclic={0: 24}, method="mfvb")).fit(TABLE.to_numpy(), Y)
    classifier = clone(GAMSelectClassifier(cyclic=PERIODS, method="mfvb")).fit(TABLE, Y > 0)
    assert_closes(regressor.fit_, "x0", 24)
    assert_closes(classifier.fit_, "hour", 24)


def test_the_command(tmp_path, capsys):
    TABLE.assign(y=Y).to_csv(tmp_path / "table.csv", index=False)
    command = ["select", str(tmp_path / "table.csv"), "--response", "y", "--method", "mfvb"]
    assert main([*command, "--json", "--cyclic", "Hour=24,angle=6.283"]) == 0
    assert json.loads(capsys.readouterr().out)["inclusion"]["hour"]["linear"] == 0
    for text in ("hour", "hour=0", "hour=day"):
        assert main([*command, "--cyclic", text]) == 2
        assert "NAME=PERIOD with a positive" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cyclic": {"hours": 24}}, "cyclic names 'hours', which is no predictor.*'hour'"),
        ({"cyclic": {"site": 2}}, "cyclic names 'site', which holds labels; convert"),
        ({"cyclic": {"hour": 24, 0: 12}}, "cyclic.*one period"),
        ({"cyclic": ["hour"]}, "cyclic must be a dict"),
        ({"cyclic": PERIODS, "linear": "hour"}, "both cyclic and linear"),
        ({"cyclic": PERIODS, "prior": "horseshoe"}, "support cyclic; use prior='adaptive'"),
        *(
            ({"cyclic": {"hour": period}}, "'hour' in cyclic.*positive, finite number")
            for period in (0, -1, np.inf, np.nan, "24", True, None, np.timedelta64(7, "D"))
        ),
    ],
)
def test_errors(options, message):
    with pytest.raises(ValueError, match=message):
        gb.select(TABLE.assign(site=["a", "b"] * 300), Y, **options)
