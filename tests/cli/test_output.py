"""Whatever writes a file keeps the older one if it fails, and names it in the error."""

import errno
import os
import stat
import sys
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

import gamselbayes as gb
from gamselbayes._cli.main import main
from gamselbayes._utils.output import replacing, replacing_text

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX limits, modes and pipes")

OLDER = b"the older file\n"
SELECT = "select data.csv --response y --method mfvb"
STUDY = "study --n 50 --d 3 --replicates 2 --methods adaptive/mfvb --n-jobs 1 --backend threads"


@contextmanager
def full_disk():
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.fixture
def older(tmp_path):
    path = tmp_path / "older.svg"
    path.write_bytes(OLDER)
    return path


@pytest.mark.parametrize(
    "command",
    [
        "predict fit data.csv --output",
        "predict fit data.csv --json --output",
        f"{SELECT} --save",
        f"{SELECT} --plot-inclusion",
        f"{STUDY} --csv",
    ],
)
def test_a_full_disk_leaves_the_older_file(older, command, monkeypatch, capsys):
    import matplotlib.pyplot  # noqa: F401  (its first import writes a cache of fonts)

    monkeypatch.chdir(older.parent)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 2)), columns=["x", "y"])
    frame.to_csv("data.csv", index=False)
    gb.select(frame, "y", method="mfvb").save("fit")
    with full_disk():
        status = main([*command.split(), older.name])
    assert status == 1
    assert capsys.readouterr().err.endswith(f"error: older.svg: {os.strerror(errno.EFBIG)}\n")
    assert older.read_bytes() == OLDER
    assert sorted(os.listdir()) == ["data.csv", "fit", "older.svg"]


@pytest.mark.parametrize("closed_folder", [False, True])
def test_only_a_finished_write_replaces_the_file(older, closed_folder, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, _: not (closed_folder and path == older.parent))
    with pytest.raises(KeyboardInterrupt), replacing_text(older) as file:
        file.write("half" * 10_000)
        raise KeyboardInterrupt
    assert older.read_bytes() == OLDER
    with replacing_text(older) as file:
        file.write("né\r\n")
    assert older.read_bytes() == "né\r\n".encode()
    assert list(older.parent.iterdir()) == [older]


def test_a_read_only_file_is_refused(older, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, _: path != older)  # modes do not bind root
    with pytest.raises(PermissionError, match=r"older\.svg"), replacing(older):
        pass
    assert older.read_bytes() == OLDER


def test_links_and_modes_are_kept(older):
    older.chmod(0o600)
    (link := older.with_name("link")).symlink_to(older)
    with replacing(link) as file:
        file.write(b"new")
    assert link.is_symlink()
    assert (older.read_bytes(), stat.S_IMODE(older.stat().st_mode)) == (b"new", 0o600)


def test_pipes_and_open_streams_are_written_to(older):
    os.mkfifo(pipe := older.with_name("pipe"))
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as end, open(older, "r+b") as held:
        for name in (pipe, f"/dev/fd/{held.fileno()}"):
            with replacing(name) as file:
                file.write(b"a longer text than before")
        assert end.read() == os.pread(held.fileno(), 100, 0) == b"a longer text than before"
