"""Rows of totals, means and units, which people put under a table and sometimes above it."""

import math
import re
from itertools import takewhile

import numpy as np

from runcontrol.files.cells import is_number, is_word
from runcontrol.files.edges import FIRST_ROWS, LAST_ROWS, Edge
from runcontrol.files.names import plain
from runcontrol.stats.arrays import Floats

_FEWEST_TO_ADD = 4
_WORD = re.compile(
    r"(grand|sub)?totals?|sum(me)?|mean|average|avg|mittelwert|median|min(imum)?|max(imum)?|count"
    r"|sd|std|std?dev|standard(deviation|error)|var(iance)?|\d*halfwidth|\d*ci\d*(lower|upper)?"
)

Labels = list[tuple[int, str]]


def summary_lines(rows: list[Edge]) -> list[int]:
    """The lines of one table that a label marks as a summary."""
    lines = []
    for place, (top, bottom) in enumerate(zip(rows[0].labels, rows[-1].labels, strict=False)):
        if is_number(top) and is_number(bottom):
            continue
        first, last = (
            [(row.line, row.labels[place]) for row in part]
            for part in (rows[:FIRST_ROWS], rows[-LAST_ROWS:])
        )
        above = _above(first)
        ordinary = [text for _, text in first[len(above) :]]
        lines += above + _under(last, ordinary[: max(len(ordinary) // 2, 1)], place == 0)
    return lines


def units_line(rows: list[Edge]) -> list[int]:
    """A first row with no digit in a measured column, above one that has, gives units."""
    pairs = zip(rows[0].values, rows[1].values, strict=True) if len(rows) > 1 else ()
    found = any(_is_unit(first) and not _is_unit(second) for first, second in pairs)
    return [rows[0].line] if found else []


def _is_unit(cell: str) -> bool:
    return cell.startswith("--") or (
        is_word(cell) and not re.search(r"(?<![/^])\d", cell[1:] or cell)
    )


def _is_word(text: str) -> bool:
    return bool(_WORD.fullmatch(plain(text)))


def _shape(text: str) -> str:
    """What "Rep 1" and "Rep 10" have in common, and so have 5 and 1e+05."""
    return "0" if is_number(text) else re.sub(r"[\d.]+", "0", text)


def _above(first: Labels) -> list[int]:
    texts = [text for _, text in first]
    block = takewhile(lambda row: _is_word(row[1]) and texts.count(row[1]) == 1, first[:-1])
    return [line for line, _ in block]


def _under(last: Labels, ordinary: list[str], leftmost: bool) -> list[int]:
    """The closing rows with unusual labels, from the first telling word on."""
    shapes = set(map(_shape, set(ordinary)))
    block = list(takewhile(lambda row: _shape(row[1]) not in shapes, reversed(last)))[::-1]
    if len(block) == LAST_ROWS:  # So many are a product that comes late.
        return []
    numbered = leftmost and shapes == {"0"} and len(set(ordinary)) == len(ordinary)
    start = next((i for i, (_, text) in enumerate(block) if numbered or _is_word(text)), len(block))
    return [line for line, _ in block[start:]]


def unlabelled_totals(columns: list[Floats]) -> int:
    """How many closing rows are, beyond chance, the sums or the means of those above them."""
    for count in (2, 1):
        if len(columns[0]) < count + _FEWEST_TO_ADD:
            continue
        rows = [
            [
                _sums_up(column[:-count], column[row])
                for column in columns
                if not math.isnan(column[row])
            ]
            for row in range(-count, 0)
        ]
        found = [kind for row in rows for kind in row]
        if all(rows) and all(found) and ("sum" in found or _beyond_chance(found, columns, count)):
            return count
    return 0


def _beyond_chance(found: list[str], columns: list[Floats], count: int) -> bool:
    """One mean can be chance, and so can the middle of a few whole numbers."""
    fine = any(_step(np.nan_to_num(column[-LAST_ROWS:])) < 1 for column in columns)
    return fine and found.count("mean") > count


def may_be_total(columns: list[Floats]) -> bool:
    """Whether the last row is, perhaps by chance, the mean or the sum of the others."""
    if not 5 < len(columns[0]) < 1000 or all(_step(np.nan_to_num(c)) == 1 for c in columns):
        return False
    found = {_sums_up(column[:-1], column[-1]) for column in columns}
    return "" not in found and bool(
        found - {"constant", "near mean"} or (len(columns) > 1 and found != {"constant"})
    )


def _sums_up(values: Floats, last: float) -> str:
    total, count = float(np.nansum(values)), max(int(np.sum(~np.isnan(values))), 1)
    some = np.nan_to_num(values[:FIRST_ROWS], nan=total / count)
    step, spread = _step(some), float(np.ptp(some))
    # Sums of values that were rounded afterwards are off by the errors of rounding.
    if total and abs(last - total) <= 1e-5 * abs(total) + step * math.sqrt(count) * (step < 1):
        return "sum" if abs(last) > 2.5 * np.nanmax(np.abs(values)) else "small sum"
    error = abs(last - total / count)
    if spread == 0:
        return "constant" if error <= 1e-9 * abs(last) else ""
    # Where the values are coarse, one of them often comes near the mean.
    slack = max(min(step / 2, spread / 50), 1e-9 * abs(last))
    return ("mean" if error <= spread / 2000 else "near mean") if error <= slack else ""


def _step(values: Floats) -> float:
    """The last decimal place that any of the values uses."""
    places = (n for n in range(10) if np.allclose(values, values.round(n), 1e-13, 0))
    return 10.0 ** -next(places, 10)
