"""Fits that a release's own build saved give that release's results."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from results import results

import gamselbayes as gb

HERE = Path(__file__).parent


@pytest.mark.filterwarnings("ignore::gamselbayes.DataWarning")
@pytest.mark.parametrize("name", sorted(path.stem for path in HERE.glob("*-0.2.0.gsb")))
def test_a_released_fit_opens_whole_and_can_be_saved_again(name, tmp_path):
    expected = json.loads((HERE / f"{name}.json").read_text())
    gb.load(HERE / f"{name}.gsb").save(tmp_path / "again.gsb")
    for fit in map(gb.load, (HERE / f"{name}.gsb", tmp_path / "again.gsb")):
        assert fit.effect_types == expected["effect_types"]
        assert [*fit.coefficients(), *fit.parameters()] == expected["names"]
        assert {key: list(check) for key, check in fit.checks.items()} == expected["checks"]
        assert list(fit.notes) == expected["notes"]
        found = results(fit, expected["table"])
        for key, values in expected["results"].items():
            # Intervals are summed in single precision, which processors round differently.
            assert_allclose(found[key], values, rtol=1e-4, atol=1e-5, err_msg=key)
