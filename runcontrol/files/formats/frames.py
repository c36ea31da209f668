"""From a pandas or polars frame, or a Parquet or Arrow file, to blocks of cells."""

import csv
import io
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any

import numpy as np
import polars as pl

from runcontrol.files.formats.blocks import KIND, LINE, CellBlock, LineKind
from runcontrol.files.formats.compression import refuse_size
from runcontrol.files.formats.typed import as_text

FRAME_FILE_MARKS = {b"PAR1": "Parquet", b"ARROW1": "Arrow"}
_NUMBERS = pl.List(pl.Float64)
_CELLS_AT_ONCE = 2_000_000


def is_frame(thing: object) -> bool:
    pandas = sys.modules.get("pandas")
    theirs = (pandas.DataFrame, pandas.Series) if pandas else ()
    return isinstance(thing, (pl.DataFrame, pl.LazyFrame, pl.Series, *theirs))


def as_frame(thing: Any) -> tuple[pl.DataFrame, tuple[str, ...], str]:
    """A polars frame, the names of its columns, and what it was."""
    if isinstance(thing, pl.LazyFrame):
        thing = thing.collect()
    frame = thing.to_frame() if hasattr(thing, "to_frame") and hasattr(thing, "dtype") else thing
    if isinstance(frame, pl.DataFrame):
        return frame, tuple(frame.columns), "a polars frame"
    columns = [frame.iloc[:, index] for index in range(frame.shape[1])]
    # The frame's index comes last, so that the columns keep their numbers. It also gives up a name
    # that a column has.
    columns += [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    names = [_title(column.name) for column in columns]
    for index in range(frame.shape[1], len(names)):
        if names[index] in names[: frame.shape[1]]:
            names[index] = ""
    series = [_from_pandas(column).alias(str(index)) for index, column in enumerate(columns)]
    return pl.DataFrame(series), tuple(names), "a pandas frame"


def _title(name: object) -> str:
    parts = name if isinstance(name, tuple) else (name,)
    return " ".join(str(part) for part in parts if part is not None).strip()


def _from_pandas(column: Any) -> pl.Series:
    """By way of numpy, since polars' own conversion needs pyarrow."""
    kind, values = column.dtype.kind, column.array
    if kind == "M" and getattr(values, "tz", None):
        values = values.tz_convert(None)
    if kind in "mM":
        unit = "ns" if getattr(values, "unit", "") == "ns" else "us"
        return pl.Series(values.to_numpy().astype(f"{kind}8[{unit}]"))
    if kind in "iuf":
        gaps = kind == "f" or values.isna().any()
        numbers = values.to_numpy(float, na_value=float("nan")) if gaps else values.to_numpy()
        return pl.Series(numbers, nan_to_null=True)
    pairs = zip(values.to_numpy(object), values.isna(), strict=True)
    cells = [None if gap else cell for cell, gap in pairs]
    if any(map(_is_list, cells[:100])):
        with suppress(TypeError, ValueError):
            lists = [None if c is None else np.array(c, float, ndmin=1) for c in cells]
            return pl.Series([None if c is None else c.tolist() for c in lists], dtype=_NUMBERS)
    return pl.Series([None if cell is None else str(cell) for cell in cells], dtype=pl.String)


def _is_list(cell: Any) -> bool:
    return isinstance(cell, list | tuple) or getattr(cell, "ndim", 0) == 1


def frame_file_blocks(stream: IO[bytes], form: str) -> Iterator[CellBlock]:
    scan = pl.scan_parquet if form == "Parquet" else pl.scan_ipc
    try:
        rows = scan(stream.read())
        refuse_size(8 * rows.select(pl.len()).collect().item())
        names = rows.collect_schema().names()
        titles = tuple("" if name.startswith("__index_level_") else name for name in names)
        yield from frame_blocks(rows, titles, form)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise ValueError(f"It begins like {form}, but cannot be read: {cause_of(error)}") from None


def as_csv(blocks: Iterator[CellBlock]) -> bytes:
    """The blocks as text, in which floats keep all their digits."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for number, block in enumerate(blocks):
        if number == 0:
            writer.writerow(block.names)
        writer.writerows(zip(*map(as_text, block.rows.drop(LINE, KIND)), strict=True))
    return text.getvalue().encode()


def cause_of(error: BaseException) -> str:
    """The start of an error from polars, which goes on to advice that would not help a user."""
    return str(error).strip().partition("\n")[0][:200]


def frame_blocks(
    frame: pl.DataFrame | pl.LazyFrame, names: tuple[str, ...], form: str
) -> Iterator[CellBlock]:
    rows = frame.lazy()
    length = rows.select(pl.len()).collect().item()
    types = rows.collect_schema().dtypes()
    cells = [_cells(pl.nth(index), kind).alias(str(index)) for index, kind in enumerate(types)]
    step = max(_CELLS_AT_ONCE // max(len(types), 1), 10_000)
    for start in range(0, max(length, 1), step):
        block = rows.slice(start, step).select(cells).with_row_index(LINE, start + 1)
        block = block.with_columns(pl.lit(LineKind.ROW, pl.UInt8).alias(KIND))
        yield CellBlock(names, block.collect(), form)


def _cells(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    """Numbers, dates, durations and lists of them as they are, and all else as text."""
    if kind.is_float() or (isinstance(kind, pl.Decimal) and kind.scale):
        return column.cast(pl.Float64).fill_nan(None)
    if kind.is_integer():
        return column
    if isinstance(kind, pl.Datetime):
        return column.cast(pl.Int64).cast(pl.Datetime(kind.time_unit))  # In UTC, if it has a zone.
    if isinstance(kind, pl.Duration):
        return column
    if isinstance(kind, pl.Time):
        return column.cast(pl.Int64).cast(pl.Duration("ns"))
    if isinstance(kind, pl.List | pl.Array):
        if kind.inner.is_numeric() or kind.inner == pl.Boolean:
            return column.cast(_NUMBERS)
        if isinstance(kind.inner, pl.Datetime | pl.Duration):
            return column.cast(pl.List(kind.inner))
    if kind.is_nested() or kind in (pl.Object, pl.Binary):
        return pl.repeat(f"({kind.base_type()})", pl.len())
    return column.cast(pl.String)
