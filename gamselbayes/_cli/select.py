"""`gamselbayes select`: fit a file or a folder, and report the effects."""

import argparse
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gamselbayes as gb
from gamselbayes._cli import reports
from gamselbayes._cli.images import check_image, save_image
from gamselbayes._cli.options import check_files
from gamselbayes._cli.select_options import PLOTS, add_options, column_settings, model_settings
from gamselbayes._cli.wording import as_options
from gamselbayes._cli.writing import warn_of_name
from gamselbayes._utils.optional import require

if TYPE_CHECKING:
    from gamselbayes._cli.reading.columns import Choice


def add_parser(subparsers: Any) -> None:
    summary = "decide which columns of a file have a zero, linear or nonlinear effect"
    parser = subparsers.add_parser(
        "select", help=summary, description=summary, usage="%(prog)s FILE --response NAME [options]"
    )
    parser.set_defaults(run=run)
    add_options(parser)


def run(args: argparse.Namespace) -> None:
    images = {name: path for name in PLOTS if (path := getattr(args, name)) is not None}
    check_files([args.file], [args.save, *images.values()])
    warn_of_name("--save", args.save, "a fit in this package's own format", "zip", "npz")
    if args.plot_checks is not None and not args.checks:
        raise ValueError("--plot-checks needs the checks; leave out --no-checks")
    for path in images.values():
        check_image(path)
    is_folder = args.file != "-" and Path(args.file).is_dir()
    fit = (_fit_folder if is_folder else _fit_file)(args, model_settings(args))

    # Files come first, so that a reader who stops early, as `head` does, loses none.
    if args.save is not None:
        fit.save(args.save)
    for name, path in images.items():
        style = {"scale": args.plot_scale, "level": args.level} if name == "plot" else {}
        save_image(getattr(fit, name)(**style), path)
    _reword(fit, args.options)
    if args.json:
        reports.print_json(fit, args.level)
    elif args.csv:
        reports.print_csv(fit, args.level)
    else:
        print(fit.summary(args.level))


def _reword(fit: gb.Fit, options: frozenset[str]) -> None:
    fit._model = replace(fit._model, notes=tuple(as_options(n, options) for n in fit.notes))
    checks = {
        name: check._replace(message=as_options(check.message, options))
        for name, check in fit.checks.items()
    }
    fit._model = replace(fit._model, checks=checks)


def _fit_file(args: argparse.Namespace, settings: dict[str, Any]) -> gb.Fit:
    from gamselbayes._cli.reading.columns import training_columns
    from gamselbayes._cli.reading.files import read_table

    if args.scheduler is not None:
        raise ValueError("--scheduler is for a folder of Parquet files; give one, or leave it out")
    table = read_table(args, args.response)
    columns, choice = training_columns(table, args)
    settings = settings | column_settings(args, table)
    del table  # the text takes more memory than the fit
    return _fit(columns, choice, settings)


def _fit_folder(args: argparse.Namespace, settings: dict[str, Any]) -> gb.Fit:
    from gamselbayes._cli.reading.folder import open_folder

    header, frame, choice = open_folder(args)
    with _scheduler(args):
        return _fit(frame, choice, settings | column_settings(args, header))


def _fit(columns: Any, choice: "Choice", settings: dict[str, Any]) -> gb.Fit:
    # A role that is given by name takes its column from the predictors, but one by value does not.
    shared = {role: name for role, name in choice.roles.items() if name in choice.shared}
    roles = choice.arguments | {role: columns[name] for role, name in shared.items()}
    fit = gb.select(columns, roles.pop("response"), **roles, **settings)
    if settings["weighting"] != "precision":  # no other weights bear on a new row
        shared.pop("weights", None)
    if shared:  # so that `predict` finds them
        names: dict[str, Any] = {f"{role}_name": name for role, name in shared.items()}
        schema = replace(fit._model.schema, offset_from_values=False, **names)
        fit._model = replace(fit._model, schema=schema)
    return fit


def _scheduler(args: argparse.Namespace) -> AbstractContextManager[Any]:
    if args.scheduler is not None:
        return require("distributed", "dask").Client(args.scheduler)
    return require("dask", "dask").config.set(
        {"num_workers": args.n_threads} if args.n_threads else {}
    )
