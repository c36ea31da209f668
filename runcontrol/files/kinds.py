"""What each line under a header is, and so which lines are the rows of which table."""

import enum
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_FEW = 3


class Kind(enum.IntEnum):
    """What a line looks like by itself."""

    ROW = 0
    RAGGED = 1  # Like a row, but with the wrong number of cells.
    WORDS = 2  # With cells like a row, but no number where one belongs.
    TEXT = 3
    OTHER = 4  # Like the header of a table that lacks the wanted columns.
    OPENING = 5  # Like the file's first line.
    HEADER = 6
    COMMENT = 7
    BLANK = 8


class Fate(enum.IntEnum):
    KEPT = 0
    HEADER = 1
    AROUND = 2
    AMID = 3
    ASTRAY = 4


class _Stretch(NamedTuple):
    kind: int
    start: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start


def fates(kinds: NDArray[np.uint8], preamble: int, *, spaced: bool) -> NDArray[np.uint8]:
    """What becomes of each line. A log, which is `spaced`, may have text anywhere.

    The first header has `preamble` lines above it, and the others may too.
    """
    result = np.zeros(len(kinds), np.uint8)
    edges = [0, *(np.flatnonzero(kinds[1:] != kinds[:-1]) + 1).tolist(), len(kinds)]
    table: list[_Stretch] = []
    for start, stop in pairwise(edges) if len(kinds) else ():
        if kinds[start] == Kind.HEADER:
            result[start:stop] = Fate.HEADER
            result[table[0].start if table else start : start] = Fate.AROUND
            _judge(_before_preamble(table, start - preamble), result, spaced=spaced, last=False)
            table = []
        else:
            table.append(_Stretch(int(kinds[start]), start, stop))
    _judge(table, result, spaced=spaced, last=True)
    return result


def _judge(table: list[_Stretch], result: NDArray[np.uint8], *, spaced: bool, last: bool) -> None:
    if not table:
        return
    result[table[0].start : table[-1].stop] = Fate.AROUND
    own = _before_other_table(table)
    kept = _rows_of_log(own) if spaced else _rows_of_sheet(own, last)
    for stretch in table:
        # The closing text of a log may have a few numbers in it.
        closing = spaced and stretch.size < _FEW and not (kept and stretch.start == kept[-1].stop)
        if kept and kept[0].start < stretch.start < kept[-1].start:
            result[stretch.start : stretch.stop] = Fate.AMID
        elif stretch.kind == Kind.ROW or (stretch.kind == Kind.RAGGED and not closing):
            result[stretch.start : stretch.stop] = Fate.ASTRAY
    for stretch in kept:
        result[stretch.start : stretch.stop] = Fate.KEPT


def _before_preamble(table: list[_Stretch], near: int) -> list[_Stretch]:
    starts = (i for i, s in enumerate(table) if s.kind == Kind.OPENING and s.start >= near - _FEW)
    return table[: next(starts, None)]


def _before_other_table(table: list[_Stretch]) -> list[_Stretch]:
    for place in range(1, len(table) - 1):
        if table[place].kind == Kind.OTHER and table[place + 1].kind <= Kind.RAGGED:
            return table[:place]
    return table


def _rows_of_sheet(table: list[_Stretch], last: bool) -> list[_Stretch]:
    """All but the closing text. Text among the rows stays, to be refused by its line."""
    kept = list(table)
    closing = (Kind.TEXT, Kind.OTHER) if last else (Kind.TEXT, Kind.OTHER, Kind.WORDS)
    while kept and kept[-1].kind in closing:
        kept.pop()
    return kept


def _rows_of_log(table: list[_Stretch]) -> list[_Stretch]:
    """The rows, but for a few numbers that stand deep in text, and a last row that is cut short."""
    kept: list[_Stretch] = []
    for place, stretch in enumerate(table):
        gap = stretch.start - (kept[-1].stop if kept else table[0].start)
        if stretch.kind == Kind.ROW and (not kept or gap < _FEW or stretch.size >= _FEW):
            kept.append(stretch)
        elif stretch.kind == Kind.RAGGED and gap == 0:
            rows_follow = [s.kind for s in table[place + 1 : place + 2]] == [Kind.ROW]
            if rows_follow or stretch.size > 1:
                kept.append(stretch)
    strays = {stretch for stretch in table if stretch.kind == Kind.ROW} - set(kept)
    # So many are the rows of a log that has text after each.
    if len(strays) >= max(_FEW, sum(stretch.size for stretch in kept) / 10):
        return sorted({*kept, *strays}, key=lambda stretch: stretch.start)
    return kept
