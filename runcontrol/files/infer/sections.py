"""Which lines of a source are rows of data, and to which of its tables each belongs.

In a "sheet" a separator splits the columns. In a "log" spaces do, and text may come anywhere.
"""

import enum
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from runcontrol.files.formats.blocks import KIND, LINE, CellBlock, LineKind
from runcontrol.files.formats.cells import SPACED
from runcontrol.files.read_log import ReadLog

TABLE = "table"
_FEW = 3


class LineUse(enum.IntEnum):
    KEPT = 0
    HEADER = 1
    OUTSIDE = 2  # Text before or after a table.
    AMONG_ROWS = 3  # Text between the rows of a table.
    STRAY = 4  # Like a row, but cut short or of another table.


class _LineRange(NamedTuple):
    """Consecutive lines of one kind."""

    kind: int
    start: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start


def filter_in_place(rows: pl.DataFrame, kept: pl.Series) -> pl.DataFrame:
    """Filter column by column, which may empty `rows`, so that memory never holds them twice."""
    if kept.all():
        return rows
    return pl.DataFrame([rows.drop_in_place(name).filter(kept) for name in rows.columns])


def data_rows(
    lines: pl.DataFrame, last: CellBlock, wanted: int | str | None, log: ReadLog
) -> pl.DataFrame:
    """The rows of the `wanted` table, or of all, with `TABLE` from 0. This may empty `lines`."""
    use = _line_uses(lines[KIND].to_numpy(), last.above, spaced=last.separator in SPACED)
    log.count("text around the table", last.above + int(np.sum(use == LineUse.OUTSIDE)))
    log.count("repeated headings", int(np.sum(use == LineUse.HEADER)))
    log.skip(lines[LINE].filter(use == LineUse.AMONG_ROWS), "text among the rows")
    log.skip(lines[LINE].filter(use == LineUse.STRAY), "cut short, or of another table")
    headers = lines[LINE].filter(use == LineUse.HEADER)
    rows = filter_in_place(lines, pl.Series(use == LineUse.KEPT))
    if rows.is_empty():
        raise ValueError("It has no rows of data.")
    rows.insert_column(0, headers.search_sorted(rows[LINE]).rle_id().alias(TABLE))
    if isinstance(wanted, int):
        rows = _chosen(rows, wanted, log)
    ragged = rows[LINE].filter(rows[KIND] == LineKind.RAGGED)
    if len(ragged):
        raise ValueError(_ragged(ragged[0] - log.offsets[-1], last))
    return rows.drop(KIND)


def _chosen(rows: pl.DataFrame, wanted: int, log: ReadLog) -> pl.DataFrame:
    count = rows[TABLE][-1] + 1
    if abs(wanted) > count:
        raise ValueError(f"There is no table {wanted}: it has {count:,} with these columns.")
    chosen = rows[TABLE] == (wanted - 1 if wanted > 0 else count + wanted)
    log.count("other tables", int((~chosen).sum()))
    return filter_in_place(rows, chosen).with_columns(pl.col(TABLE) * 0)


def _ragged(line: int, block: CellBlock) -> str:
    if block.separator in SPACED:
        return (
            f"Line {line} does not have the table's {len(block.names)} cells. Where spaces split "
            "the columns, no cell may be empty or hold a space, unless it is in quotes."
        )
    return (
        f"Line {line} has more cells than the header's {len(block.names)}. "
        f"Is there a {block.separator!r} inside a number or a name?"
    )


def _line_uses(kinds: NDArray[np.uint8], preamble: int, *, spaced: bool) -> NDArray[np.uint8]:
    """The `LineUse` of each line. `spaced` says that the source is a log.

    The first header has `preamble` lines above it, and the others may too.
    """
    result = np.zeros(len(kinds), np.uint8)
    if not len(kinds):
        return result
    edges = [0, *(np.flatnonzero(kinds[1:] != kinds[:-1]) + 1).tolist(), len(kinds)]
    table: list[_LineRange] = []
    for start, stop in pairwise(edges):
        if kinds[start] == LineKind.HEADER:
            result[start:stop] = LineUse.HEADER
            if table:
                result[table[0].start : start] = LineUse.OUTSIDE
            table = _before_preamble(table, start - preamble)
            _mark_table(table, result, spaced=spaced, last=False)
            table = []
        else:
            table.append(_LineRange(int(kinds[start]), start, stop))
    _mark_table(table, result, spaced=spaced, last=True)
    return result


def _mark_table(
    table: list[_LineRange], result: NDArray[np.uint8], *, spaced: bool, last: bool
) -> None:
    if not table:
        return
    result[table[0].start : table[-1].stop] = LineUse.OUTSIDE
    own = _before_other_table(table)
    kept = _rows_of_log(own) if spaced else _rows_of_sheet(own, last)
    for stretch in table:
        # The closing text of a log may have a few numbers in it.
        closing = spaced and stretch.size < _FEW and not (kept and stretch.start == kept[-1].stop)
        if kept and kept[0].start < stretch.start < kept[-1].start:
            result[stretch.start : stretch.stop] = LineUse.AMONG_ROWS
        elif stretch.kind == LineKind.ROW or (stretch.kind == LineKind.RAGGED and not closing):
            result[stretch.start : stretch.stop] = LineUse.STRAY
    for stretch in kept:
        result[stretch.start : stretch.stop] = LineUse.KEPT


def _before_preamble(table: list[_LineRange], near: int) -> list[_LineRange]:
    """Cut the table where the file's first line comes again, at about the line `near` or later."""
    for index, lines in enumerate(table):
        if lines.kind == LineKind.OPENING and lines.start >= near - _FEW:
            return table[:index]
    return table


def _before_other_table(table: list[_LineRange]) -> list[_LineRange]:
    for index in range(1, len(table) - 1):
        if table[index].kind == LineKind.OTHER and table[index + 1].kind <= LineKind.RAGGED:
            return table[:index]
    return table


def _rows_of_sheet(table: list[_LineRange], last: bool) -> list[_LineRange]:
    """All but the closing text. Text among the rows stays, so that an error can name its line."""
    kept = list(table)
    closing = [LineKind.TEXT, LineKind.OTHER]
    if not last:
        closing.append(LineKind.WORDS)
    while kept and kept[-1].kind in closing:
        kept.pop()
    return kept


def _rows_of_log(table: list[_LineRange]) -> list[_LineRange]:
    """The rows, but for a few numbers that stand deep in text, and a last row that is cut short."""
    kept: list[_LineRange] = []
    for index, stretch in enumerate(table):
        gap = stretch.start - (kept[-1].stop if kept else table[0].start)
        if stretch.kind == LineKind.ROW and (not kept or gap < _FEW or stretch.size >= _FEW):
            kept.append(stretch)
        elif stretch.kind == LineKind.RAGGED and gap == 0:
            rows_follow = [s.kind for s in table[index + 1 : index + 2]] == [LineKind.ROW]
            if rows_follow or stretch.size > 1:
                kept.append(stretch)
    strays = {stretch for stretch in table if stretch.kind == LineKind.ROW} - set(kept)
    # If there are many strays, they are the rows of a log that has text after each row.
    if len(strays) >= max(_FEW, sum(stretch.size for stretch in kept) / 10):
        return sorted({*kept, *strays}, key=lambda stretch: stretch.start)
    return kept
