"""Finding a table in a text by its rows of numbers."""

import re
from collections import Counter
from itertools import islice, pairwise
from typing import NoReturn

from runcontrol.files.formats.cells import (
    SEPARATORS,
    SPACES,
    are_consecutive,
    is_figure,
    is_number,
    is_word,
    split,
)
from runcontrol.files.infer.header import (
    COMMENT_LINE,
    MIN_TABLE_ROWS,
    TableHeader,
    body_lines,
    header_with_rows,
    legend_header,
    titles,
)
from runcontrol.files.layout import Layout


def header_by_number(lines: list[str], layout: Layout) -> TableHeader | None:
    """The table as its rows show it, and the line above them if that is a header."""
    if listed := legend_header(lines):
        return listed
    body = list(islice(body_lines(lines, 0), 1000))
    tables = filter(None, (_table_split_by(body, separator, layout) for separator in SEPARATORS))
    if (best := max(tables, key=lambda table: table[0], default=None)) is None:
        return None
    _, separator, first, width = best
    if separator == "," and width == 2 and _has_decimal_commas(body[first:], layout):
        separator, width = ";", 1
    start = body[first][0]
    bare = header_with_rows(lines, start, [""] * width, separator, "")
    if not bare.sample:
        return None
    if layout.header is False:
        # A first row may have a word where the others have a number.
        row = split(lines[start - 1], separator) if start else []
        if (
            len(row) == width
            and any(map(is_number, row))
            and not COMMENT_LINE.match(lines[start - 1])
        ):
            return header_with_rows(lines, start - 1, [""] * width, separator, "")
        return bare
    # A row of units, or comments, may stand between the header and its rows.
    for number in (
        *(n for n, _ in reversed(body[max(first - 2, 0) : first])),
        start - 1,
        start - 2,
    ):
        text = lines[number] if number >= 0 else ""
        names = titles(text, separator)
        spares = (0,) if COMMENT_LINE.match(text) or "" in names else (0, 1)
        titled = any(map(str.isalpha, text)) and any(map(is_word, names))
        titled &= not any(map(is_number, names[:1]))
        if titled and width - len(names) in spares and (len(names) > 1 or width == 1):
            figures = [
                names[p]
                for p in _measured_indices(layout)
                if p < len(names) and is_number(names[p])
            ]
            if layout.header is None and not COMMENT_LINE.match(text) and "." in "".join(figures):
                _ask(number + 1)
            return header_with_rows(lines, number + 1, names, separator, text)
    if layout.header or _numbers_are_names(bare, layout):
        return header_with_rows(lines, start + 1, bare.sample[0], separator, lines[start])
    return bare


def _measured_indices(layout: Layout) -> list[int]:
    return [int(name) - 1 for name in layout.measured if name.isdecimal()]


def _ask(line: int) -> NoReturn:
    raise ValueError(f"Line {line} could be a header or a row. Give --header or --no-header.")


def _table_split_by(
    body: list[tuple[int, str]], separator: str, layout: Layout
) -> tuple[tuple[float, ...], str, int, int] | None:
    """How well a separator suits; itself; and the place in `body` and width of its first row."""
    rows = [split(line, separator) for _, line in body]
    shapes = [tuple(map(is_word, row)) if any(map(is_figure, row)) else () for row in rows]
    if not (counts := Counter(filter(None, shapes))):
        return None
    # The lines of a log have their words in many ways, and rows in one.
    shape = max(
        counts,
        key=lambda s: (
            all(s[p : p + 1] == (False,) for p in _measured_indices(layout)),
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
    twice = (index for index, pair in enumerate(pairwise(shapes)) if pair == (shape, shape))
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


def _numbers_are_names(bare: TableHeader, layout: Layout) -> bool:
    """Whether a first row of numbers is a header, as pandas writes for columns without names."""
    first, *rest = bare.sample
    numbers = [name for name in layout.columns if name.isdecimal()]
    named = bool(numbers) and set(numbers) <= set(first)
    cells = first[not is_figure(first[0]) :]
    if named and "0" in numbers:
        return are_consecutive(cells)
    if named and any(int(name) > len(first) for name in numbers):
        return True
    if not (cells and rest and are_consecutive(cells)):
        return False
    # Whole numbers stand out above columns that have none.
    columns = list(zip(*rest, strict=False))[-len(cells) :]
    unlike = [all("." in cell for cell in column) for column in columns]
    like_pandas = cells[0] in ("0", "1") and len(first) > 1 and not is_word(first[0])
    if like_pandas and (first[0] == "" or all(unlike)):
        return True
    telling = len(rest) >= MIN_TABLE_ROWS and any(unlike) and (len(cells) > 1 or first == ["0"])
    if not (telling or (named and like_pandas)):
        return False
    _ask(bare.above + 1)
