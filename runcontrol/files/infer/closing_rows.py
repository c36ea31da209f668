"""Rows at the edge of a table that have no label, and only their numbers give away."""

import math
import re

import numpy as np

from runcontrol.files.formats.cells import are_consecutive, is_number
from runcontrol.files.infer.totals import EdgeRow, last_place
from runcontrol.stats.arrays import Floats

_MOST_ROWS, _FEWEST_ABOVE = 8, 4
# How unlikely a match must be: of any rows, and of rows that stand apart.
_BEYOND_CHANCE, _APART = 2e-4, 0.2
_FRACTION_AMONG_COUNTS = 1e-3
_THINGS = r"(?:n|rows?|records?|lines?|observations?|obs|entries|values|samples|runs|count)"
_COUNT = re.compile(
    rf"(?i)\W*(?P<before>(?:(?:number|no|num|total)\W*(?:of\W+)?)?{_THINGS}\W*)?(?P<count>\d+)(\.0)?"
    rf"(?P<after> {_THINGS}\b.*)?\W*"
)


def counting_lines(rows: list[EdgeRow], size: int) -> list[int]:
    """The first or the last of a table's `size` rows, if it only says how many the others are."""
    for row, others in ((rows[-1], rows[:-1]), (rows[0], rows[1:])):
        found = _COUNT.fullmatch(" ".join(filter(None, [*row.labels, *row.values])))
        if not found or len(others) < _FEWEST_ABOVE:
            continue
        count = int(found["count"])
        # The count may take in the header, and its own line.
        fits = size - 1 <= count <= size + 1
        if fits and (found["before"] or found["after"] or _stands_out(count, others)):
            return [row.line]
    return []


def _stands_out(count: int, others: list[EdgeRow]) -> bool:
    """Whether a bare whole number is unlike the other rows: shorter, or unlike their values."""
    if all(any(row.labels) for row in others):
        return True
    cells = [row.values[0] for row in others if row.values[0]]
    if not all(map(str.isdecimal, cells)):
        return sum(map(str.isdecimal, cells)) < len(cells) / 2
    return all(count > 2 * int(cell) for cell in cells) or all(2 * count < int(c) for c in cells)


def closing_statistics(columns: list[Floats], edges: list[EdgeRow]) -> int:
    """How many closing rows hold the mean of those above, and other statistics of them.

    `edges` has the table's first and last rows, and all of them if it is short.
    """
    size = len(columns[0])
    for count in range(min(_MOST_ROWS, size - _FEWEST_ABOVE), 0, -1):
        chances = [_chance(column, count) for column in columns]
        if not all(chance < 1 for chance in chances):
            continue
        if len(edges) == size:
            chances += [c for c in (_chance(o, count) for o in _other_columns(edges)) if c < 1]
        level = _APART if _stand_apart(edges, count) else _BEYOND_CHANCE
        if math.prod(chances) < level:
            return count
    return 0


def _other_columns(edges: list[EdgeRow]) -> list[Floats]:
    columns = zip(*(row.labels for row in edges), strict=False)
    plain = (cells for cells in columns if all(map(_is_plain_number, cells)))
    return [np.array([float(cell.replace(",", ".")) for cell in cells]) for cells in plain]


def _is_plain_number(cell: str) -> bool:
    return is_number(cell) and bool(re.fullmatch(r"-?\d+([.,]\d+)?", cell))


def _stand_apart(edges: list[EdgeRow], count: int) -> bool:
    """Whether the closing rows come after the only gap, or lack a cell or an id of the others."""
    above, closing = edges[-count - 20 : -count], edges[-count:]
    if len(above) < _FEWEST_ABOVE:
        return False
    if closing[0].line > above[-1].line + 1 and above[-1].line - above[0].line < len(above):
        return True
    filled = zip(*(row.labels for row in above), strict=False)
    empty = zip(*(row.labels for row in closing), strict=False)
    return any(map(_lacks_label, filled, empty))


def _lacks_label(above: tuple[str, ...], closing: tuple[str, ...]) -> bool:
    ids = [cell.removesuffix(".0") for cell in above]
    if are_consecutive(ids) and not closing[0].removesuffix(".0").isdecimal():
        return True
    return all(above) and not any(closing)


def _chance(column: Floats, count: int) -> float:
    """That ordinary values would match as the last `count` do. It is 1 if they do not match."""
    above, closing = column[:-count], column[-count:]
    mean = float(above.mean())
    if math.isnan(mean):
        above = above[~np.isnan(above)]
        if len(above) < _FEWEST_ABOVE:
            return 1.0
        mean = float(above.mean())
    closing = closing[~np.isnan(closing)]
    some = above[:1000]
    spread = float(some.std())
    if not spread or not np.any(np.abs(closing - mean) < spread / 10):
        return 1.0
    step = last_place(np.append(some, closing))
    # A statistic may be written with fewer digits than the values.
    places = np.array([last_place(value) for value in closing[:, None]])
    slacks = np.maximum(0.51 * places, max(0.75 * step, 1e-9 * abs(mean)))
    if not np.any(np.abs(closing - mean) <= slacks):
        return 1.0
    deviation, size = float(above.std(ddof=1)), len(above)
    computed = [mean, mean * size, deviation, above.std(), deviation**2, deviation / size**0.5]
    # These are values of the column or near to them, so a match says nothing.
    plain = [above.min(), above.max(), *np.quantile(above, [0.25, 0.5, 0.75]), size]
    chance, unused = 1.0, [*computed, *plain]
    most = _FRACTION_AMONG_COUNTS if np.all(above % 1 == 0) and np.any(closing % 1) else 1.0
    for value, slack in zip(closing, slacks, strict=True):
        nearest = min(unused, key=lambda statistic: abs(statistic - value))
        if abs(nearest - value) > slack:
            return 1.0
        unused.remove(nearest)
        if nearest in computed:
            # Ties make a match likelier than the spread alone would.
            ties = float(np.mean(np.abs(above - mean) <= slack))
            chance *= min(max(slack / spread, ties), most)
    return chance
