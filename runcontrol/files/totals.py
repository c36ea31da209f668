"""Rows of totals and means, which people put under a table and sometimes above it."""

import re
from itertools import takewhile

import polars as pl

from runcontrol.files.layout import plain

LAST_ROWS = 30
_WORD = re.compile(
    r"(grand|sub)?totals?|sum(me)?|mean|average|avg|mittelwert|median|min(imum)?|max(imum)?|count"
    r"|sd|std|std?dev|standard(deviation|error)|var(iance)?|\d*halfwidth|\d*ci\d*(lower|upper)?"
)

Labels = list[tuple[int, str]]


def summary_lines(head: pl.DataFrame, tail: pl.DataFrame) -> list[int]:
    """The lines of such rows, from the first and the last rows: a column of lines, then labels."""
    line, *places = head.columns
    lines = []
    for place in places:
        first, last = (
            [(number, (text or "").strip()) for number, text in rows.select(line, place).rows()]
            for rows in (head, tail)
        )
        above = _above(first)
        ordinary = [text for _, text in first[len(above) :]]
        lines += above + _under(last, ordinary[: max(len(ordinary) // 2, 1)], place == "0")
    return lines


def _is_word(text: str) -> bool:
    return bool(_WORD.fullmatch(plain(text)))


def _shape(text: str) -> str:
    """What "Rep 1" and "Rep 10" have in common."""
    return re.sub(r"[\d.]+", "0", text)


def _above(first: Labels) -> list[int]:
    texts = [text for _, text in first]
    block = takewhile(lambda row: _is_word(row[1]) and texts.count(row[1]) == 1, first[:-1])
    return [line for line, _ in block]


def _under(last: Labels, ordinary: list[str], leftmost: bool) -> list[int]:
    """The closing rows with unusual labels, from the first telling word on."""
    shapes = set(map(_shape, ordinary))
    block = list(takewhile(lambda row: _shape(row[1]) not in shapes, reversed(last)))[::-1]
    if len(block) == LAST_ROWS:  # So many are a product that comes late.
        return []
    numbered = leftmost and shapes == {"0"} and len(set(ordinary)) == len(ordinary)
    start = next((i for i, (_, text) in enumerate(block) if numbered or _is_word(text)), len(block))
    return [line for line, _ in block[start:]]
