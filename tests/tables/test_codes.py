"""A code for a missing value that is fitted as a number is named, and honest values are not."""

import numpy as np
import pytest

import gamselbayes as gb
from gamselbayes._tables.codes import describe_codes

rng = np.random.default_rng(0)
TEMPERATURE = rng.normal(10, 8, 3000).round(1)
INCOME = rng.lognormal(10, 1, 3000).round()
RATING = rng.integers(1, 6, 3000)


@pytest.mark.parametrize(
    ("values", "codes", "named"),
    [
        (TEMPERATURE, [-999] * 2, "-999"),
        (TEMPERATURE.astype(np.float32), [999.9] * 5, "999.9"),
        (TEMPERATURE, [-32768] * 5 + [np.nan], "-32768"),
        (TEMPERATURE, [1e20] * 4000, "1e+20"),
        (TEMPERATURE, [-999, 9999] * 2, "-999 and 9999"),
        (INCOME, [-99] * 5, "-99"),
        (RATING, [98, 99, 99], "98 and 99"),
        (RATING > 3, [-9] * 5, "-9"),
    ],
)
def test_codes_are_named(values, codes, named):
    values = np.append(values, np.array(codes, np.float32 if values.dtype == "f4" else None))
    assert f"x repeats {named}, far from" in describe_codes("x", values)


@pytest.mark.parametrize(
    "values",
    [
        np.where(RATING > 3, 0, 5000 + TEMPERATURE),
        np.minimum(INCOME, 99_999),
        np.where(INCOME > 1e5, 4e5, INCOME),
        999 * (RATING > 3),
        np.array([0, 1, 10, 1000] * 20),
        np.append(TEMPERATURE, -999),
        RATING + 94,
        np.full(9, 99),
    ],
    ids=["zeros", "capped", "top code", "indicator", "doses", "once", "near", "constant"],
)
def test_other_values_are_not(values):
    assert describe_codes("x", values) is None


@pytest.mark.parametrize("name", ["x", "hour", "y"])
def test_select_warns_of_codes(name):
    table = {"x": TEMPERATURE[:200], "hour": np.arange(200.0) % 24, "y": TEMPERATURE[200:400]}
    table[name] = np.where(np.arange(200) < 4, -999, table[name])
    with pytest.warns(gb.DataWarning, match=f"column '{name}' repeats -999"):
        gb.select(table, "y", method="mfvb", cyclic={"hour": 24}, checks=False)
