"""Saved fits: round trips, files of earlier releases, atomic writes and damage."""

import io
import json
import pickle
import zipfile
from pathlib import Path

import handmade as hand
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gamselbayes as gb

pytestmark = pytest.mark.filterwarnings("ignore::gamselbayes.ConvergenceWarning")

KEPT = Path(__file__).parent / "saved_fits"
RNG = np.random.default_rng(0)
TABLE = {"x": RNG.normal(size=300), "größe": RNG.choice(["a", "b/c", "é"], 300)}
ETA = np.sin(2 * TABLE["x"]) + (TABLE["größe"] == "a")
RESPONSES = {
    "gaussian": RNG.normal(ETA),
    "binomial": RNG.normal(ETA) > 0,
    "poisson": RNG.poisson(np.exp(ETA)),
    "negative_binomial": RNG.poisson(RNG.gamma(2, np.exp(ETA) / 2)),
}
GROUPS = [(row % 5, "site") for row in range(300)]


@pytest.fixture
def path(tmp_path):
    hand.sampled(groups=True, n_draws=5).save(tmp_path / "fit.gsb")
    return tmp_path / "fit.gsb"


def rewrite(path, edit):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(members["fit.json"])
    edit(document, members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"fit.json": json.dumps(document)}).items():
            archive.writestr(name, content)


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("prior", "method", "family", "groups"),
    [
        ("adaptive", "mcmc", "negative_binomial", GROUPS),
        ("adaptive", "mfvb", "binomial", GROUPS),
        ("adaptive", "mfvb", "gaussian", None),
        ("laplace_zero", "mcmc", "binomial", None),
        ("laplace_zero", "mfvb", "gaussian", GROUPS),
        ("horseshoe", "mcmc", "poisson", None),
        ("hyper_g", "mcmc", "gaussian", None),
        ("hyper_g", "exhaustive", "poisson", None),
        ("i_prior", "mcmc", "gaussian", None),
    ],
)
def test_a_copy_is_exactly_the_original(prior, method, family, groups, tmp_path):
    options = {"prior": prior, "method": method, "family": family, "groups": groups}
    fit = gb.select(TABLE, RESPONSES[family], n_warmup=100, n_draws=100, seed=1, **options)
    fit = fit.with_threshold("kmeans" if prior == "horseshoe" else 0.3)
    fit.save(tmp_path / "fit")

    def results(each):
        mean = each.predict(TABLE, groups=groups)
        return [mean, *each.predict_interval(TABLE, groups=groups, kind="observation")]

    for copy in (gb.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert (str(copy), copy.prior, copy.threshold) == (str(fit), fit.prior, fit.threshold)
        assert copy.coefficients() == fit.coefficients()
        assert_array_equal(results(copy), results(fit))
        assert_array_equal(list(copy.curve("x")), list(fit.curve("x")))
        if groups:
            assert copy.group_effects() == fit.group_effects()


@pytest.mark.parametrize("name", sorted(path.stem for path in KEPT.glob("*.gsb")))
def test_kept_files_still_open(name):
    expected = json.loads((KEPT / f"{name}.json").read_text())
    fit = gb.load(KEPT / f"{name}.gsb")
    assert fit.effect_types == expected["effect_types"]
    assert {name: list(check) for name, check in fit.checks.items()} == expected.get("checks", {})
    assert_allclose(list(fit.coefficients().values()), expected["coefficients"])
    assert_allclose(fit.predict(expected["table"], scale="link"), expected["link"])
    assert_allclose(fit.predict_interval(expected["table"]), expected["interval"], rtol=0.03)


def test_the_size_does_not_grow_with_the_rows(tmp_path):
    for n_rows in (500, 20_000):
        X = np.random.default_rng(0).normal(size=(n_rows, 3))
        gb.select(X, "x0", n_draws=100, seed=1).save(tmp_path / str(n_rows))
    assert (tmp_path / "20000").stat().st_size < 1.02 * (tmp_path / "500").stat().st_size


def test_a_failed_write_leaves_the_old_file(path, monkeypatch):
    def fail(*args, **kwargs):
        raise OSError("disk full")

    before = path.read_bytes()
    monkeypatch.setattr(np.lib.format, "write_array", fail)
    with pytest.raises(OSError, match="disk full"):
        hand.variational().save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_errors_name_the_path(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"wanted\.gsb"):
        hand.variational().save(tmp_path / "absent" / "wanted.gsb")
    with pytest.raises(FileNotFoundError, match=r"wanted\.gsb"):
        gb.load(tmp_path / "wanted.gsb")


def test_foreign_files_are_refused(path):
    np.savez(buffer := io.BytesIO(), a=np.ones(3))
    for content in (b"", b"a,b\n1,2\n", pickle.dumps(hand.variational()), buffer.getvalue()):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="not a saved gamselbayes fit"):
            gb.load(path)


def test_a_newer_file_is_refused(path):
    rewrite(path, lambda document, _: document.update(version=4))
    with pytest.raises(ValueError, match=r"version 4.*upgrade"):
        gb.load(path)


@pytest.mark.parametrize("array", [np.array([{}]), np.ones((2, 5, 4)), np.full((2, 5, 5), np.nan)])
def test_pickles_and_arrays_that_do_not_fit_are_refused(path, array):
    member = {"fit/posterior/coefficients.npy": npy(array)}
    rewrite(path, lambda _, members: members.update(member))
    with pytest.raises(ValueError, match="damaged"):
        gb.load(path)


def test_only_known_terms_are_built(path):
    rewrite(path, lambda document, _: document["fit"]["terms"][0].update(type="Path"))
    with pytest.raises(ValueError, match="damaged"):
        gb.load(path)


def test_random_damage_is_refused_or_harmless(path):
    rng, sound = np.random.default_rng(0), path.read_bytes()
    expected, n_refused = gb.load(path).predict_interval(hand.TABLE), 0
    for trial in range(400):
        content, place = bytearray(sound), rng.integers(len(sound))
        if trial % 4 == 0:
            del content[place:]
        elif trial % 4 == 1:
            content[place : place + 8] = rng.bytes(rng.integers(16))
        else:
            content[place] ^= 1 << rng.integers(8)
        path.write_bytes(content)
        try:
            fit = gb.load(path)
        except ValueError as error:
            assert "fit.gsb" in str(error)
            assert "damaged" in str(error)
            n_refused += 1
        else:  # the archive has bytes, such as dates, that nothing depends on
            assert_array_equal(fit.predict_interval(hand.TABLE), expected)
    assert n_refused > 300
