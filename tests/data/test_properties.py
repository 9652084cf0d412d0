"""What holds for every table, every thread count and every instruction set."""

import json
import os
import signal
import subprocess
import sys
import threading
import warnings

import numpy as np
import pytest
from engines import ENGINES, assert_finite, estimates, probabilities, select
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import gamselbayes as gb
from gamselbayes.simulation import simulate

FAMILIES = ["gaussian", "probit", "logit", "poisson", "negative_binomial"]
SUPPORTED = [
    (prior, method, family)
    for prior, method in ENGINES
    for family in FAMILIES
    if prior == "adaptive" or family in FAMILIES[:2] or (prior == "horseshoe" and family != "logit")
]


def seeded(n_examples):
    return settings(
        max_examples=n_examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


@seeded(30)
@given(
    seed=st.integers(0, 1000),
    engine=st.sampled_from([engine for engine in SUPPORTED if engine[1] == "mfvb"]),
    log_unit=st.floats(-100, 100),
    shift=st.floats(-1e4, 1e4),
    sign=st.sampled_from([-1, 1]),
)
def test_units_shifts_and_row_order_change_nothing(seed, engine, log_unit, shift, sign):
    prior, method, family = engine
    sample, unit = simulate(seed, n=200, d=4, family=family), sign * 10**log_unit
    order = np.random.default_rng(seed).permutation(200)
    y_unit, y_shift = (unit, shift) if family == "gaussian" else (1, 0)
    plain = select(sample.X, sample.y, family, prior=prior, method=method)
    X, y = unit * (sample.X[order] + shift), y_unit * (sample.y[order] + y_shift)
    changed = select(X, y, family, prior=prior, method=method)
    np.testing.assert_allclose(probabilities(changed), probabilities(plain), atol=1e-3)
    slopes = estimates(changed)[:, 0] * unit / y_unit
    np.testing.assert_allclose(slopes, estimates(plain)[:, 0], atol=1e-3)


@st.composite
def tables(draw):
    n = draw(st.integers(3, 60))
    number = st.one_of(st.floats(-1e30, 1e30), st.floats(-3, 3), st.integers(0, 2))
    column = arrays(np.float64, n, elements=number, fill=st.nothing())
    X = np.column_stack(
        draw(st.lists(column | arrays(np.float64, n, elements=number), min_size=1, max_size=3))
    )
    prior, method, family = draw(st.sampled_from(SUPPORTED))
    counts = st.integers(0, draw(st.sampled_from([1, 5, 10**9])))
    values = {"gaussian": number, "probit": st.booleans(), "logit": st.booleans()}.get(
        family, counts
    )
    y = draw(arrays(np.float64, n, elements=values))
    groups = draw(st.none() | arrays(np.int64, n, elements=st.integers(0, 9), fill=st.nothing()))
    offset = draw(st.none() | arrays(np.float64, n, elements=st.floats(-10, 10)))
    return X, y, family, {"prior": prior, "method": method, "groups": groups, "offset": offset}


@seeded(int(os.environ.get("GAMSELBAYES_EXAMPLES", "200")))
@given(tables())
def test_any_table_fits_or_is_refused_by_name(table):
    X, y, family, options = table
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", gb.DataWarning)
        warnings.simplefilter("ignore", gb.OverdispersionWarning)
        try:
            fit = select(X, y, family, n_warmup=30, n_draws=30, max_iter=50, **options)
        except ValueError as error:
            assert type(error) is ValueError
            assert any(word in str(error) for word in ("response", "column", "groups", "y "))
            return
    assert np.isfinite(probabilities(fit)).all() and np.isfinite(estimates(fit)).all()
    if options["offset"] is None:
        assert_finite(fit, X)


@pytest.mark.parametrize(("prior", "method", "family"), SUPPORTED)
def test_same_seed_same_result(prior, method, family):
    sample = simulate(0, n=150, d=3, family=family, n_groups=10)
    options = {
        "prior": prior,
        "method": method,
        "groups": sample.groups,
        "n_warmup": 20,
        "n_draws": 20,
    }
    first, again, other = (
        estimates(select(sample.X, sample.y, family, seed, **options)) for seed in (1, 1, 2)
    )
    np.testing.assert_array_equal(first, again)
    assert np.array_equal(first, other) == (method == "mfvb")


@pytest.mark.parametrize("method", ["mcmc", "mfvb"])
@pytest.mark.parametrize("family", ["gaussian", "probit", "poisson"])
def test_threads_change_nothing(family, method):
    sample = simulate(0, n=50_000, d=4, family=family, n_groups=50)
    options = {
        "method": method,
        "groups": sample.groups,
        "n_warmup": 8,
        "n_draws": 8,
        "n_chains": 2,
    }
    one, many = (select(sample.X, sample.y, family, n_threads=k, **options) for k in (1, 6))
    np.testing.assert_array_equal(estimates(one), estimates(many))
    np.testing.assert_array_equal(probabilities(one), probabilities(many))


KERNEL_SCRIPT = """
import json, warnings, gamselbayes as gb
from gamselbayes._core.columns import instruction_set
warnings.simplefilter("ignore")
results = gb.distributions.truncated_normal(size=1000, seed=1).tolist()
for name in %r:
    sample = gb.simulation.simulate(1, n=501, d=4, family=name, n_groups=30)
    options = {"family": "binomial", "link": name} if name[-2:] == "it" else {"family": name}
    X = {"a": sample.X[:, 0] > 0, **{str(j): x for j, x in enumerate(sample.X.T)}}
    fit = gb.select(X, sample.y, groups=sample.groups, method="mfvb", **options)
    results += [fit.elbo[-1], *fit.predict(X, scale="link")[:20]]
print(json.dumps([instruction_set(), results]))
"""


def test_portable_and_vector_kernels_agree(tmp_path):
    def run(ceiling):
        command = [sys.executable, "-c", KERNEL_SCRIPT % FAMILIES]
        environment = os.environ | {"GAMSELBAYES_KERNELS": ceiling}
        return json.loads(subprocess.check_output(command, env=environment, cwd=tmp_path))

    (name, portable), *others = map(run, ["portable", "avx2", "avx512"])
    assert name == "portable"
    for _, results in others:
        np.testing.assert_allclose(results, portable, rtol=1e-6, atol=1e-6)


@pytest.fixture
def interruptible():
    """A process that a script starts in the background inherits an ignored SIGINT."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.usefixtures("interruptible")
@pytest.mark.parametrize(
    "options", [{}, {"n_chains": 3, "n_threads": 2}, {"family": "poisson", "prior": "horseshoe"}]
)
def test_ctrl_c_stops_a_run_that_would_take_days(options):
    sample = simulate(0, n=500, d=10, family="poisson")
    n_threads = threading.active_count()
    timer = threading.Timer(0.3, signal.raise_signal, [signal.SIGINT])
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        gb.select(sample.X, sample.y, n_warmup=2_000_000_000, **options)
    timer.join()
    assert threading.active_count() <= n_threads
