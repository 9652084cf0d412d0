"""pandas objects are matched by position, with a warning if their indexes say otherwise."""

import engines
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import gamselbayes as gb

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(RNG.standard_normal((60, 3)), columns=["x", "y", "offset"])
FRAME["groups"] = np.arange(60) % 6
ARGUMENTS = {name: FRAME[name] for name in ("y", "groups", "offset")}
SHUFFLE = RNG.permutation(60)


def notes(X, y, **others):
    return engines.read(X, y, **others).notes


@pytest.mark.parametrize("name", ARGUMENTS)
def test_a_reordered_argument_is_named_with_its_remedy(name):
    shuffled = FRAME[name].iloc[SHUFFLE]
    (note,) = notes(FRAME[["x"]], **ARGUMENTS | {name: shuffled})
    assert f"pass {name}.loc[X.index], or {name}.to_numpy()" in note
    for remedy in (shuffled.loc[FRAME.index], shuffled.to_numpy()):
        assert notes(FRAME[["x"]], **ARGUMENTS | {name: remedy}) == []


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([f"r{row}" for row in range(60)]),
        pd.Index(np.arange(60) // 2),
        pd.Index([None, "a", *range(58)]),
        pd.date_range("2020-01-01", periods=60),
        pd.MultiIndex.from_product([range(6), list("abcdefghij")]),
    ],
)
def test_any_index_counts_and_positions_still_decide(index):
    frame = FRAME.set_axis(index)
    assert notes(frame[["x"]], frame.y) == []
    data, _, said = engines.read(frame[["x"]], frame[["y"]].iloc[SHUFFLE])
    assert "y has the index of X in another order" in said[0]
    assert_array_equal(data.response, FRAME.y.to_numpy()[SHUFFLE])


def test_other_labels_say_nothing_of_the_order():
    assert notes(FRAME[["x"]].set_axis(SHUFFLE + 1), FRAME.y) == []
    assert notes(FRAME[["x"]].set_axis(pd.array(range(60), "Int64")), FRAME.y) == []


def test_series_are_compared_where_there_is_no_frame():
    shuffled = FRAME.offset.iloc[SHUFFLE]
    assert "offset.loc[y.index]" in notes(FRAME[["x"]].to_numpy(), FRAME.y, offset=shuffled)[0]
    assert "X['b'].loc[X['a'].index]" in notes({"a": FRAME.x, "b": shuffled}, FRAME.y)[0]


@pytest.mark.parametrize("name", ["groups", "offset"])
def test_prediction_warns_too(name):
    fit = gb.select(FRAME, "y", groups="groups", offset="offset", method="mfvb", tol=1e-4)
    for predict in (fit.predict, fit.predict_interval):
        predict(FRAME, **{name: FRAME[name]})
        with pytest.warns(gb.DataWarning, match=f"{name} has the index of X") as caught:
            predict(FRAME, **{name: FRAME[name].iloc[SHUFFLE]})
        assert caught[0].filename == __file__
