"""Interpret the text in a column as numbers, booleans, dates or labels."""

import re
from argparse import Namespace
from collections.abc import Collection, Iterable
from contextlib import suppress
from decimal import Decimal
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gamselbayes._cli.reading import numbers
from gamselbayes._cli.reading.layout import clean
from gamselbayes._cli.reading.numbers import first
from gamselbayes._cli.reading.table import FileTable, quote, warn
from gamselbayes._tables import times
from gamselbayes._tables.series import from_datetimes
from gamselbayes._tables.text import kind_of_times
from gamselbayes._tables.times import DateOrder, UnclearTime
from gamselbayes._utils.typing import Values

_N_SAMPLED_CELLS = 1000
# Text that is surely a date, so that it must not be fitted as labels unless the user says so.
_FULL_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d"
    r"|\d\d?[ -][^\W\d]{3,9}[ -]\d\d(\d\d)?|[^\W\d]{3,9} \d\d?, \d{4})([ T]\d.*)?"
)
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)([.,][0-9]+)?")
_BOOLEANS = ("false", "true")


class Cells:
    """One column of a file, and the types that it can take.

    --na and --not-na amend the usual spellings of a missing value.
    """

    def __init__(self, table: FileTable, name: str, args: Namespace) -> None:
        self.table, self.name, self._args = table, name, args
        self.date_order: DateOrder | None = args.date_order
        self.column = table.column(name)
        held = self.column.type
        self.declares_text = pa.types.is_string(held) or pa.types.is_large_string(held)
        self.declares_numbers = pa.types.is_integer(held) or pa.types.is_floating(held)

    @property
    def declared(self) -> pa.Array:
        """The column in its own type, in which only --na makes a value missing."""
        column = self.column
        for code in self._args.na if self.declares_text or self.declares_numbers else ():
            with suppress(pa.ArrowInvalid):  # no value of this type is so written
                is_code = pc.equal(column, pa.scalar(code).cast(column.type))
                column = pc.if_else(is_code, None, column)
        return column

    @cached_property
    def text(self) -> pa.Array:
        """The cells as labels, with null for the missing ones."""
        return self._without(numbers.MISSING)

    @cached_property
    def digits(self) -> pa.Array:
        """The cells as they are read for numbers, with null for the missing ones."""
        return numbers.plain_signs(self._without(numbers.MISSING_NUMBER))

    @property
    def is_boolean(self) -> bool:
        if any(cell.lower() not in _BOOLEANS for cell in self._sample):
            return False
        return {cell.lower() for cell in self._distinct.to_pylist()} <= set(_BOOLEANS)

    @cached_property
    def is_date(self) -> bool:
        """Tell whether dates are meant, even if they cannot be read."""
        distinct = list(dict.fromkeys(self._sample))
        if _mostly(distinct, _PLAIN_NUMBER):  # spares most columns the many forms of a date
            return False
        return self.is_full_date or times.look_like_dates(distinct)

    @property
    def is_full_date(self) -> bool:
        return _mostly(set(self._sample), _FULL_DATE)

    @property
    def is_numeric(self) -> bool:
        """Tell whether numbers are meant, even if some cells hold none."""
        # By distinct values too, since one word such as "trace" may fill most rows.
        return any(_mostly(cells, numbers.NUMBER_LIKE) for cells in (self._sample, {*self._sample}))

    def as_numbers(self, decimal: str, *, optional: bool) -> pa.Array:
        """Numbers are `optional` if nothing but the column's look asks for them."""
        remedy = "or list it under --na"
        if optional:
            remedy = "list it under --na, or give the column to --categorical or --exclude"
        if self.declares_numbers:
            values = self.declared.cast(pa.float64(), safe=False)
        elif self.is_boolean:
            return pc.equal(pc.utf8_lower(self.digits), "true")
        else:
            values = numbers.parse_numbers(self.digits, decimal)
            if (row := first(pc.and_(pc.is_null(values), pc.is_valid(self.digits)))) is not None:
                units = "delete it if it is a row of units, " if row == 0 else ""
                raise ValueError(
                    f"{self.describe(row)}, which is not a plain number; {units}correct it, "
                    + remedy
                )
        if (row := first(pc.is_inf(values))) is not None:
            raise ValueError(f"{self.describe(row)}, which is infinite; correct it, {remedy}")
        return values

    def as_dates(self, usual: DateOrder | None = None, *, cyclic: bool) -> pa.Array:
        """Read dates. For a cycle, those with offsets from UTC become ISO text, to keep them.

        If the cells allow both orders of day and month, it is the user's, or else the `usual` one.
        """
        for zone in (None,) if cyclic else (None, "UTC"):
            with suppress(pa.ArrowInvalid):  # the usual case, in one pass
                return pc.cast(self.digits, pa.timestamp("us", zone))
        labels, given = self._distinct.to_pylist(), self.date_order
        try:
            dates, _ = times.read_dates(labels, given or usual, short_years=given is not None)
        except UnclearTime as error:
            row = pc.index(self.digits, error.label).as_py()
            option = "give --date-order, or " if error.is_of_order else ""
            raise ValueError(
                f"{self.describe(row)}, {error}; {option}write all its dates like 2024-01-31, "
                "or fit with it under --categorical or --exclude"
            ) from None
        if given is not None:
            pairs = zip(labels, dates, strict=True)
            self._check_century({date.year for text, date in pairs if times.has_short_year(text)})
        if cyclic and any(date.tzinfo for date in dates):
            return self._by_row([date.isoformat() for date in dates])
        return self._by_row(from_datetimes(self.name, dates).values)

    def as_other_times(self) -> pa.Array | None:
        """Return durations, or times of day as the text that the library reads; else None."""
        if not any(re.search(r"\d[:h]\d|\d ?[ap]\.?m", cell.lower()) for cell in self._sample):
            return None
        kind = kind_of_times(labels := self._distinct.to_pylist())
        if kind == "duration":
            return self._by_row(times.read_durations(labels))
        return self.digits if kind == "time" else None

    def as_categories(self) -> pa.Array:
        """Return labels with their levels in order: by value if all are numbers, else sorted."""
        if self.table.is_piece:  # only all the pieces show the order, so the library sorts them
            labels = self.text.cast(self.column.type) if self.declares_numbers else self.text
            return labels.dictionary_encode()
        levels = sorted(pc.unique(self.text).drop_null().to_pylist())
        if all(re.fullmatch(r"-?[0-9]+([.,][0-9]+)?", level) for level in levels):
            levels.sort(key=_value)
        known = pa.array(levels, pa.large_string())
        return pa.DictionaryArray.from_arrays(pc.index_in(self.text, known), known, ordered=True)

    def as_groups(self) -> pa.Array:
        """Return whole numbers where no spelling is lost by it, as in a data frame; else text."""
        with suppress(pa.ArrowInvalid):
            whole = pc.cast(self.text, pa.int64())
            if pc.cast(whole, pa.large_string()).equals(self.text):
                return whole
        return self.text

    def as_known(self, labels: Iterable[str]) -> pa.Array:
        """Return labels spelled as a model knows them, even those that look missing."""
        exact = {label: label for label in labels}
        alike: dict[object, str | None] = {}
        for label in exact:
            key = _meaning(label)
            alike[key] = None if key in alike else label
        distinct = pc.unique(self._text)
        missing = self._missing(numbers.MISSING)

        def spell(cell: str) -> str | None:
            known = exact.get(cell, alike.get(_meaning(cell)))
            return known if known is not None or cell.lower() in missing else cell

        spelled = pa.array(map(spell, distinct.to_pylist()), pa.large_string())
        return spelled.take(pc.index_in(self._text, distinct))

    def describe(self, row: int) -> str:
        cell = self._text[row].as_py()
        shown = quote(cell) if cell else "nothing"
        return f"{self.table.place(row)} has {shown} in column {self.name!r}"

    @cached_property
    def _text(self) -> pa.Array:
        try:
            text = pc.fill_null(pc.cast(self.column, pa.large_string()), "")
        except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
            raise ValueError(
                f"column {self.name!r} holds {self.column.type}, not numbers or labels"
            ) from None
        return text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text

    @cached_property
    def _sample(self) -> list[str]:
        """Cells from all over the column, by which to judge its type. All are checked later."""
        present = self.digits.drop_null()
        return present[:: len(present) // _N_SAMPLED_CELLS + 1].to_pylist()

    @cached_property
    def _distinct(self) -> pa.Array:
        return pc.unique(self.digits).drop_null()

    def _by_row(self, of_distinct: Values | list[str]) -> pa.Array:
        return pa.array(of_distinct).take(pc.index_in(self.digits, self._distinct))

    def _check_century(self, years: set[int]) -> None:
        """Say how two-digit years were read, and refuse a run of them that this cuts in two."""
        if not years:
            return
        start, end = times.SHORT_YEARS[0], times.SHORT_YEARS[-1]
        gaps = np.diff([*sorted(years), min(years) + 100])
        if gaps[-1] < gaps.max():
            raise ValueError(
                f"the two-digit years in column {self.name!r} would run from {min(years)} to "
                f"{max(years)}, since they are taken to lie in {start} to {end}; write them in full"
            )
        warn(
            f"the two-digit years in column {self.name!r} were taken to lie in {start} to {end}; "
            "write them in full if they do not"
        )

    def _missing(self, usual: frozenset[str]) -> frozenset[str]:
        na, not_na = ({clean(x).lower() for x in xs} for xs in (self._args.na, self._args.not_na))
        return (usual - not_na) | na

    def _without(self, usual: frozenset[str]) -> pa.Array:
        spellings = pa.array(self._missing(usual), pa.large_string())
        missing = pc.is_in(pc.utf8_lower(self._text), spellings)
        # A code such as -999 is written -999.0 in a column of fractions.
        if codes := [word for word in map(clean, self._args.na) if re.fullmatch(r"-?\d+", word)]:
            padded = pc.match_substring_regex(self._text, rf"^({'|'.join(codes)})[.,]0+$")
            missing = pc.or_(missing, padded)
        return pc.if_else(missing, None, self._text) if missing.true_count else self._text


def _mostly(cells: Collection[str], pattern: re.Pattern[str]) -> bool:
    return sum(pattern.fullmatch(cell) is not None for cell in cells) > len(cells) / 2


def _value(number: str) -> Decimal:
    return Decimal(number.replace(",", "."))


def _meaning(label: str) -> object:
    """Return a key under which 2 and 2.0 are one label, and so are TRUE and True."""
    label = clean(label)
    if _PLAIN_NUMBER.fullmatch(label):
        return _value(label)
    if (span := times.duration(label)) is not None and ":" in label:
        return span
    return label.lower() if label.lower() in _BOOLEANS else label
