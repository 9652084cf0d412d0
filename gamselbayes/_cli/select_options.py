"""The options of `gamselbayes select`, and the arguments of `select` that they stand for.

An argument that takes a number, a word or a flag gets its option from the signature of `select`,
and its help from the docstring. One that names columns needs a line in `ROLES` or `_NAMING`.
"""

import argparse
import dataclasses
import inspect
import json
import math
import re
from collections.abc import Callable
from contextlib import suppress
from itertools import chain
from types import SimpleNamespace
from typing import Any, NamedTuple, get_args

import gamselbayes as gb
from gamselbayes._cli.options import NAMES, add_file_arguments, probability
from gamselbayes._data.kept_rows import MISSING_RULES
from gamselbayes._data.weights import WEIGHTINGS
from gamselbayes._spec.priors import EXTRAPOLATIONS, FAMILY_NAMES, LINKS, PRIORS, read_prior
from gamselbayes._spec.specification import specify


class Role(NamedTuple):
    """Of a column that is no predictor."""

    kind: str  # of its `Target`
    help: str


class _Naming(NamedTuple):
    """An option that names predictors."""

    help: str
    value: Callable[[Any, Any], Any]  # from what was given and the file's table, to the argument
    form: dict[str, Any]  # for `add_argument`


def _names(names: list[str], table: Any) -> list[str]:
    return table.find_all(names)


def _by_name(given: list[list[tuple[str, Any]]], table: Any) -> dict[str, Any]:
    return {table.find(name): value for name, value in chain(*given)}


def _cycles(text: str) -> list[tuple[str, float]]:
    return [_cycle(part) for part in (text.split(",") if text.count("=") > 1 else [text])]


def _cycle(text: str) -> tuple[str, float]:
    name, _, period = text.rpartition("=")
    with suppress(ValueError):
        if name and 0 < float(period) < math.inf:
            return name, float(period)
    raise argparse.ArgumentTypeError(
        f"must be NAME=PERIOD with a positive, finite period, such as hour=24, not {text!r}"
    )


def _interactions(texts: list[str] | None, table: Any) -> list[tuple[str, str]] | str | None:
    if texts is None or texts == ["auto"]:
        return "auto" if texts else None

    def split(text: str) -> tuple[str, str]:
        # A name may hold a colon too.
        cuts = [(text[:k], text[k + 1 :]) for k, mark in enumerate(text) if mark == ":"]
        if not cuts:
            raise ValueError(f"--interactions takes auto, or pairs such as dose:age, not {text!r}")
        for first, second in cuts[1:]:
            with suppress(ValueError):
                return table.find(first), table.find(second)
        return table.find(cuts[0][0]), table.find(cuts[0][1])

    return list(map(split, texts))


ROLES = {
    "response": Role("response", "the column to explain"),
    "offset": Role("numeric", "a fixed term on the link scale"),
    "weights": Role("numeric", "the rows' weights; see --weighting"),
    "trials": Role("numeric", "the trials of a binomial count"),
}
_NAMING = {
    "linear": _Naming("predictors that may not be curved", _names, NAMES),
    "interactions": _Naming(
        "pairs that may have a joint effect, or auto to search all pairs",
        _interactions,
        NAMES | {"metavar": "A:B", "default": None},
    ),
    "cyclic": _Naming(
        "predictors whose effects repeat, such as hour=24; dates count in days",
        _by_name,
        NAMES | {"metavar": "NAME=PERIOD", "type": _cycles},
    ),
}
# The other arguments, which an option of the same name passes on.
_SETTINGS = {
    name: parameter
    for name, parameter in inspect.signature(gb.select, eval_str=True).parameters.items()
    if name not in {"X", "y", "groups", *ROLES, *_NAMING}
}
_CHOICES = {
    "family": FAMILY_NAMES,
    "link": LINKS,
    "prior": tuple(PRIORS),
    "method": ("mcmc", "mfvb", "exhaustive"),
    "basis": ("auto", "published"),
    "missing": MISSING_RULES,
    "weighting": WEIGHTINGS,
    "extrapolation": EXTRAPOLATIONS,
}
# The figures that need no argument, with the start of their docstrings.
PLOTS = {
    name: re.split("[.,;]", method.__doc__ or "")[0]
    for name, method in vars(gb.Fit).items()
    if name.startswith("plot")
    if sum(p.default is p.empty for p in inspect.signature(method).parameters.values()) == 1
}


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("columns").add_argument
    for name, role in ROLES.items():
        add(_flag(name), required=name == "response", metavar="NAME", help=role.help)
    add("--predictors", **NAMES, help="the candidates (default: all other columns)")
    add("--exclude", **NAMES, help="columns to leave out")
    add("--categorical", **NAMES, help="read as labels, even if they look like numbers")
    add("--numeric", **NAMES, help="read as numbers, even if they look like labels")
    for name, naming in _NAMING.items():
        add(_flag(name), **naming.form, help=naming.help)
    groups = add(
        "--groups", metavar="NAME", help="the labels of a random intercept; or several such columns"
    )
    parser.set_defaults(groups_option=groups)

    add = parser.add_argument_group("model").add_argument
    meanings = _meanings()
    for name, parameter in _SETTINGS.items():
        default = parameter.default
        note = "" if default is None or default is False else f" (default: {default})"
        add(_flag(name), **_form(parameter), default=default, help=meanings.get(name, "") + note)
    add(
        "--prior-option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a hyperparameter of the prior; may be repeated",
    )

    output = parser.add_argument_group("output")
    formats = output.add_mutually_exclusive_group()
    formats.add_argument("--json", action="store_true", help="print JSON instead of the table")
    formats.add_argument("--csv", action="store_true", help="print CSV instead of the table")
    add = output.add_argument
    add("--level", type=probability, default=0.95, help="of intervals and bands (default: 0.95)")
    add("--save", metavar="MODEL", help="write the fit, for predict or gamselbayes.load")
    for name, subject in PLOTS.items():
        add(_flag(name), metavar="IMAGE", help=f"{_as_help(subject)}: .png, .pdf or .svg")
    add("--plot-scale", choices=("link", "response"), default="link", help="of --plot's curves")
    add_file_arguments(parser, "; or a folder of Parquet files, of any size")
    parser.add_argument_group("a folder").add_argument(
        "--scheduler", metavar="ADDRESS", help="of a Dask cluster (default: this machine's threads)"
    )


def model_settings(args: argparse.Namespace) -> dict[str, Any]:
    """Return the arguments that name no column, and check all before a long file is read."""
    settings = {name: getattr(args, name) for name in _SETTINGS} | {"prior": _prior(args)}
    as_given = SimpleNamespace(find=str, find_all=list)
    specify(vars(args) | settings | predictor_arguments(args, as_given))
    return settings


def predictor_arguments(args: argparse.Namespace, table: Any) -> dict[str, Any]:
    """Return the arguments that name predictors, spelled as the file has them."""
    return {name: naming.value(getattr(args, name), table) for name, naming in _NAMING.items()}


def _form(parameter: inspect.Parameter) -> dict[str, Any]:
    types = get_args(parameter.annotation) or (parameter.annotation,)
    if parameter.name == "threshold":
        return {"type": _threshold}
    if bool in types:
        is_off = parameter.default is False
        return {"action": "store_true" if is_off else argparse.BooleanOptionalAction}
    if str in types or not {int, float} & set(types):
        return {"choices": _CHOICES.get(parameter.name)}
    return {"type": float, "metavar": "X"} if float in types else {"type": int, "metavar": "N"}


def _meanings() -> dict[str, str]:
    """Read what the docstring of `select` says of each argument. Several may share an entry."""
    meanings: dict[str, str] = {}
    doc = inspect.getdoc(gb.select) or ""
    for names, text in re.findall(r"(?m)^(\w.*?) : .*\n((?: .*\n)+)", doc):
        first, *others = names.split(", ")
        meanings |= {first: _as_help(text)} | dict.fromkeys(others, f"see {_flag(first)}")
    return meanings


def _as_help(text: str) -> str:
    text = re.sub(r"; see `.*?`", "", text.strip().removesuffix(".")).replace("`y`", "--response")
    text = re.sub(r"`(\w+)`", lambda name: _flag(name[1]), text)
    return re.sub('[`"]', "", text).replace("%", "%%")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _threshold(text: str) -> float | str:
    return text if text == "kmeans" else probability(text)


def _prior(args: argparse.Namespace) -> Any:
    prior = read_prior(args.prior)
    known = [field.name for field in dataclasses.fields(prior)]
    for option in args.prior_option:
        name, equals, text = option.partition("=")
        if not equals or name not in known:
            raise ValueError(
                f"--prior-option takes NAME=VALUE, not {option!r}; "
                f"the prior {args.prior} has {', '.join(known)}"
            )
        try:
            value = json.loads(text)
        except ValueError:
            value = text
        try:
            prior = dataclasses.replace(prior, **{name: value})
        except TypeError as error:
            raise ValueError(f"--prior-option {option}: {error}") from None
    return prior
