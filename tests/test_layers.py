"""Calls in the C library go one way."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

SOURCES = sorted((Path(__file__).parents[1] / "src_c").rglob("*.c"))


@pytest.mark.skipif(not SOURCES, reason="the tests were copied without the C sources")
def test_no_file_calls_one_that_calls_it_back():
    texts = {path: re.sub(r"/\*.*?\*/", "", path.read_text(), flags=re.S) for path in SOURCES}
    homes = {
        name: path
        for path, text in texts.items()
        for name in re.findall(r"^(?!static)\w[\w *]*?\b(gb_\w+)\([^;{]*\{", text, re.M)
    }
    calls = {
        path: {homes[name] for name in re.findall(r"\bgb_\w+", text) if name in homes} - {path}
        for path, text in texts.items()
    }
    assert homes["gb_sweep_chain"] in calls[homes["gb_sample"]]
    TopologicalSorter(calls).prepare()  # its CycleError names the files


# A folder may include only those of the rows above its own.
C_LAYERS = [
    ["runtime", "kernels"],
    ["linalg", "random"],
    ["design"],
    ["model"],
    ["families"],
    ["mcmc", "vb", "hyper_g", "i_prior", "cone"],
]


@pytest.mark.skipif(not SOURCES, reason="the tests were copied without the C sources")
def test_the_c_folders_are_layers():
    heights = {folder: height for height, row in enumerate(C_LAYERS) for folder in row}
    includes = {
        (path.parent.name, other, path.name)
        for path in SOURCES[0].parents[1].rglob("*.[ch]")
        for other in re.findall(r'#include "(?:\.\.|src_c)/(\w+)/', path.read_text())
    }
    assert {path.parent.name for path in SOURCES} == set(heights)
    assert ("mcmc", "families", "chain.h") in includes
    assert not [each for each in includes if heights[each[1]] >= heights[each[0]]]
