"""Rows of totals, means and units, which people put under a table and sometimes above it."""

import enum
import math
import re
from itertools import dropwhile, takewhile
from typing import NamedTuple

import numpy as np
import polars as pl

from runcontrol.files.column_names import find_column, name_key
from runcontrol.files.formats.blocks import KIND, LINE, CellBlock, LineKind
from runcontrol.files.formats.cells import is_figure, is_number, is_word
from runcontrol.files.formats.typed import as_text
from runcontrol.stats.arrays import Floats

FIRST_ROWS, LAST_ROWS = 1000, 30
# Text may stand between a table's last rows and the next header.
_REACH = LAST_ROWS + 200
_FEWEST_TO_ADD = 4
_TOTAL = re.compile(r"(?i)(grand |sub.?)?totals?:?$")
_WORD = re.compile(
    r"(grand|sub)?totals?|sum(me)?|mean|average|avg|mittelwert|median|min(imum)?|max(imum)?|count"
    r"|sd|std|std?dev|standard(deviation|error)|var(iance)?|\d*halfwidth|\d*ci\d*(lower|upper)?"
    r"|(over)?all"
)

_Labels = list[tuple[int, str]]


class EdgeRow(NamedTuple):
    """`values` are the measured cells of a row. `labels` are all its cells, with those blanked."""

    line: int
    labels: list[str]
    values: list[str]


class EdgeRows:
    """The first and last rows of each table, whole, since a label may stand in any column."""

    def __init__(self, measured: list[str]) -> None:
        self.by_line: dict[int, EdgeRow] = {}
        self._measured = measured
        self._names: tuple[str, ...] | None = None
        self._recent = pl.DataFrame()

    def add(self, block: CellBlock) -> None:
        same = block.names == self._names
        rows = pl.concat([self._recent, block.rows]) if same else block.rows
        near = np.zeros(len(rows), bool)
        if not self.by_line:
            near[:FIRST_ROWS] = True  # Many are kept at first, to learn which labels are ordinary.
        elif not same:
            near[:LAST_ROWS] = True
        for index in (rows[KIND] == LineKind.HEADER).arg_true():
            near[max(index - _REACH, 0) : index + LAST_ROWS] = True
        self._names, self._recent = block.names, rows.tail(_REACH)
        self._keep(rows.filter(near))

    def end_source(self) -> None:
        self._keep(self._recent)
        self._names = None

    def _keep(self, rows: pl.DataFrame) -> None:
        if rows.is_empty():
            return
        measured = [find_column(self._names or (), name) for name in self._measured]
        text = pl.DataFrame([rows[LINE], *map(as_text, rows.drop(LINE, KIND))])
        for line, *cells in text.iter_rows():
            labels = [(cell or "").strip() for cell in cells]
            values = [labels[index] for index in measured]
            for index in measured:
                labels[index] = ""
            self.by_line[line] = EdgeRow(line, labels, values)


def summary_lines(rows: list[EdgeRow]) -> list[int]:
    """The lines of one table that a label marks as a summary."""
    lines = []
    for index, (top, bottom) in enumerate(zip(rows[0].labels, rows[-1].labels, strict=False)):
        if is_number(top) and is_number(bottom):
            continue
        first = [(row.line, row.labels[index]) for row in rows[:FIRST_ROWS]]
        last = [(row.line, row.labels[index]) for row in rows[-LAST_ROWS:]]
        above = _leading_summaries(first)
        ordinary = [text for _, text in first[len(above) :]]
        ordinary = ordinary[: max(len(ordinary) // 2, 1)]
        lines += above + _trailing_summaries(last, ordinary, leftmost=index == 0)
    return lines


def subtotal_lines(rows: list[EdgeRow], product: int | None) -> list[int]:
    """The lines labelled as a total outside the column `product`, unless most lines are."""
    lines = [
        row.line
        for row in rows
        if any(_TOTAL.match(text) for index, text in enumerate(row.labels) if index != product)
    ]
    return lines if 2 * len(lines) <= len(rows) else []


def units_line(rows: list[EdgeRow]) -> list[int]:
    """A first row with no digit in a measured column, above one that has, gives units."""
    pairs = list(zip(rows[0].values, rows[1].values, strict=True)) if len(rows) > 1 else []
    found = any(_is_unit(first) and not _is_unit(second) for first, second in pairs)
    data = any(is_figure(first) and _shape(first) == _shape(second) for first, second in pairs)
    return [rows[0].line] if found and not data else []


def _is_unit(cell: str) -> bool:
    """Such as "min", "m/s^2" or a rule of dashes."""
    return cell.startswith("--") or (is_word(cell) and not re.search(r"(?<![m^])\d", cell))


def _is_summary_label(text: str) -> bool:
    return bool(_WORD.fullmatch(name_key(text)))


def _shape(text: str) -> str:
    """What "Rep 1" and "Rep 10" have in common, and so have 5 and 1e+05."""
    return "0" if is_number(text) else re.sub(r"[\d.]+", "0", text)


def _leading_summaries(first: _Labels) -> list[int]:
    texts = [text for _, text in first]
    labels = takewhile(lambda text: _is_summary_label(text) and texts.count(text) == 1, texts[:-1])
    return [line for line, _ in first[: len(list(labels))]]


def _trailing_summaries(last: _Labels, ordinary: list[str], leftmost: bool) -> list[int]:
    """The closing lines with unusual labels, from the first label such as "Mean" on.

    If the leftmost column numbers the rows, any other label in it marks a summary.
    """
    shapes = set(map(_shape, set(ordinary)))
    block = list(takewhile(lambda row: _shape(row[1]) not in shapes, reversed(last)))[::-1]
    if len(block) == LAST_ROWS:  # This many rows are no summary, but a product that comes late.
        return []
    numbered = leftmost and shapes == {"0"} and len(set(ordinary)) == len(ordinary)
    summaries = dropwhile(lambda row: not (numbered or _is_summary_label(row[1])), block)
    return [line for line, _ in summaries]


class _Total(enum.Enum):
    """How a value compares with those above it."""

    NONE = enum.auto()
    SAME = enum.auto()  # All the values are equal.
    COARSE = enum.auto()  # The mean, to so few digits that it may well be chance.
    LIKELY = enum.auto()  # The mean to many digits, or a sum that is not far above the values.
    SURE = enum.auto()  # The sum, and far above every value.


def unlabelled_totals(columns: list[Floats]) -> int:
    """How many closing rows are, beyond chance, the sums or the means of those above them."""
    for count in (2, 1):
        if len(columns[0]) >= count + _FEWEST_TO_ADD:
            rows = [_matches(columns, count, row) for row in range(-count, 0)]
            found = [match for row in rows for match in row]
            fitting = all(_Total.SURE in row or (row and _Total.NONE not in row) for row in rows)
            # One mean alone can be chance.
            if fitting and (_Total.SURE in found or found.count(_Total.LIKELY) > count):
                return count
    return 0


def may_be_total(columns: list[Floats]) -> bool:
    """Whether the last row is, perhaps by chance, the mean or the sum of the others."""
    if not 5 < len(columns[0]) < FIRST_ROWS:
        return False
    found = _matches(columns, 1, -1)
    return _Total.LIKELY in found or (_Total.NONE not in found and found.count(_Total.COARSE) > 1)


def _matches(columns: list[Floats], closing: int, row: int) -> list[_Total]:
    filled = (column for column in columns if not math.isnan(column[row]))
    return [_match(column[:-closing], column[row]) for column in filled]


def _match(values: Floats, last: float) -> _Total:
    known = ~np.isnan(values)
    count = int(known.sum())
    if count < _FEWEST_TO_ADD:
        return _Total.NONE
    total, some = float(values.sum(where=known)), values[known.argmax() :][:FIRST_ROWS]
    some = some[~np.isnan(some)]
    step, spread = last_place(np.append(some, last)), float(np.ptp(some))
    slack, rounding = 1e-5 * abs(total), last_place(some)
    if rounding < 1:  # The values may have been rounded after they were added.
        slack += rounding * math.sqrt(count)
    if abs(last - total) <= slack and abs(total) > 20 * max(slack, step):
        return _Total.SURE if abs(last) > 2.5 * np.nanmax(np.abs(values)) else _Total.LIKELY
    error = abs(last - total / count)
    if error > max(step * 0.75, 1e-9 * abs(last)):
        return _Total.NONE
    if spread == 0:
        return _Total.SAME
    return _Total.LIKELY if step < 1 and error <= spread / 2000 else _Total.COARSE


def last_place(values: Floats) -> float:
    """The last decimal place that any of the values uses."""
    indices = (n for n in range(10) if np.allclose(values, values.round(n), 1e-13, 0))
    return 10.0 ** -next(indices, 10)
