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
        return ColumnDtype(lambda cells: cells.cast(pl.String).cast(pl.Categorical))
    if role is ColumnRole.NUMBERS:
        for convert in _parsers(sample, separator, layout):
            if not lost_cells(sample, convert(sample)).any():
                return ColumnDtype(convert, parsed=True)
    return ColumnDtype(lambda cells: cells.cast(pl.String))


def lost_cells(cells: pl.Series, parsed: pl.Series) -> pl.Series:
    """Which cells became null in `parsed`, apart from marks of a missing value such as NA."""
    lost = parsed.is_null() & cells.is_not_null()
    if not lost.any():
        return lost
    missing = cells.filter(lost).cast(pl.String).str.strip_chars().str.contains(MISSING)
    return lost.scatter(lost.arg_true(), ~missing)


def _parsers(
    sample: pl.Series, separator: str, layout: Layout
) -> list[Callable[[pl.Series], pl.Series]]:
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
        parsers += [partial(_moments, between=" "), partial(_moments, between="T")]
    return parsers


def _with_point(cells: pl.Series) -> pl.Series:
    return cells.cast(pl.Float64, strict=False)


def _with_comma(cells: pl.Series) -> pl.Series:
    return _with_point(cells.cast(pl.String).str.replace_many([",", "."], [".", "?"]))


def _moments(cells: pl.Series, between: str) -> pl.Series:
    text, form = cells.cast(pl.String), f"%Y-%m-%d{between}%H:%M:%S%.f"
    return text.str.to_datetime(form, time_unit="us", strict=False, cache=False)
