"""Blocks of cells, into which every format is read."""

import enum
from dataclasses import dataclass

import polars as pl

LINE, KIND = "line", "kind"


class LineKind(enum.IntEnum):
    """What a line looks like by itself. Code compares kinds, so their order matters."""

    ROW = 0
    RAGGED = 1  # Like a row, but with the wrong number of cells.
    WORDS = 2  # With cells like a row, but no number where one belongs.
    TEXT = 3
    OTHER = 4  # Like the header of a table that lacks the wanted columns.
    OPENING = 5  # Like the file's first line.
    HEADER = 6
    COMMENT = 7
    BLANK = 8


@dataclass(frozen=True)
class CellBlock:
    """Some rows of one table: `LINE`, `KIND`, and a column for each of `names`, from "0" on.

    `form` describes the format in words. `above` counts the lines of text before the first table,
    and `scenarios` the scenarios that comments have announced so far.
    """

    names: tuple[str, ...]
    rows: pl.DataFrame
    form: str
    separator: str = ""
    above: int = 0
    scenarios: int = 0
