"""Missing predictors and unseen levels."""

import json

import cases
import numpy as np
import pandas as pd
import pytest
from engines import select, types
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import cross_val_score

import gamselbayes as gb
from gamselbayes._cli.main import main
from gamselbayes.sklearn import GAMSelectRegressor

pytestmark = pytest.mark.filterwarnings("ignore::gamselbayes.ModelWarning")

RNG = np.random.default_rng(0)
FULL = pd.DataFrame(
    {
        "curved": RNG.uniform(-2, 2, 900),
        "straight": RNG.normal(size=900),
        "flag": RNG.integers(2, size=900),
        "constant": np.ones(900),
        "level": RNG.choice(["a", "b", "missing"], 900),
        "day": np.datetime64("2020-01-01") + RNG.integers(300, size=900),
    }
)
GAPS = pd.DataFrame(RNG.random(FULL.shape) < 0.2, columns=FULL.columns)
TABLE = FULL.mask(GAPS).assign(whole=RNG.normal(size=900))
MEAN = (
    np.where(GAPS.curved, 2, np.sin(2 * FULL.curved))
    + np.where(GAPS.straight, -1, FULL.straight)
    + np.where(GAPS.flag, 0.5, FULL.flag)
    + GAPS.constant
    + np.where(GAPS.level, 1.5, FULL.level == "missing")
    + TABLE.whole
).to_numpy()
Y = RNG.normal(MEAN, 0.5)


@pytest.fixture(scope="module", params=["mfvb", "mcmc"])
def fit(request):
    with pytest.warns(gb.DataWarning, match="dates"):
        return select(TABLE, Y, missing="indicate", linear="straight", method=request.param)


def test_being_missing_has_an_effect_of_its_own(fit):
    assert fit.n_rows == 900 and types(fit) == ["nonlinear", *["linear"] * 4, "zero", "linear"]
    expected = {"curved": 2, "straight": -1, "flag": 0, "constant": 1}
    expected = {f"{name}[missing]": value for name, value in expected.items()}
    for name, value in (expected | {"level[(missing)]": 1.5, "straight": 1}).items():
        assert fit.coefficients()[name].mean == pytest.approx(value, abs=0.16)
    assert np.std(fit.predict(TABLE) - MEAN) < 0.1
    assert all(check.passed for check in fit.checks.values())
    assert fit.curve("curved", x=[np.nan]).mean == pytest.approx(1.6, abs=0.15)
    assert "curved[missing]" in str(fit)


def test_the_intercept_goes_with_the_coefficients():
    table = TABLE[["straight", "flag", "level"]]
    fit = select(table, Y, missing="indicate", linear="straight", method="mfvb")
    origin = {"straight": [0.0], "flag": [0], "level": ["a"]}
    assert fit.predict(origin) == pytest.approx(fit.parameters()["intercept"].mean)


def test_gaps_survive_saving_and_plotting(fit, tmp_path):
    fit.save(tmp_path / "fit")
    assert_array_equal(
        gb.load(tmp_path / "fit").predict_interval(TABLE), fit.predict_interval(TABLE)
    )
    labels = [text.get_text() for axes in fit.plot().axes for text in axes.texts]
    assert labels == ["missing"] and fit.plot_checks().axes


def test_a_gap_that_the_fit_never_saw_gets_the_average_effect(fit):
    with pytest.warns(gb.DataWarning, match="'whole' is missing"):
        found = fit.predict(TABLE.assign(whole=None))
    assert found.mean() == pytest.approx(fit.predict(TABLE).mean())
    assert np.isnan(fit.predict(TABLE, missing="nan")).tolist() == GAPS.any(axis=1).tolist()


def test_an_unseen_level_gets_the_average_effect(fit):
    new = TABLE.assign(level="z")
    with pytest.raises(ValueError, match='unseen="average"'):
        fit.predict(new)
    assert fit.predict(new, unseen="average").mean() == pytest.approx(fit.predict(TABLE).mean())
    lower, upper = fit.predict_interval(new, unseen="average")
    assert_allclose((lower + upper) / 2, fit.predict(new, unseen="average"), atol=0.05)


@pytest.mark.parametrize("family", ["gaussian", "probit"])
def test_scattered_gaps_lose_no_rows(family):
    X, y = cases.scattered_gaps(np.random.default_rng(1))
    fit = select(X, y > 0 if family == "probit" else y, family, missing="indicate", method="mfvb")
    assert types(fit) == ["linear", "nonlinear"] + ["zero"] * 28


def test_a_missing_response_is_dropped_and_reported():
    with pytest.warns(gb.DataWarning, match="dropped 1 of 900 rows with a missing response"):
        select(TABLE[["curved"]], np.append(np.nan, Y[1:]), missing="indicate", method="mfvb")


def test_one_rare_level_does_not_spoil_cross_validation():
    X = TABLE[["straight", "level"]].copy()
    X.loc[0, "level"] = "rare"
    with pytest.warns(gb.DataWarning, match="'rare'; they get the training rows' average"):
        scores = cross_val_score(GAMSelectRegressor(missing="indicate", method="mfvb"), X, Y, cv=3)
    assert (scores > 0.2).all()


def test_the_command_takes_gaps_weights_and_new_levels(tmp_path, capsys):
    table = TABLE[["straight", "level"]].assign(cost=np.exp(Y / 4), w=1 + np.arange(900) % 3)
    table.to_csv(data := str(tmp_path / "table.csv"), index=False)
    options = ["--family", "gamma", "--weights", "w", "--missing", "indicate", "--method", "mfvb"]
    main(["select", data, "--response", "cost", *options, "--save", saved := f"{data}.gsb"])
    fit = select(table, "cost", "gamma", weights="w", missing="indicate", method="mfvb")
    (new := table.replace("b", "z")).to_csv(data, index=False)
    capsys.readouterr()
    main(["predict", saved, data, "--unseen", "average", "--interval", "observation", "--json"])
    expected = fit.predict_interval(new, kind="observation", unseen="average")[1]
    assert_allclose(json.loads(capsys.readouterr().out)["upper"], expected, rtol=1e-5)


def _weak(rng, kind):
    """A predictor whose effect is on the verge of being found, among noise."""
    X = pd.DataFrame(rng.standard_normal((300, 6)), columns=list("abcdex"))
    y = 0.2 * (X.x if kind == "number" else np.sign(X.x)) + rng.standard_normal(300)
    return (X if kind == "number" else X.assign(x=np.where(X.x > 0, "up", "down"))), y


@pytest.mark.filterwarnings("ignore::gamselbayes.DataWarning")
@pytest.mark.parametrize("kind", ["number", "factor"])
@pytest.mark.parametrize(("n_gaps", "shift"), [(1, 0), (90, 0), (90, 1)])
def test_gaps_cost_an_effect_no_evidence(kind, n_gaps, shift):
    rng, found = np.random.default_rng(2), []
    for _ in range(15):
        X, y = _weak(rng, kind)
        X.loc[: n_gaps - 1, "x"], y[:n_gaps] = None, y[:n_gaps] + shift
        fits = [select(X, y, missing=m, method="mfvb", checks=False) for m in ("indicate", "drop")]
        slopes = [each.coefficients()["x" if kind == "number" else "x[up]"] for each in fits]
        found.append([slope.mean for slope in slopes])
        if shift:
            assert fits[0].effect_types["x"] != "zero"
            assert fits[0].coefficients()["x[missing]"].lower > 0
    kept, dropped = np.mean(found, axis=0)
    assert kept == pytest.approx(dropped, rel=0.07)


def test_the_summary_gives_the_probability_of_an_effect_of_being_missing(fit):
    rows = {line.split()[0]: line.split()[1] for line in str(fit).splitlines() if "ing" in line}
    assert float(rows["straight[missing]"]) > 0.99 and float(rows["level[(missing)]"]) > 0.99
    assert float(rows["flag[missing]"]) < 0.5 < fit.inclusion["flag"].linear


def test_a_curve_does_not_bring_its_gaps_into_the_selected_model():
    y = np.where(GAPS.curved, 0, np.sin(2 * FULL.curved)) + Y - MEAN
    fit = select(TABLE[["curved"]], y, missing="indicate").selected_only()
    assert fit.effect_types["curved"] == "nonlinear"
    assert fit.coefficients()["curved[missing]"].sd == 0
