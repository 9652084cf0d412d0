"""Whatever a table holds, `select` gives finite results or a ValueError, and nothing else."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamselbayes as gb

CELLS = [
    st.floats(-1e100, 1e100),
    st.floats(width=32),
    st.integers(-(2**63), 2**63 - 1),
    st.integers(0, 3),
    st.booleans(),
    st.text(max_size=2),
    st.sampled_from(["a", "b", "", "1.5", 2]),
    st.datetimes(),
    st.timedeltas(),
    st.decimals(),
]


@st.composite
def tables(draw):
    """Each column repeats a few drawn values, which keeps examples small and ties common."""
    n_rows, rng = draw(st.integers(1, 60)), np.random.default_rng(draw(st.integers(0, 99)))
    table = {}
    for name in draw(st.lists(st.text(max_size=3), min_size=1, max_size=3, unique=True)):
        pool = draw(st.lists(draw(st.sampled_from(CELLS)), min_size=1, max_size=25))
        column = [pool[index] for index in rng.integers(len(pool), size=n_rows)]
        table[name] = [None, *column[1:]] if draw(st.booleans()) else column
    return table, rng.integers(2, size=n_rows)


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    tables(),
    st.sampled_from(["gaussian", "binomial", "poisson"]),
    st.sampled_from(["mcmc", "mfvb"]),
)
def test_any_table_fits_or_is_refused(data, family, method):
    table, y = data
    effort = {"n_warmup": 20, "n_draws": 20, "max_iter": 5}
    try:
        fit = gb.select(table, y, family=family, method=method, missing="drop", seed=0, **effort)
    except ValueError as error:
        assert any(culprit in str(error) for culprit in ("column", "response", "rows"))
        return
    assert list(fit.effect_types) == list(table)
    assert np.isfinite([*fit.parameters().values(), *fit.coefficients().values()]).all()
    assert np.isfinite(list(fit.inclusion.values())).all()
    assert f"{fit.n_rows} rows" in str(fit)
    rest = {name: column[1:] for name, column in table.items()}
    if fit.n_dropped == 0:
        assert np.isfinite(fit.predict(rest)).all()
