"""The smallest data type that will hold a column, to judge by its first cells.

Text takes four times the memory of numbers. A cell that a `parsed` type cannot hold becomes null,
and the column is then read again as text, so the choice never shows in a result.
"""

import enum
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import polars as pl

from runcontrol.files.formats.cells import MISSING
from runcontrol.files.formats.typed import as_text, in_nanoseconds, is_typed
from runcontrol.files.layout import Layout


class ColumnRole(enum.Enum):
    NUMBERS = enum.auto()
    LABELS = enum.auto()
    TEXT = enum.auto()


class ColumnDtype(NamedTuple):
    convert: Callable[[pl.Series], pl.Series]
    parsed: bool = False


def choose_dtype(
    sample: pl.Series, role: ColumnRole, separator: str, layout: Layout
) -> ColumnDtype:
    if role is ColumnRole.LABELS and sample.n_unique() <= len(sample) / 2:
        return ColumnDtype(lambda cells: as_text(cells).cast(pl.Categorical))
    if role is ColumnRole.NUMBERS:
        for convert in _parsers(sample, separator, layout):
            if not lost_cells(sample, convert(sample)).any():
                return ColumnDtype(convert, parsed=True)
    return ColumnDtype(as_text)


def lost_cells(cells: pl.Series, parsed: pl.Series) -> pl.Series:
    """Which cells became null in `parsed`, apart from marks of a missing value such as NA."""
    lost = parsed.is_null() & cells.is_not_null()
    if not lost.any():
        return lost
    missing = as_text(cells.filter(lost)).str.strip_chars().str.contains(MISSING)
    return lost.scatter(lost.arg_true(), ~missing)


def _parsers(
    sample: pl.Series, separator: str, layout: Layout
) -> list[Callable[[pl.Series], pl.Series]]:
    if isinstance(sample.dtype, pl.Datetime):
        return [partial(in_nanoseconds, kind=pl.Datetime("ns"))]
    if isinstance(sample.dtype, pl.Duration):
        return [partial(in_nanoseconds, kind=pl.Duration("ns"))]
    if isinstance(sample.dtype, pl.List):
        return [partial(_lists, kind=sample.dtype)]
    if sample.dtype != pl.String:
        return [_with_point]

    def shows(mark: str) -> bool:
        """Whether this is surely the decimal mark: 1.23 shows that, and 1.234 does not."""
        if layout.decimal not in (None, mark):
            return False
        return sample.str.contains(rf"[{mark}](\d\d?|\d{{4,}})$").any()

    parsers: list[Callable[[pl.Series], pl.Series]] = []
    if shows(".") or (separator != ";" and layout.decimal != ","):
        parsers.append(_with_point)
    if shows(","):
        parsers.append(_with_comma)
    if not layout.date_format and sample.str.contains(r"^\d{4}-").any():
        # Only years near our own can be counted in nanoseconds.
        fine = sample.str.contains(r"^(19|20)\d\d-.*\.\d{7}").any()
        parsers += [partial(_moments, between=between, fine=fine) for between in " T"]
    return parsers


def _lists(cells: pl.Series, kind: pl.DataType) -> pl.Series:
    if cells.dtype == kind:
        return cells
    return pl.Series(cells.name, dtype=kind).extend_constant(None, len(cells))


def _with_point(cells: pl.Series) -> pl.Series:
    if is_typed(cells):  # One source has dates, say, where the first has numbers.
        cells = as_text(cells)
    return cells.cast(pl.Float64, strict=False)


def _with_comma(cells: pl.Series) -> pl.Series:
    return _with_point(as_text(cells).str.replace_many([",", "."], [".", "?"]))


def _moments(cells: pl.Series, between: str, fine: bool) -> pl.Series:
    text, form = as_text(cells), f"%Y-%m-%d{between}%H:%M:%S%.f"
    return text.str.to_datetime(form, time_unit="ns" if fine else "us", strict=False, cache=False)
