"""`gamselbayes select`: fit a file or a folder, and report the effects."""

import argparse
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import gamselbayes as gb
from gamselbayes._cli import reports
from gamselbayes._cli.images import check_image, save_image
from gamselbayes._cli.options import check_files
from gamselbayes._cli.select_options import PLOTS, ROLES, add_options, model_settings
from gamselbayes._cli.writing import warn_of_name
from gamselbayes._utils.optional import require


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
    fit = _fit(args, model_settings(args))

    # Files come first, so that a reader who stops early, as `head` does, loses none.
    if args.save is not None:
        fit.save(args.save)
    for name, path in images.items():
        style = {"scale": args.plot_scale, "level": args.level} if name == "plot" else {}
        save_image(getattr(fit, name)(**style), path)
    if args.json:
        reports.print_json(fit, args.level, args.options)
    elif args.csv:
        reports.print_csv(fit, args.level)
    else:
        reports.print_summary(fit, args.level, args.options)


def _fit(args: argparse.Namespace, settings: dict[str, Any]) -> gb.Fit:
    from gamselbayes._cli.reading.files import read_table
    from gamselbayes._cli.reading.to_fit import training_columns

    if is_folder := args.file != "-" and Path(args.file).is_dir():
        from gamselbayes._cli.reading.folder import open_folder

        columns, (_, predictors, named) = open_folder(args)
    elif args.scheduler is not None:
        raise ValueError("--scheduler is for a folder of Parquet files; give one, or leave it out")
    else:
        columns, (_, predictors, named) = training_columns(read_table(args, args.response), args)
    # A role that is given by name takes its column from the predictors, but one by value does not.
    shared = {role: named[role] for role in ROLES if named.get(role) in predictors}
    named |= {role: columns[name] for role, name in shared.items()}
    with _scheduler(args) if is_folder else nullcontext():
        fit = gb.select(columns, named.pop("response"), **named, **settings)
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
