"""Finding a table in a text by its rows of numbers."""

import re
from collections import Counter
from itertools import islice, pairwise
from typing import NamedTuple, NoReturn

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


class _Split(NamedTuple):
    """The table that one separator finds. `first` is the index of its first row in the body."""

    score: tuple[float, ...]
    separator: str
    first: int
    width: int


def header_by_number(lines: list[str], layout: Layout) -> TableHeader | None:
    """The table as its rows show it, and the line above them if that is a header."""
    listed = legend_header(lines)
    if listed:
        return listed
    body = list(islice(body_lines(lines, 0), 1000))
    splits = filter(None, (_table_split_by(body, separator, layout) for separator in SEPARATORS))
    best = max(splits, key=lambda found: found.score, default=None)
    if best is None:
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
        above = lines[start - 1] if start else ""
        row = split(above, separator)
        if len(row) == width and any(map(is_number, row)) and not COMMENT_LINE.match(above):
            return header_with_rows(lines, start - 1, [""] * width, separator, "")
        return bare
    # A row of units, or comments, may stand between the header and its rows.
    nearest = [number for number, _ in reversed(body[max(first - 2, 0) : first])]
    for number in (*nearest, start - 1, start - 2):
        if number >= 0 and _is_header(lines, number, separator, width, layout):
            names = titles(lines[number], separator)
            return header_with_rows(lines, number + 1, names, separator, lines[number])
    if layout.header or _numbers_are_names(bare, layout):
        return header_with_rows(lines, start + 1, bare.sample[0], separator, lines[start])
    return bare


def _is_header(lines: list[str], number: int, separator: str, width: int, layout: Layout) -> bool:
    """Whether a line has names for a table of this width."""
    text = lines[number]
    names, is_comment = titles(text, separator), COMMENT_LINE.match(text)
    if not (any(map(str.isalpha, text)) and any(map(is_word, names))) or is_number(names[0]):
        return False
    most_extra = 0 if is_comment or "" in names else 1  # One more cell may be the row's name.
    if not 0 <= width - len(names) <= most_extra or (len(names) == 1 and width > 1):
        return False
    measured = [names[index] for index in _measured_indices(layout) if index < len(names)]
    has_decimals = any(is_number(name) and "." in name for name in measured)
    if has_decimals and layout.header is None and not is_comment:
        _ask(number + 1)
    return True


def _measured_indices(layout: Layout) -> list[int]:
    return [int(name) - 1 for name in layout.measured if name.isdecimal()]


def _ask(line: int) -> NoReturn:
    raise ValueError(f"Line {line} could be a header or a row. Give --header or --no-header.")


def _table_split_by(body: list[tuple[int, str]], separator: str, layout: Layout) -> _Split | None:
    rows = [split(line, separator) for _, line in body]
    # A row's shape says which of its cells are words. A line without a figure has no shape.
    shapes = [tuple(map(is_word, row)) if any(map(is_figure, row)) else () for row in rows]
    counts = Counter(filter(None, shapes))
    if not counts:
        return None

    def likelihood(shape: tuple[bool, ...]) -> tuple[bool, float]:
        """The messages of a log may outnumber its rows, so a shape with words counts for less."""
        measurable = all(shape[i : i + 1] == (False,) for i in _measured_indices(layout))
        return measurable, counts[shape] / (1 + 20 * sum(shape) / len(shape))

    shape = max(counts, key=likelihood)
    count, width = counts[shape], len(shape)
    alike = (row for row, own in zip(rows, shapes, strict=True) if own == shape)
    numeric_share = max(sum(map(is_number, row)) for row in alike) / width
    # Commas and spaces also come inside cells, so other separators are stronger evidence.
    evident = width > 1 and separator not in (",", SPACES) and count > len(body) / 3
    score = (evident, count > len(body) / 10, numeric_share, width > 1)
    return _Split(score, separator, _first_row(rows, shapes, shape), width)


def _first_row(
    rows: list[list[str]], shapes: list[tuple[bool, ...]], shape: tuple[bool, ...]
) -> int:
    """The index of the table's first row.

    From two rows of this shape, the search goes up past rows with an empty or a mistyped cell.
    """
    twice = (index for index, pair in enumerate(pairwise(shapes)) if pair == (shape, shape))
    first = next(twice, shapes.index(shape))
    while first and len(rows[first - 1]) == len(shape):
        above = rows[first - 1]
        stray = any(is_word(cell) and not word for cell, word in zip(above, shape, strict=True))
        amid = first > 1 and shapes[first - 2] == shape and (shapes[first - 1] or len(shape) == 1)
        if stray and not amid and not is_number(above[0]):
            break
        first -= 1
    return first


def _has_decimal_commas(body: list[tuple[int, str]], layout: Layout) -> bool:
    """Whether rows such as 1,5 are one column."""
    if layout.header is not None or layout.columns != ["1"]:
        return False
    if not all(re.fullmatch(r"-?\d+(,\d+)?", line) for _, line in body):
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
    cells = first if is_figure(first[0]) else first[1:]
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
