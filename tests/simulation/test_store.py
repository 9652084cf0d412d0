"""Rows on disk: resuming, refusing, and reading what earlier releases wrote."""

import json
import shutil
import subprocess
import sys
import textwrap
import time
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest

import gamselbayes as gb
from gamselbayes.simulation import load_study, study

STORED = Path(__file__).parent / "stored" / "study-v1.jsonl"
CALLS = []


def guess(sample, seed, kinds=("zero", "linear")):
    CALLS.append(seed)
    return np.random.default_rng(seed).choice(kinds, 3)


def always(kind):
    return lambda sample, seed: [kind] * 3


SETTINGS = {
    "designs": {"n": [20, 30], "d": 3},
    "methods": {"guess": guess, "zero": always("zero"), "again": partial(guess)},
    "replicates": 2,
    "n_jobs": 1,
}


@pytest.fixture
def store(tmp_path):
    path = tmp_path / "rows.jsonl"
    study(**SETTINGS, store=path)
    return path


def test_a_file_cut_anywhere_resumes(store, untimed):
    whole, expected = store.read_bytes(), untimed(study(**SETTINGS))
    ends = [index for index, byte in enumerate(whole) if byte == ord("\n")]
    for size in [0, 5, *(end + shift for end in ends for shift in (-9, 0, 1))]:
        store.write_bytes(whole[:size])
        kept = whole[: whole.rfind(b"\n", 0, size) + 1]
        CALLS.clear()
        assert untimed(study(**SETTINGS, store=store)) == expected
        assert store.read_bytes().startswith(kept)
        assert untimed(load_study(store)) == expected
        kept_methods = [json.loads(line)["method"] for line in kept.splitlines()[1:]]
        assert len(CALLS) == 8 - sum(method != "zero" for method in kept_methods)


def test_a_killed_run_resumes(tmp_path, untimed):
    path = tmp_path / "rows.jsonl"
    call = f"""gb.simulation.study(
        {{"generator": slow, "n": [60, 80]}},
        ["adaptive/mfvb", {{"prior": "laplace_zero", "n_warmup": 50, "n_draws": 50}}],
        replicates=12, store={str(path)!r}, n_jobs=2)"""
    script = textwrap.dedent("""
        import os, time
        import gamselbayes as gb

        def slow(seed, n):
            time.sleep(float(os.environ.get("PAUSE", 0)))
            return gb.simulation.simulate(seed, n, 3, n_test=20)
    """)
    command = [sys.executable, "-P", "-c", f"{script}\nos.environ['PAUSE'] = '0.3'\n{call}"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            while not path.exists() or path.read_bytes().count(b"\n") < 5:
                assert process.poll() is None
                time.sleep(0.02)
            namespace = {}
            exec(script, namespace)
            with pytest.raises(OSError, match="in use by another run"):
                eval(call, namespace)
            workers = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.kill()

    try:  # the orphaned workers must not stand in the way
        before = load_study(path)
        assert 4 <= len(before) < 48
        assert f"Unfinished: {len(before)} of 48" in before.table()
        serial = call.replace("n_jobs=2", "n_jobs=1")
        resumed = eval(serial, namespace)
    finally:
        for worker in workers:
            if "resource_tracker" not in " ".join(worker.cmdline()):
                worker.kill()
    assert all(row in resumed.rows for row in before.rows)
    assert untimed(resumed) == untimed(eval(serial.replace(repr(str(path)), "None"), namespace))
    assert not any(row["error"] for row in resumed.rows)
    assert path.read_bytes().count(b"\n") == 1 + 48


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"replicates": 3},
        {"n_test": 7},
        {"designs": {"n": [30, 20], "d": 3}},
        {"designs": {"n": [20], "d": 3}},
        {"methods": SETTINGS["methods"] | {"more": guess}},
        {"methods": SETTINGS["methods"] | {"zero": always("linear")}},
        {"methods": SETTINGS["methods"] | {"zero": lambda sample, seed: sample.truth}},
        {"methods": SETTINGS["methods"] | {"again": partial(guess, kinds=["zero"])}},
    ],
)
def test_other_settings_are_refused(store, change):
    store.write_bytes(before := store.read_bytes()[:-5])
    with pytest.raises(ValueError, match=rf"other settings \({next(iter(change))}: "):
        study(**SETTINGS | change, store=store)
    assert store.read_bytes() == before


def test_other_hyperparameters_are_refused(tmp_path):
    run = partial(study, {"n": 40, "d": 2}, replicates=1, n_jobs=1, store=tmp_path / "rows.jsonl")
    run({"ours": {"prior": gb.priors.LaplaceZero(), "method": "mfvb"}})
    with pytest.raises(ValueError, match="other settings"):
        run({"ours": {"prior": gb.priors.LaplaceZero(linear_probability=0.2), "method": "mfvb"}})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda lines: [b"my notes"], "not a gamselbayes study"),
        (lambda lines: [b'{"format": "other"}\n'], "not a gamselbayes study"),
        (lambda lines: [lines[0].replace(b'"version": 1', b'"version": 2')], "upgrade"),
        (lambda lines: [lines[0][:60] + b"\n"], "first line .* is damaged"),
        (lambda lines: [lines[0].replace(b"label", b"lebel")], "first line .* is damaged"),
        (lambda lines: [*lines[:2], b"\xff\0\n", *lines[2:]], "line 3 .* is damaged"),
        (lambda lines: [lines[0], lines[1].replace(b"seconds", b"s")], "line 2 .* is damaged"),
        (lambda lines: [*lines[:3], lines[1]], "line 4 .* repeats a row"),
    ],
)
def test_foreign_or_damaged_files_are_left_alone(store, damage, message):
    store.write_bytes(before := b"".join(damage(store.read_bytes().splitlines(keepends=True))))
    for attempt in (partial(load_study, store), partial(study, **SETTINGS, store=store)):
        with pytest.raises(ValueError, match=message):
            attempt()
    assert store.read_bytes() == before


def test_first_format_still_opens_and_resumes(tmp_path):
    """The stored file must never be rewritten: it stands for the files that users have."""
    stored = load_study(STORED)
    assert len(stored) == 5
    assert stored.rows[0] == json.loads(STORED.read_text().splitlines()[1]) | {
        "n": 200,
        "d": 6,
        "family": "gaussian",
    }
    path = Path(shutil.copy(STORED, tmp_path))
    design = {"n": 200, "d": 6, "family": ["gaussian", "poisson"]}
    methods = ["laplace_zero/mfvb", "adaptive"]
    with pytest.warns(UserWarning, match="was begun with gamselbayes 0.1.0"):
        resumed = study(design, methods, 2, store=path, n_jobs=1)
    assert len(resumed) == 8
    assert all(row in resumed.rows for row in stored.rows)
    first, second = (r for r in resumed.rows if r["family"] == "gaussian" and r["replicate"] == 1)
    assert first["data_seed"] == second["data_seed"]

    assert path.read_bytes().startswith(STORED.read_bytes())
    added = [json.loads(line) for line in path.read_text().splitlines()[6:]]
    assert [row["release"] for row in added] == [gb.__version__] * 3
    note = f"5 fits by 0.1.0, 3 fits by {gb.__version__}"
    assert note in resumed.table() and "releases" not in stored.table()
    for reopen in (load_study, lambda path: study(design, methods, 2, store=path)):
        with pytest.warns(UserWarning, match="mixes the fits of 0.1.0 and"):
            again = reopen(path)
        assert again.rows == resumed.rows and note in again.table()


@pytest.mark.filterwarnings("error")
def test_a_finished_study_of_another_release_is_not_mixed(tmp_path):
    path = tmp_path / "rows.jsonl"
    rows = study(**SETTINGS, store=path).rows
    path.write_text(path.read_text().replace(f'"{gb.__version__}"', '"0.1.0"'))
    assert study(**SETTINGS, store=path).rows == load_study(path).rows == rows


def test_a_store_of_the_second_release_opens_and_is_not_silently_mixed(tmp_path):
    path = Path(shutil.copy(STORED.with_name("study-0.2.0.jsonl"), tmp_path))
    assert [row["error"] for row in load_study(path).rows] == [None] * 4
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    with pytest.warns(UserWarning, match="was begun with gamselbayes 0.2.0"):
        resumed = study({"n": [100, 150], "d": 3}, ["adaptive/mfvb"], 2, store=path, n_jobs=1)
    assert "3 fits by 0.2.0" in resumed.table() and f"by {gb.__version__}" in resumed.table()
