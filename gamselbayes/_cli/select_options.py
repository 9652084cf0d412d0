"""The options of `gamselbayes select`, and the arguments of `select` that they stand for."""

import argparse
import dataclasses
import inspect
import json
import math
from contextlib import suppress
from itertools import chain
from typing import Any

import gamselbayes as gb
from gamselbayes._cli.options import add_file_arguments, add_names, probability
from gamselbayes._data.kept_rows import MISSING_RULES
from gamselbayes._data.weights import WEIGHTINGS
from gamselbayes._spec.priors import (
    EXTRAPOLATIONS,
    FAMILY_NAMES,
    LINKS,
    PRIORS,
    read_prior,
    traits_of,
)

# Arguments of `select` that an option of the same name passes on as it is.
_SETTINGS: dict[str, tuple[type, str]] = {
    "seed": (int, "the same seed gives the same result"),
    "n_warmup": (int, "MCMC: sweeps discarded"),
    "n_draws": (int, "MCMC: draws kept from each chain"),
    "thin": (int, "MCMC: keep one sweep in this many"),
    "n_chains": (int, "MCMC: chains, which run on threads"),
    "tol": (float, "MFVB: relative change of the bound at which to stop"),
    "max_iter": (int, "MFVB: most iterations"),
    "n_knots": (int, "interior knots of a curve"),
    "n_basis": (int, "basis functions of a curve"),
    "n_threads": (int, "most threads to use"),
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
# The help of those whose default depends on other options.
_NOTES = {"link": "for --family binomial", "extrapolation": "default: as suits the prior"}
PLOTS = {
    "plot": "the selected effects",
    "plot_inclusion": "the inclusion probabilities",
    "plot_checks": "the residuals behind the checks",
    "plot_chains": "the chains, or the variational bound",
}


def add_options(parser: argparse.ArgumentParser) -> None:
    columns = parser.add_argument_group("columns")
    columns.add_argument("--response", required=True, metavar="NAME", help="the column to explain")
    add_names(columns, "--predictors", "the candidates (default: all other columns)")
    add_names(columns, "--exclude", "columns to leave out")
    add_names(columns, "--linear", "predictors that may not be curved")
    add_names(columns, "--categorical", "read as labels, even if they look like numbers")
    add_names(columns, "--numeric", "read as numbers, even if they look like labels")
    columns.add_argument(
        "--interactions",
        nargs="+",
        action="extend",
        metavar="A:B",
        help="pairs that may have a joint effect, or auto to search all pairs",
    )
    columns.add_argument(
        "--cyclic",
        nargs="+",
        action="extend",
        type=_cycles,
        default=[],
        metavar="NAME=PERIOD",
        help="predictors whose effects repeat, such as hour=24; dates count in days",
    )
    groups = columns.add_argument(
        "--groups", metavar="NAME", help="the labels of a random intercept; or several such columns"
    )
    parser.set_defaults(groups_option=groups)
    columns.add_argument("--offset", metavar="NAME", help="a fixed term on the link scale")
    columns.add_argument("--weights", metavar="NAME", help="the rows' weights; see --weighting")
    columns.add_argument("--trials", metavar="NAME", help="the trials of a binomial count")

    add = parser.add_argument_group("model").add_argument
    defaults = {name: p.default for name, p in inspect.signature(gb.select).parameters.items()}
    for name, choices in _CHOICES.items():
        note = _NOTES.get(name, f"default: {defaults[name]}")
        add(_flag(name), choices=choices, default=defaults[name], help=note)
    add("--autoregressive", action="store_true", help="the errors are AR(1) in row order")
    add("--threshold", type=_threshold, help="keep a part above 1 minus this; or kmeans")
    add(
        "--checks",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="test the fitted model against the rows (default: yes)",
    )
    add(
        "--prior-option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a hyperparameter of the prior; may be repeated",
    )
    for name, (kind, meaning) in _SETTINGS.items():
        note = "" if defaults[name] is None else f" (default: {defaults[name]})"
        metavar = "N" if kind is int else "X"
        add(_flag(name), type=kind, default=defaults[name], metavar=metavar, help=meaning + note)

    output = parser.add_argument_group("output")
    formats = output.add_mutually_exclusive_group()
    formats.add_argument("--json", action="store_true", help="print JSON instead of the table")
    formats.add_argument("--csv", action="store_true", help="print CSV instead of the table")
    add = output.add_argument
    add("--level", type=probability, default=0.95, help="of intervals and bands (default: 0.95)")
    add("--save", metavar="MODEL", help="write the fit, for predict or gamselbayes.load")
    for name, subject in PLOTS.items():
        add(_flag(name), metavar="IMAGE", help=f"draw {subject}: .png, .pdf or .svg")
    add("--plot-scale", choices=("link", "response"), default="link", help="of --plot's curves")
    add("--progress", action=argparse.BooleanOptionalAction, help="show a progress bar")
    add_file_arguments(parser, "; or a folder of Parquet files, of any size")
    parser.add_argument_group("a folder").add_argument(
        "--scheduler", metavar="ADDRESS", help="of a Dask cluster (default: this machine's threads)"
    )


def model_settings(args: argparse.Namespace) -> dict[str, Any]:
    """Return the arguments that can be checked before the file is read."""
    names = (*_CHOICES, *_SETTINGS, "checks", "autoregressive", "threshold", "progress")
    return {name: getattr(args, name) for name in names} | {"prior": _prior(args)}


def column_settings(args: argparse.Namespace, table: Any) -> dict[str, Any]:
    """Return the arguments that name predictors, spelled as the file has them."""
    return {
        "linear": table.find_all(args.linear),
        "cyclic": {table.find(name): period for name, period in chain(*args.cyclic)},
        "interactions": _interactions(args.interactions, table),
    }


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _threshold(text: str) -> float | str:
    return text if text == "kmeans" else probability(text)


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


def _prior(args: argparse.Namespace) -> Any:
    features = ["groups"] * (args.groups is not None) + ["cyclic"] * bool(args.cyclic)
    features += ["interactions"] * (args.interactions is not None)
    traits = traits_of(prior := read_prior(args.prior))
    traits.family(args.family, args.link)
    traits.check_method(args.method)
    traits.check_features(features)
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
