"""Dates and durations written as text are read, or the user is told why not."""

from dataclasses import replace
from datetime import datetime, time

import engines
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gamselbayes as gb


def read(labels):
    rows = [*labels] * 3
    data, schema, notes = engines.read({"c": rows}, np.arange(len(rows)))
    return schema.kinds[0], data.columns[0].values[: len(labels)], " ".join(notes)


@pytest.mark.parametrize(
    ("labels", "instant"),
    [
        ("2020-04-18|2020/4/18|2020.04.18|2020年4月18日|2020-Apr-18|2020-W16-6", "2020-04-18"),
        ("18APR2020|18-apr-2020|18th April 2020|Apr. 18, 2020|Sat, 18 Apr 2020", "2020-04-18"),
        ("04/18/2020|4-18-2020|04/18/2020 00:00|4/18/2020 12:00:00 AM", "2020-04-18"),
        ("18.04.2020 13:30|18/4/2020, 1:30 pm|18APR2020:13:30:00", "2020-04-18 13:30"),
        ("2020-04-18T15:30+02:00|4/18/2020 10:00 -0330|20200418T133000Z", "2020-04-18 13:30"),
        ("2020-04-18 13:30:00.25 UTC|18 Apr 2020 13:30:00.250", "2020-04-18 13:30:00.25"),
        ("2020-04|2020/4|04/2020|2020m4|Apr 2020|APR2020|2020 April|2020年4月", "2020-04-01"),
        ("2020Q2|2020-q2|Q2 2020", "2020-04-01"),
        ("04/04/2020|4.4.2020", "2020-04-04"),
    ],
)
def test_unambiguous_dates_are_read(labels, instant):
    kind, days, said = read(labels.split("|"))
    expected = (datetime.fromisoformat(instant) - datetime(1970, 1, 1)).total_seconds() / 86400
    assert kind == "date"
    assert_allclose(days, expected, rtol=0, atol=1e-9)
    assert "dates were read" in said


@pytest.mark.parametrize(
    ("labels", "reason"),
    [
        ("01/02/2020|03/04/2020", "either way round"),
        ("13/02/2020|02/13/2020", "other way round"),
        ("18APR20|19APR20", "not written in full"),
        ("Jan-20|Feb-20", "not written in full"),
        ("2020-12|2020-13", "'2020-13', which is no date"),
        ("2021-02-28|2021-02-29", "'2021-02-29', which is no date"),
        ("18 Mai 2020|18 Juni 2020", "no date"),
        ("2020-01|2020-02|unknown", "'unknown'"),
        ("2020-01-01 10:00 EST|2020-01-02 10:00 EST", "no date"),
        ("4/18/2020 25:00|4/19/2020 10:00", "no date"),
    ],
)
def test_unclear_dates_are_never_silently_a_factor(labels, reason):
    kind, _, said = read(labels.split("|"))
    assert kind == "category"
    assert "column 'c' was not read as dates" in said
    assert reason in said


@pytest.mark.parametrize(
    "labels",
    [
        ["2009-10", "2010-11"],
        ["2020-1", "2020-2", "2021-1"],
        ["4711-01", "4711-02"],
        ["DEC1001", "DEC1002"],
        ["Jan", "Feb"],
        ["18-24", "25-34"],
        ["08:00:00", "16:00:00"],
        ["1 day", "7 days"],
    ],
)
def test_labels_that_only_resemble_times_stay_labels(labels):
    assert read(labels)[::2] == ("category", "")


def test_declared_categories_stay_labels():
    table = {"c": pd.Categorical(["2020-01", "2020-02", "01/02/2020"])}
    _, schema, notes = engines.read(table, [1, 2, 3])
    assert (schema.kinds, notes) == (("category",), [])


def test_durations_are_read_as_days():
    kind, days, _ = read(["1 days 06:00:00", "2 days, 12:00:00", "-1 days +18:00:00", "36:00:00"])
    assert kind == "duration"
    assert_array_equal(days, [1.25, 2.5, -0.25, 1.5])


def test_a_fit_reads_new_text_as_it_read_the_old(tmp_path):
    days = pd.date_range("2020-01-01", periods=100)
    y = np.arange(100) / 20 + np.random.default_rng(0).standard_normal(100)
    with pytest.warns(gb.DataWarning, match="dates were read"):
        typed, text = (
            gb.select({"c": c}, y, method="mfvb") for c in (days, days.strftime("%m/%d/%Y"))
        )
    text.save(tmp_path / "fit")
    new, expected = {"c": ["02/03/2020"]}, typed.predict({"c": [datetime(2020, 2, 3)]})
    assert gb.load(tmp_path / "fit").predict(new) == expected
    assert typed.predict({"c": ["03FEB2020"]}) == expected
    with pytest.raises(ValueError, match=r"column 'c' holds '02/03/2020'.*either way round"):
        typed.predict(new)


def quietly(*arguments, **settings):
    with pytest.warns(gb.DataWarning, match="were read as"):
        return gb.select(*arguments, method="mfvb", checks=False, **settings)


CLOCKS = [time(minute // 60, minute % 60) for minute in range(0, 1440, 5)]
FRACTIONS = np.arange(0, 1440, 5) / 1440
DAILY = np.sin(2 * np.pi * FRACTIONS) + np.random.default_rng(0).normal(0, 0.2, len(CLOCKS))
AS_CLOCK = {
    "short": lambda items: [f"{t.hour}:{t.minute:02}" for t in items],
    "seconds": lambda items: [str(t) for t in items],
    "offset": lambda items: [f"{t}+02:00" for t in items],
    "am": lambda items: [f"{t.hour % 12 or 12}:{t.minute:02} {'AP'[t.hour > 11]}M" for t in items],
    "pandas": pd.Series,
    "pandas-arrow": lambda items: pd.Series(items, dtype=pd.ArrowDtype(pa.time64("us"))),
    "polars": pl.Series,
    "arrow": lambda items: pa.array(items, pa.time32("s")),
}


@pytest.mark.parametrize("form", AS_CLOCK.values(), ids=AS_CLOCK)
def test_clock_times_are_the_time_of_day(form, tmp_path):
    expected = gb.select({"t": FRACTIONS}, DAILY, method="mfvb", cyclic={"t": 1})
    quietly({"t": form(CLOCKS)}, DAILY, cyclic={"t": 1}).save(tmp_path / "fit")
    fit, new = gb.load(tmp_path / "fit"), np.array([362, 1081]) / 1440
    for other in AS_CLOCK.values():
        x = other([time(6, 2), time(18, 1)])
        assert_allclose(fit.predict({"t": x}), expected.predict({"t": new}), atol=1e-6)
        assert_allclose(fit.curve("t", x=x).x, new)
    with pytest.raises(ValueError, match="number 14, but held times of day"):
        fit.predict({"t": [14]})


def test_doubtful_clock_times_are_named():
    labels = AS_CLOCK["short"](CLOCKS)
    for stray in ("45:12", "soon"):
        kind, _, said = read([*labels, stray])
        assert kind == "category"
        assert f"not read as times because of '{stray}'" in said
    assert read([f"{hour:02}:00-{hour + 1:02}:00" for hour in range(23)])[::2] == ("category", "")
    assert read([f"{hour}:30:00" for hour in range(40)])[0] == "duration"
    with pytest.warns(gb.DataWarning) as caught:
        gb.select({"t": labels}, DAILY, method="mfvb", cyclic={"t": 24}, checks=False)
    assert any("lasts 24 days" in str(each.message) for each in caught)


def test_times_and_periods_that_were_fitted_as_a_factor_stay_one():
    weeks = pd.period_range("2020-01-01", periods=20, freq="W")
    for items in (pl.Series(CLOCKS[:20] * 5), pd.Series([*weeks] * 5)):
        labels = {"t": pd.Categorical([str(item) for item in items])}
        fit = gb.select(labels, np.arange(100) % 20 + DAILY[:100], method="mfvb", checks=False)
        assert_array_equal(fit.predict({"t": items}), fit.predict(labels))


def test_i_prior_models_read_clock_times(tmp_path):
    with pytest.warns(gb.DataWarning, match="fractions of a day"):
        gb.iprior.regress({"t": CLOCKS[::4]}, DAILY[::4]).save(tmp_path / "fit")
    expected = gb.iprior.regress({"t": FRACTIONS[::4]}, DAILY[::4]).predict({"t": [0.75]})
    assert_allclose(gb.load(tmp_path / "fit").predict({"t": ["6 pm"]}), expected, rtol=1e-6)


@pytest.mark.parametrize("frequency", ["W", "M", "Q-MAR", "Y"])
def test_periods_are_the_dates_on_which_they_start(frequency):
    frame = pd.DataFrame({"t": pd.period_range("2000-01-01", periods=72, freq=frequency).repeat(4)})
    starts, table = {"t": frame.t.dt.start_time}, pa.Table.from_pandas(frame)
    about = {
        "ARROW:extension:name": "pandas.period",
        "ARROW:extension:metadata": f'{{"freq": "{frequency}"}}',
    }
    bare = pa.table([frame.t.array.asi8], pa.schema([pa.field("t", pa.int64(), metadata=about)]))
    expected = quietly(starts, DAILY).predict(starts)
    for rows in (frame, table, bare, frame.astype(object)):
        fit = quietly(rows, DAILY)
        assert_array_equal(fit.predict(starts), expected)
        assert_array_equal(fit.predict(rows), expected)


WHEN = pd.date_range("2023-01-01", periods=600, freq="13h", tz="Europe/Berlin")
PEAK = 3 * np.exp(-0.2 * (WHEN.hour.to_numpy() - 8.0) ** 2)
PEAK += np.random.default_rng(0).normal(0, 0.3, len(WHEN))
AS_ZONED = {
    "pandas": pd.Series,
    "dateutil": lambda when: pd.Series(when.tz_convert(f"dateutil/{when.tz}")),
    "polars": lambda when: pl.Series(pd.Series(when)),
    "arrow": pa.array,
    "objects": lambda when: list(when.to_pydatetime()),
}


@pytest.fixture(scope="module")
def on_the_wall():
    rows = {"t": WHEN.tz_localize(None)}
    return rows, quietly(rows, PEAK, cyclic={"t": 1}).predict(rows)


@pytest.mark.parametrize("form", AS_ZONED.values(), ids=AS_ZONED)
def test_a_cycle_follows_the_clock_of_the_fitted_zone(form, on_the_wall, tmp_path):
    rows, expected = on_the_wall
    quietly({"t": form(WHEN)}, PEAK, cyclic={"t": 1}).save(tmp_path / "fit")
    fit = gb.load(tmp_path / "fit")
    for x in (form(WHEN), form(WHEN.tz_convert("America/New_York")), WHEN.astype(str), rows["t"]):
        assert_allclose(fit.predict({"t": x}), expected, atol=1e-9)
    assert_allclose(fit.curve("t", x=form(WHEN[[0, 360]])).x % 1, WHEN.hour[[0, 360]] / 24)


def test_a_cycle_without_a_zone_follows_the_offsets_as_written(on_the_wall):
    fit = quietly({"t": WHEN.astype(str)}, PEAK, cyclic={"t": 1})
    assert_allclose(fit.predict({"t": WHEN}), on_the_wall[1], atol=1e-9)
    with pytest.warns(gb.DataWarning, match="offsets from UTC that the fit never saw"):
        fit.predict({"t": WHEN.tz_convert("UTC")})


def test_fits_of_earlier_releases_keep_utc_and_the_text_of_periods():
    fit = quietly({"t": WHEN}, PEAK, cyclic={"t": 1.25})
    fit._model = replace(fit._model, schema=replace(fit._model.schema, clocks=()))
    assert_array_equal(fit.predict({"t": WHEN}), fit.predict({"t": WHEN.tz_convert(None)}))
    quarters = pd.period_range("2023-01-01", periods=4, freq="Q-MAR")
    assert_array_equal(fit.predict({"t": quarters}), fit.predict({"t": quarters.astype(str)}))
