"""Open a folder of Parquet files as a Dask DataFrame, whose pieces are read on demand."""

import re
import warnings
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from gamselbayes._cli.reading.columns import Choice, choose_columns, retyped, warn_of_lost_levels
from gamselbayes._cli.reading.damage import blamed_on
from gamselbayes._cli.reading.limits import BYTES_A_CELL, check_unpacked, check_width
from gamselbayes._cli.reading.table import FileTable
from gamselbayes._cli.reading.typed import as_table
from gamselbayes._design.table import listing
from gamselbayes._optional import require
from gamselbayes._warnings import DataWarning

_PIECE_BYTES = 2**26
_SUFFIXES = (".parquet", ".parq", ".pq")


def open_folder(args: Namespace) -> tuple[FileTable, Any, dict[str, Any]]:
    """Return the columns without their rows, the frame to fit, and its columns' roles."""
    dd = require("dask.dataframe", "dask")
    if args.sheet is not None or args.no_header or args.names:
        raise ValueError(
            "Parquet files name their own columns; omit --sheet, --no-header and --names"
        )
    files, schema = _open_files(Path(args.file))
    check_width(len(schema))
    header = as_table(schema.empty_table(), "the folder")
    choice = choose_columns(header, args)
    own = {file.path: _columns(file) for file in files}
    for name in choice.names:
        if name not in choice.categorical | choice.numeric:
            warn_of_lost_levels(header, name)
        if lacking := [path for path, names in own.items() if name not in names]:
            raise ValueError(
                f"column {name!r} is not in {listing(lacking, 3)}; give it to --exclude"
            )
    pieces = [
        piece for file in files for piece in _pieces(file, len(choice.names), args.max_unpacked)
    ]
    if not pieces:
        raise ValueError("the folder's files have no data rows")
    meta = _as_frame({name: header.column(name) for name in choice.names})
    frame = dd.from_map(
        partial(_read, schema, choice, args), pieces, meta=meta, enforce_metadata=False
    )
    return header, frame, choice.arguments


def _open_files(folder: Path) -> tuple[list[Any], pa.Schema]:
    """Names such as `year=2024` in the paths become columns."""
    dataset = require("pyarrow.dataset", "cli")
    paths = _parquet_paths(folder)
    keys = {part.partition("=")[0] for part in paths[0].relative_to(folder).parent.parts}
    with blamed_on(f"the Parquet file {paths[0]}"):
        # Polars writes those columns into the files too.
        has_keys = keys <= set(dataset.dataset(paths[0].absolute()).schema.names)
        found = dataset.dataset(
            [path.absolute().as_posix() for path in paths],
            format=dataset.ParquetFileFormat(page_checksum_verification=True),
            partitioning=None if keys and has_keys else "hive",
            partition_base_dir=folder.absolute().as_posix(),
        )
    files = list(found.get_fragments())
    schema = found.schema
    for file in files:
        with blamed_on(f"the Parquet file {file.path}"):
            own = file.physical_schema
        try:
            schema = pa.unify_schemas([schema, own], promote_options="permissive")
        except (pa.ArrowInvalid, pa.ArrowTypeError) as error:
            raise ValueError(
                f"{file.path} does not match the files before it ({error}); save all of them with "
                "the same types"
            ) from None
    return files, schema


def _parquet_paths(folder: Path) -> list[Path]:
    """As in Spark and Arrow, names that start with a dot or an underscore are not data."""
    paths: list[Path] = []
    others: list[Path] = []
    for path in sorted(folder.rglob("*"), key=_natural_order):
        own = path.relative_to(folder)
        if path.is_dir() or any(
            part.startswith((".", "_")) and "=" not in part for part in own.parts
        ):
            continue
        with path.open("rb") as stream:
            is_parquet = path.suffix.lower() in _SUFFIXES or stream.read(4) == b"PAR1"
        (paths if is_parquet else others).append(path)
    if not paths:
        raise ValueError(
            f"{folder} holds no Parquet files; give a file of another format by its own name"
        )
    if others:
        names = listing([str(path.relative_to(folder)) for path in others])
        warnings.warn(f"left out files that are not Parquet: {names}", DataWarning, stacklevel=2)
    return paths


def _natural_order(path: Path) -> list[Any]:
    """Put part.2 before part.10, since the order of the rows may be that of time."""
    parts = re.split(r"([0-9]+)", path.as_posix())
    return [[int(part) if k % 2 else part for k, part in enumerate(parts)], parts]


def _columns(file: Any) -> set[str]:
    keys = require("pyarrow.dataset", "cli").get_partition_keys(file.partition_expression)
    return {*file.physical_schema.names, *keys}


def _pieces(file: Any, n_columns: int, most_gib: float) -> Iterator[tuple[Any, int]]:
    """Yield runs of a file's row groups, each with the number of rows before it."""
    ids, n_bytes, start, end = [], 0, 0, 0
    groups = [group for group in file.row_groups if group.num_rows]
    for group in groups:
        check_unpacked(own := group.num_rows * n_columns * BYTES_A_CELL, most_gib)
        ids.append(group.id)
        n_bytes, end = n_bytes + own, end + group.num_rows
        if n_bytes >= _PIECE_BYTES or group is groups[-1]:
            yield file.subset(row_group_ids=ids), start
            ids, n_bytes, start = [], 0, end


def _read(schema: pa.Schema, choice: Choice, args: Namespace, piece: tuple[Any, int]) -> Any:
    fragment, start = piece
    file = f"the Parquet file {fragment.path}"
    with blamed_on(file):
        rows = fragment.to_table(schema, columns=choice.names, use_threads=False)
    places = range(start + 1, start + 1 + len(rows))
    table = replace(as_table(rows, file), places=places, unit=f"in {fragment.path}, row")
    return _as_frame({name: retyped(table, name, choice, args) for name in choice.names})


def _as_frame(columns: dict[str, Any]) -> Any:
    frame = pa.table(columns).to_pandas(date_as_object=False, use_threads=False)
    for name, column in columns.items():
        if pa.types.is_dictionary(column.type) and not column.type.ordered:  # as `read_dictionary`
            frame[name] = frame[name].cat.reorder_categories(sorted(frame[name].cat.categories))
    return frame
