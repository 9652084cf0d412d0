"""Programs written against a release keep working. tests/embedding covers the cimports."""

import argparse
import json
import runpy
from collections import namedtuple
from pathlib import Path

import pytest
from public_api import breaks, describe, describe_command, describe_package

HERE = Path(__file__).parent
RELEASES = ["0.1.0", "0.2.0"]


@pytest.mark.parametrize("release", RELEASES)
def test_the_interface_only_grows(release):
    recorded = json.loads((HERE / f"api-{release}.json").read_text())
    assert list(breaks(recorded, describe_package())) == []


@pytest.mark.filterwarnings("ignore::gamselbayes.DataWarning")
@pytest.mark.parametrize("release", RELEASES)
def test_a_program_runs_unchanged(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(HERE / f"program_{release.replace('.', '_')}.py"))


def is_break(old, new):
    return any(breaks(describe("name", old), describe("name", new)))


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        (lambda a, b=1, *, new=0, c=2: 0, False),
        (lambda a, b=1, new=0, *, c=2, **more: 0, False),
        (lambda a, new=0, b=1, *, c=2: 0, True),
        (lambda a, b=1, *, c=2, new: 0, True),
        (lambda a, b=1, *, c=3: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda renamed, b=1, *, c=2: 0, True),
        (lambda a, b=1: 0, True),
        (None, True),
    ],
)
def test_changed_functions_are_told_from_extended_ones(new, expected):
    assert is_break(lambda a, b=1, *, c=2: 0, new) == expected


def test_changed_classes_are_told_from_extended_ones():
    class Small:
        def read(self): ...

    class Large(Small):
        def write(self): ...

    assert not is_break(Small, Large)
    assert is_break(Large, Small)
    assert is_break(namedtuple("Pair", "a b"), namedtuple("Pair", "a b c", defaults=[0]))


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ({"--kind": {"choices": "abc"}, "--new": {}}, False),
        ({"--kind": {"choices": "ab"}, "--new": {"required": True}}, True),
        ({"--kind": {"choices": "a"}}, True),
        ({"--kind": {"choices": "ab", "default": "b"}}, True),
        ({"--sort": {"choices": "ab"}}, True),
    ],
)
def test_changed_commands_are_told_from_extended_ones(flags, expected):
    def command(flags):
        parser = argparse.ArgumentParser()
        for flag, settings in flags.items():
            parser.add_argument(flag, **settings)
        return describe_command("command", parser)

    assert any(breaks(command({"--kind": {"choices": "ab"}}), command(flags))) == expected
