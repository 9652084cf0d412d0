"""Imports in the package only go down its layers, wherever in a file they stand."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import gamselbayes

# From the bottom up. A module may import its own folder, and the layers before its own.
LAYERS = [
    ["_version", "_core"],
    ["_utils"],
    ["priors", "_cones", "_tables"],
    ["distributions", "_families"],
    ["_data"],
    ["_terms"],
    ["basis", "_spec"],
    ["_engines"],
    ["_search"],
    ["_results"],
    ["_partitioned", "_plotting", "_storage"],
    ["_fit"],
    ["_select", "iprior"],
    ["_load", "simulation", "sklearn"],
    ["__init__"],
    ["_cli"],
    ["__main__"],
]
HEIGHTS = {name: height for height, names in enumerate(LAYERS) for name in names}
ROOT = Path(gamselbayes.__file__).parent
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        for package, *parts in (name.split(".") for name in names):
            if package == "gamselbayes":
                homes = (".".join(parts[:count]) for count in range(len(parts), 0, -1))
                yield next((home for home in homes if home in MODULES), "__init__")


GRAPH = {module: set(imports(path)) - {module} for module, path in MODULES.items()}


def test_imports_only_go_down():
    folder = {module: module.partition(".")[0] for module in MODULES}
    assert set(folder.values()) == set(HEIGHTS) and "_search.fitting" in GRAPH["_select"]
    upward = [
        f"{module} imports {other}"
        for module, others in GRAPH.items()
        for other in others
        if folder[other] != folder[module] and HEIGHTS[folder[other]] >= HEIGHTS[folder[module]]
    ]
    assert not upward, "\n".join(upward)


def test_no_module_imports_one_that_imports_it_back():
    TopologicalSorter(GRAPH).prepare()  # its CycleError names the modules
