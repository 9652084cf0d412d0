"""Describe the public interface as JSON, and list what breaks a program written for an older one.

To record a release, run this file with that release installed. Never record one twice.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import gamselbayes as gb
from gamselbayes._cli.main import _parser

Description = dict[str, Any]

MODULES = ("", ".basis", ".distributions", ".iprior", ".priors", ".simulation", ".sklearn")
# Only the package builds these, from private parts.
PRIVATE_CONSTRUCTORS = (
    *("Fit", "RegressionFit", "ClassificationFit", "StudyResult", "SplineBasis"),
    *("Models", "MetaModels", "Degrees"),
)
PROTOCOLS = ("__call__", "__getitem__", "__iter__", "__len__")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def describe_package() -> dict[str, Description]:
    """Return an entry for every public name, member and command-line argument."""
    entries = {}
    for name, value in _public_objects():
        entries |= describe(name, value)
    return entries | describe_command("gamselbayes", _parser())


def describe(name: str, value: Any) -> dict[str, Description]:
    if not inspect.isclass(value):
        return {name: _describe_member(value)}
    entry = {"bases": [base.__name__ for base in value.__mro__[1:] if _is_promised(base)]}
    if hasattr(value, "_fields"):  # one more field would break unpacking
        entry["fields"] = list(value._fields)
    if value.__name__ not in PRIVATE_CONSTRUCTORS and not issubclass(value, Warning):
        entry["parameters"] = _parameters(value)
    members = {}
    for base in reversed(value.__mro__):
        if base.__module__.partition(".")[0] == value.__module__.partition(".")[0]:
            members |= vars(base)
    if dataclasses.is_dataclass(value):
        members |= dict.fromkeys(field.name for field in dataclasses.fields(value))
    return {name: entry} | {
        f"{name}.{key}": _describe_member(member)
        for key, member in members.items()
        # scikit-learn makes the methods set_*_request, and may change them.
        if (key in PROTOCOLS or not key.startswith("_")) and not key.endswith("_request")
    }


def describe_command(name: str, parser: argparse.ArgumentParser) -> dict[str, Description]:
    entries = {}
    for position, action in enumerate(a for a in parser._actions if not a.option_strings):
        entries[f"{name} <{position + 1}>"] = _describe_argument(action)
        if isinstance(action.choices, dict):
            for command, subparser in action.choices.items():
                entries |= describe_command(f"{name} {command}", subparser)
    for action in parser._actions:
        entries |= {f"{name} {flag}": _describe_argument(action) for flag in action.option_strings}
    required = [
        action.option_strings[0] if action.option_strings else "positional"
        for action in parser._actions
        if action.required
    ]
    return entries | {name: {"required": required}}


def breaks(old: dict[str, Description], new: dict[str, Description]) -> Iterator[str]:
    """Name every difference but the additions that leave an old program working."""
    for name, before in old.items():
        if name not in new:
            yield f"{name} is gone"
            continue
        for key, was in before.items():
            now = new[name].get(key)
            if not _COMPATIBLE.get(key, _is_same)(was, now):
                yield f"{name}: {key} was {was} and is {now}"


def _public_objects() -> Iterator[tuple[str, Any]]:
    for suffix in MODULES:
        module = importlib.import_module(f"gamselbayes{suffix}")
        yield from ((f"gb{suffix}.{name}", getattr(module, name)) for name in module.__all__)
    # These classes have no public name, but results hand them out.
    x, noise = np.random.default_rng(0).standard_normal((2, 50))
    models = gb.select({"x": x}, x + noise, prior="hyper_g", method="exhaustive", seed=0).models
    for name, value in {
        "models": models,
        "models.best": models.best,
        "models.best.degrees": models.best.degrees,
        "models.refined": models.refined,
        "models.meta_models": models.meta_models,
        "models.median_meta_model": models.median_meta_model,
    }.items():
        yield f"type(fit.{name})", type(value)


def _is_promised(base: type) -> bool:
    return not base.__name__.startswith("_") and base.__name__ not in ("Generic", "ReprHTMLMixin")


def _describe_member(value: Any) -> Description:
    if inspect.isfunction(value):
        return {"kind": "function", "parameters": _parameters(value)}
    return {"kind": "attribute"}


def _parameters(function: Any) -> list[list[Any]]:
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _describe_argument(action: argparse.Action) -> Description:
    return {
        "nargs": action.nargs,
        "default": repr(action.default),
        "const": repr(action.const),
        "choices": None if action.choices is None else list(action.choices),
    }


def _is_same(old: Any, new: Any) -> bool:
    return old == new


def _includes(old: list[str] | None, new: list[str] | None) -> bool:
    """None stands for any value."""
    return new is None or (old is not None and set(old) <= set(new))


def _accepts_same_calls(old: list[list[Any]], new: list[list[Any]] | None) -> bool:
    if new is None:
        return False
    positional = [parameter for parameter in old if parameter[1] in POSITIONAL]
    added = [parameter for parameter in new if parameter not in old]
    return (
        new[: len(positional)] == positional
        and all(parameter in new for parameter in old)
        and all(default is not None or kind.startswith("VAR_") for _, kind, default in added)
    )


_COMPATIBLE = {"bases": _includes, "choices": _includes, "parameters": _accepts_same_calls}

if __name__ == "__main__":
    lines = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(describe_package().items()))
    with open(Path(__file__).with_name(f"api-{gb.__version__}.json"), "x") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
