"""Choose a file's columns and give them types: by their look to fit, by the model to predict."""

import re
import warnings
from argparse import Namespace
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from gamselbayes._cli.reading.cells import Cells
from gamselbayes._cli.reading.numbers import decimal_mark, first, zero_padded
from gamselbayes._cli.reading.table import FileTable, quote
from gamselbayes._data.groupings import Grouping, match_groupings
from gamselbayes._results.model import Model
from gamselbayes._tables.series import label_text
from gamselbayes._tables.table import check_unique, listing, read_values
from gamselbayes._tables.text import is_identifier, with_times
from gamselbayes._tables.times import DateOrder
from gamselbayes._terms.new_rows import reading_of
from gamselbayes._utils.warnings import DataWarning

_NUMERIC_ROLES = ("offset", "weights", "trials")
_ROLES = ("response", *_NUMERIC_ROLES)
_TEXT = (pa.string(), pa.large_string())


class Choice(NamedTuple):
    """The columns that the options choose for a fit, as the file spells them."""

    names: list[str]
    roles: dict[str, str]
    groups: list[str]
    categorical: set[str]
    numeric: set[str]
    cyclic: set[str]
    shared: set[str]  # predictors that are also the offset, weights or trials

    @property
    def arguments(self) -> dict[str, Any]:
        """The names of those that are no predictors, by their role."""
        if not self.groups:
            return dict(self.roles)
        return {**self.roles, "groups": self.groups if len(self.groups) > 1 else self.groups[0]}


def choose_columns(table: FileTable, args: Namespace) -> Choice:
    given = {role: getattr(args, role) for role in _ROLES}
    roles = {role: table.find(name) for role, name in given.items() if name is not None}
    categorical, numeric = set(table.find_all(args.categorical)), set(table.find_all(args.numeric))
    if both := sorted(categorical & numeric):
        raise ValueError(f"--categorical and --numeric both name {listing(both)}; choose one")
    groups = _group_columns(table, args)
    predictors = _predictors(table, args)
    names = list(dict.fromkeys([*predictors, *roles.values(), *groups]))
    sizes = {roles[role] for role in _NUMERIC_ROLES if role in roles}
    listed = set(predictors if args.predictors else ())
    for role, name in (("response", roles["response"]), *(("groups", name) for name in groups)):
        if name in listed:
            _warn(f"column {name!r} is under --{role}, so it was left out of --predictors")
    if both := sorted(listed & sizes & categorical):
        raise ValueError(
            f"{listing(both)} cannot be both labels and the offset, weights or trials; take it out "
            "of --categorical, or copy the column"
        )
    cyclic = {table.find(name) for name, _ in chain(*args.cyclic)}
    return Choice(names, roles, groups, categorical, numeric | sizes, cyclic, listed & sizes)


def training_columns(table: FileTable, args: Namespace) -> tuple[dict[str, Any], Choice]:
    """Return the columns to fit, and what each is for."""
    names, roles, groups, categorical, numeric, cyclic, _ = choice = choose_columns(table, args)
    taken = [*roles.values(), *groups]
    columns, to_parse = {}, {}
    for name in names:
        if (
            table.typed
            and name not in numeric
            and _keeps_type(table, name, name in categorical, args)
        ):
            columns[name] = _without_codes(table.column(name), args.na)
            warn_of_lost_levels(table, name)
            continue
        cells = Cells(table, name, args.na, args.not_na)
        if name in groups:
            columns[name] = cells.as_groups()
        elif name in numeric or (name not in categorical and _holds_numbers(cells, roles)):
            to_parse[name] = cells
        elif (
            name not in categorical
            and (read := _times(cells, args.date_order, name in cyclic)) is not None
        ):
            columns[name] = read
        else:
            columns[name] = cells.as_categories()
    remedy = "list it under --na, or give the column to --categorical or --exclude"
    columns |= _parse(table, to_parse, args.decimal, remedy)
    columns = {name: columns[name] for name in names}
    for name in to_parse:
        if name not in numeric and _holds_serial_dates(name, columns[name]):
            _warn(
                f"column {name!r} looks like a spreadsheet's serial dates, and was read as plain "
                "numbers; format it as dates, or give it to --numeric"
            )
    _check_complete(table, columns, args, optional=set(names) - set(taken))
    if not args.predictors and names[0] not in taken and _counts_rows(columns[names[0]]):
        _warn(f"column {names[0]!r} only counts the rows; --exclude it unless their order matters")
    return columns, choice


def retyped(table: FileTable, name: str, choice: Choice, args: Namespace) -> pa.Array:
    """Return a piece of a typed column as the options ask, so that all pieces come out alike."""
    column = table.column(name)
    is_number = pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
    if name in choice.numeric:
        if is_number and not args.na:
            return column
        cells = Cells(table, name, args.na, args.not_na)
        return _parse(table, {name: cells}, args.decimal, "or list it under --na")[name]
    if _keeps_type(table, name, name in choice.categorical, args):
        return _without_codes(column, args.na)
    cells = Cells(table, name, args.na, args.not_na)
    if name not in choice.categorical:
        return cells.as_dates(args.date_order, cyclic=name in choice.cyclic)
    return (cells.text.cast(column.type) if is_number else cells.text).dictionary_encode()


def warn_of_leading_zero(name: str, code: str) -> None:
    _warn(
        f"read column {name!r} as labels, because of the leading zero in {quote(code)}; "
        "give it to --numeric or --categorical to settle this"
    )


def warn_of_lost_levels(table: FileTable, name: str) -> None:
    if name in table.categorical and not pa.types.is_dictionary(table.column(name).type):
        _warn(
            f"column {name!r} was categorical in pandas, but the file keeps only its "
            "values; give it to --categorical, or save its levels as text in their order"
        )


def prediction_columns(table: FileTable, model: Model, args: Namespace) -> dict[str, Any]:
    """Return the columns that `model` uses, under its names and with its types."""
    schema = model.schema
    needed = {
        predictor.name: (kind, predictor.levels)
        for predictor, kind in zip(model.design.predictors, schema.kinds, strict=True)
        if predictor.blocks
    }
    if offset := args.offset or schema.offset_name:
        needed[offset] = "number", None
    if args.interval == "observation":
        sizes = args.weights or args.trials
        for name in (schema.weights_name, schema.trials_name):
            sizes = sizes or (name if name is not None and table.has(name) else None)
        if sizes:
            needed[sizes] = "number", None
    if absent := [name for name in needed if not table.has(name)]:
        raise ValueError(
            f"the file lacks columns that the model needs: {listing(absent)}; "
            f"it has {listing(table.names, 10)}"
        )

    columns, to_parse = {}, {}
    for name, (kind, levels) in needed.items():
        if _is_ready(table, name, as_labels=levels is not None):
            columns[name] = _without_codes(table.column(name), args.na)
            continue
        cells = Cells(table, name, args.na, args.not_na)
        if levels is not None:
            columns[name] = cells.as_known(levels)
        elif kind == "date":
            reading = reading_of(schema, model.design.predictors[model.names.index(name)])
            cyclic = reading.period is not None
            columns[name] = cells.as_dates(args.date_order, reading.order, cyclic=cyclic)
        elif kind in ("duration", "time") and not cells.is_numeric:
            columns[name] = cells.digits
        else:
            to_parse[name] = cells
    columns |= _parse(table, to_parse, args.decimal, "or list it under --na")
    gappy = model.names if schema.accepts_gaps else []
    _check_complete(table, {n: c for n, c in columns.items() if n not in gappy}, args, set())

    # A model of constant columns needs none, but the number of rows must still come through.
    return columns or {model.names[0]: table.columns[0]}


def prediction_groups(table: FileTable, model: Model, args: Namespace) -> dict[str, Any] | None:
    """Return the labels that the file has, by the name of their grouping."""
    groupings = {each.name: each for each in model.schema.groupings}
    if given := _group_columns(table, args):
        if not groupings:
            raise ValueError("the model was fitted without groups; omit --groups")
        spelling = {table.find(name): name for name in groupings if table.has(name)}
        names = match_groupings([spelling.get(x, x) for x in given], model.schema.groupings)
    else:
        given = names = [name for name, g in groupings.items() if g.in_table and table.has(name)]
    for name in groupings:
        if name not in names:
            which = "" if len(groupings) == 1 else f" for {name!r}"
            _warn(
                f"the file has no column of groups{which} (--groups), so predictions average over "
                "all groups"
            )
    pairs = zip(names, given, strict=True)
    return {name: _known_groups(table, own, groupings[name], args) for name, own in pairs} or None


def _group_columns(table: FileTable, args: Namespace) -> list[str]:
    names = [name for given in args.groups or () for name in table.find_all([given])]
    check_unique(names, "names in --groups", "list each once")
    return names


def _predictors(table: FileTable, args: Namespace) -> list[str]:
    excluded = set(table.find_all(args.exclude))
    if args.predictors:
        return [name for name in table.find_all(args.predictors) if name not in excluded]
    for position, (name, column) in enumerate(zip(table.names, table.columns, strict=True), 1):
        if not name and (table.typed or first(pc.not_equal(column, "")) is not None):
            _warn(f"left out column {position}, which has no name, like row labels")
    return [name for name in table.names if name and name not in excluded]


def _keeps_type(table: FileTable, name: str, as_labels: bool, args: Namespace) -> bool:
    """Tell whether a typed column goes to the library as it is, given the options."""
    declared = table.column(name).type
    if as_labels:
        return bool(pa.types.is_dictionary(declared))
    return not (args.date_order and declared in _TEXT and Cells(table, name, (), ()).is_date)


def _without_codes(column: pa.Array, codes: list[str]) -> pa.Array:
    """Apply --na to a column whose type is declared."""
    declared = column.type
    if not (declared in _TEXT or pa.types.is_integer(declared) or pa.types.is_floating(declared)):
        return column
    for code in codes:
        with suppress(pa.ArrowInvalid):  # no value of this type is so written
            is_code = pc.equal(column, pa.scalar(code).cast(declared))
            column = pc.if_else(is_code, None, column)
    return column


def _times(cells: Cells, order: DateOrder | None, cyclic: bool) -> pa.Array | None:
    """Return the column as dates or other times, or None if it must serve as labels."""
    if not cells.is_date:
        return cells.as_other_times()
    try:
        return cells.as_dates(order, cyclic=cyclic)
    except ValueError as doubt:
        if cells.is_full_date or cells.is_numeric:
            raise
        _warn(f"column {cells.name!r} was not read as dates: {doubt}")
        return None


def _holds_numbers(cells: Cells, roles: dict[str, str]) -> bool:
    if cells.is_date or not (cells.is_boolean or cells.is_numeric):
        return False
    if cells.name != roles["response"] and (code := zero_padded(cells.digits)):
        warn_of_leading_zero(cells.name, code)
        return False
    return True


def _holds_serial_dates(name: str, column: pa.Array) -> bool:
    if not re.search("(?<![a-z])(?i:date|datum|fecha|day)|Date", name):
        return False
    ends = pc.min_max(column).as_py().values()
    return all(end is not None and 20_000 < end < 60_000 for end in ends)  # 1954 to 2064


def _counts_rows(column: pa.Array) -> bool:
    if column.type not in (pa.float64(), pa.int64()) or column[0].as_py() not in (0, 1):
        return False
    return bool(pc.all(pc.equal(pc.pairwise_diff(column), 1)).as_py())


def _parse(
    table: FileTable, columns: dict[str, Cells], decimal: str | None, remedy: str
) -> dict[str, pa.Array]:
    decimal = decimal or decimal_mark(table, ((name, c.digits) for name, c in columns.items()))
    return {name: cells.as_numbers(decimal, remedy) for name, cells in columns.items()}


def _is_ready(table: FileTable, name: str, as_labels: bool) -> bool:
    """Tell whether a column's declared type serves, so that it need not be read as text."""
    declared = table.column(name).type
    return pa.types.is_temporal(declared) or not (as_labels or declared in _TEXT)


def _known_groups(table: FileTable, name: str, grouping: Grouping, args: Namespace) -> pa.Array:
    if _is_ready(table, name, as_labels=True):
        return table.column(name)
    known = [label_text(label) for label in grouping.labels]
    labels = Cells(table, name, args.na, args.not_na).as_known(known)
    is_known = pc.is_in(labels, pa.array(known, pa.large_string()))
    if (row := first(pc.invert(is_known))) is not None:
        _warn(
            f"the group is new or missing in {is_known.false_count} of {len(labels)} rows, first "
            f"on {table.place(row)} of column {name!r}; their predictions average over all groups"
        )
    return labels


def _check_complete(
    table: FileTable, columns: dict[str, Any], args: Namespace, optional: set[str]
) -> None:
    """Say where in the file a value is missing, which the library cannot."""
    for name, column in columns.items():
        if name in optional and column.null_count == len(column):
            raise ValueError(f"column {name!r} has no values; fill it, or give it to --exclude")
        if args.missing != "raise" or not (column.null_count or table.typed):
            continue
        series = read_values(f"column {name!r}", column)
        if (gaps := series.missing) is None:
            continue
        if (
            name in optional
            and (series := with_times(series)[0]).is_coded
            and is_identifier(series)
        ):
            continue  # an identifier will be left out
        row = int(gaps.argmax())
        where = Cells(table, name, (), ()).describe(row)
        spelled_out = not table.typed and series.is_coded and table.column(name)[row].as_py()
        keep = ", or --missing indicate to keep them" if name in optional else ""
        real = ", or --not-na if that is a real label" if spelled_out else ""
        units = "delete it if it is a row of units, " if row == 0 and not table.typed else ""
        raise ValueError(
            f"{where}, a missing value ({gaps.sum()} in that column); {units}fill it in, "
            f"or give --missing drop to skip incomplete rows{keep}{real}"
        )


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=2)
