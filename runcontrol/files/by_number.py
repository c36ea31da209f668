"""Finding a table in a text by its rows of numbers."""

import re
from collections import Counter
from itertools import islice, pairwise

from runcontrol.files.cells import (
    SEPARATORS,
    SPACES,
    count_up,
    is_figure,
    is_number,
    is_word,
    split,
)
from runcontrol.files.header import (
    ASIDE,
    SOLID,
    Header,
    body_lines,
    legends,
    titles,
    under,
)
from runcontrol.files.layout import Layout


def by_number(lines: list[str], layout: Layout) -> Header | None:
    """The table as its rows show it, and the line above them if that is a header."""
    if listed := legends(lines):
        return listed
    body = list(islice(body_lines(lines, 0), 1000))
    tables = filter(None, (_commonest(body, separator, layout) for separator in SEPARATORS))
    if (best := max(tables, key=lambda table: table[0], default=None)) is None:
        return None
    _, separator, first, width = best
    if separator == "," and width == 2 and _has_decimal_commas(body[first:], layout):
        separator, width = ";", 1
    start = body[first][0]
    bare = under(lines, start, [""] * width, separator, "")
    if layout.header is False:
        return bare
    # A row of units, or comments, may stand between the header and its rows.
    for number in (
        *(n for n, _ in reversed(body[max(first - 2, 0) : first])),
        start - 1,
        start - 2,
    ):
        text = lines[number] if number >= 0 else ""
        names, spares = titles(text, separator), (0,) if ASIDE.match(text) else (0, 1)
        titled = any(map(is_word, names)) and not any(map(is_number, names[:1]))
        if titled and width - len(names) in spares and (len(names) > 1 or width == 1):
            return under(lines, number + 1, names, separator, text)
    if layout.header or _numbers_are_names(bare, layout):
        return under(lines, start + 1, bare.sample[0], separator, lines[start])
    return bare


def _commonest(
    body: list[tuple[int, str]], separator: str, layout: Layout
) -> tuple[tuple[float, ...], str, int, int] | None:
    """How well a separator suits; itself; and the place in `body` and width of its first row."""
    rows = [split(line, separator) for _, line in body]
    shapes = [tuple(map(is_word, row)) if any(map(is_figure, row)) else () for row in rows]
    if not (counts := Counter(filter(None, shapes))):
        return None
    places = [int(name) - 1 for name in layout.measured if name.isdecimal()]
    # The lines of a log have their words in many ways, and rows in one.
    shape = max(
        counts,
        key=lambda s: (
            all(s[p : p + 1] == (False,) for p in places),
            counts[s] / (1 + 20 * sum(s) / len(s)),
        ),
    )
    count = counts[shape]
    alike = (row for row, own in zip(rows, shapes, strict=True) if own == shape)
    numbers = max(sum(map(is_number, row)) for row in alike) / len(shape)
    first = _first_row(rows, shapes, shape)
    # Commas and spaces also come inside cells.
    plainly = len(shape) > 1 and separator not in (",", SPACES) and count > len(body) / 3
    return (plainly, count > len(body) / 10, numbers, len(shape) > 1), separator, first, len(shape)


def _first_row(
    rows: list[list[str]], shapes: list[tuple[bool, ...]], shape: tuple[bool, ...]
) -> int:
    """Up from two rows of this shape, past any with a gap or a slip, to the header or the top."""
    twice = (place for place, pair in enumerate(pairwise(shapes)) if pair == (shape, shape))
    first = next(twice, shapes.index(shape))
    while first and len(above := rows[first - 1]) == len(shape):
        stray = any(is_word(cell) and not word for cell, word in zip(above, shape, strict=True))
        amid = first > 1 and shapes[first - 2] == shape and (shapes[first - 1] or len(shape) == 1)
        if stray and not amid and not is_number(above[0]):
            break
        first -= 1
    return first


def _has_decimal_commas(body: list[tuple[int, str]], layout: Layout) -> bool:
    """Whether rows such as 1,5 are one column."""
    if (
        layout.header is not None
        or layout.columns != ["1"]
        or not all(re.fullmatch(r"-?\d+(,\d+)?", x) for _, x in body)
    ):
        return False
    if layout.decimal is None:
        raise ValueError(
            f"{body[0][1]!r} could be one number or two. Give --decimal , or --decimal ."
        )
    return layout.decimal == ","


def _numbers_are_names(bare: Header, layout: Layout) -> bool:
    """Whether a first row of numbers is a header, as pandas writes for columns without names."""
    first, *rest = bare.sample
    numbers = [name for name in layout.columns if name.isdecimal()]
    if not numbers or not set(numbers) <= set(first):
        return False
    cells = first[first[0] == "" :]
    if "0" in numbers:
        return count_up(cells)
    if any(int(name) > len(first) for name in numbers):
        return True
    if not count_up(cells) or cells[0] not in ("0", "1") or len(first) == 1:
        return False
    if first[0] == "" or all("." in cell for row in rest[:SOLID] for cell in row):
        return True
    raise ValueError(
        f"Line {bare.above + 1} could be a header or a row. Give --header or --no-header."
    )
