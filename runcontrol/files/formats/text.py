"""From text to blocks of cells, with each line's number and kind."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np
import polars as pl

from runcontrol.files.formats.blocks import KIND, LINE, CellBlock, LineKind
from runcontrol.files.formats.cells import COMMENT, GAP, GAPS, SEPARATORS, SPACES, is_figure, split
from runcontrol.files.formats.compression import MARK_BYTES, refuse_other_forms
from runcontrol.files.formats.frames import cause_of
from runcontrol.files.infer.header import COMMENT_LINE, TableHeader, uncommented
from runcontrol.files.infer.header_by_name import header_at
from runcontrol.files.infer.header_search import HEADER_LINES, find_header
from runcontrol.files.infer.line_classifier import (
    BREAK_MARK,
    COMMENT_MARK,
    EXTRA_CELL,
    LineClassifier,
)
from runcontrol.files.infer.name_hints import announced_scenarios, announces_run
from runcontrol.files.infer.row_names import align_header
from runcontrol.files.layout import Layout

HEAD_BYTES = 2_000_000
_LOG_COMMENT = rf"{COMMENT}|[ \t]*(?:@|%|!|//|(?:WARNING|Warning|INFO|DEBUG|NOTE)\b)"
_MOST_TRIES = 20


def text_blocks(chunks: Iterator[bytes], layout: Layout) -> Iterator[CellBlock]:
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head) >= HEAD_BYTES or not chunk:
            break
    refuse_other_forms(head[:MARK_BYTES])
    lines = first_lines(head)
    header = align_header(find_header(lines, layout), layout)
    start = header.above - 1 if header.text else header.above
    above = [line for line in lines[:start] if line.strip()]
    reader = _TextReader(header, layout, above)
    yield from reader.read(chain([_after(head, header.above)], chunks))


def first_lines(text: bytes) -> list[str]:
    return [line.decode() for line in text.split(b"\n", HEADER_LINES)[:-1]]


def _after(text: bytes, lines: int) -> bytes:
    return text.split(b"\n", lines)[-1]


class _TextReader:
    """Splits the text under a header into cells. `above` are the lines of text before it."""

    def __init__(self, header: TableHeader, layout: Layout, above: list[str]) -> None:
        self._layout, self._line, self._above = layout, header.above, len(above)
        self._scenarios = {name for line in above for name in announced_scenarios(line)}
        self._spaced, self._form = header.spaced, _form(header)
        comment = _LOG_COMMENT if self._spaced else COMMENT
        self._comments = re.compile(rf"(\n(?:{comment}).*)".encode())
        # The file's first cell may come again, where the text above the header is repeated.
        self._opening = None
        first = "".join(split(above[0], header.separator)[:1]) if above else ""
        if first and not is_figure(first) and all(row[0] != first for row in header.sample):
            self._opening = first
        self._adopt(header)

    def _adopt(self, header: TableHeader) -> None:
        self._header = header
        self._classifier = LineClassifier(header, self._layout.measured, self._opening)

    def read(self, chunks: Iterator[bytes]) -> Iterator[CellBlock]:
        quoting = not self._spaced or '"' in self._header.text + self._header.first_row
        held: list[bytes] = []
        open_quote = False
        for chunk in chunks:
            held.append(self._without_comments(chunk, open_quote))
            # A cell in quotes may have line breaks, and must not be cut at one.
            open_quote ^= quoting and b'"' in held[-1] and held[-1].count(b'"') % 2 == 1
            if not open_quote:
                yield from self._parse(b"".join(held), quoting)
                held = []
        yield from self._parse(b"".join(held), quoting)

    def _without_comments(self, text: bytes, open_quote: bool) -> bytes:
        """Put a mark in place of each comment, so that the lines keep their numbers."""
        if not self._spaced and b"#" not in text:
            return text
        # The odd parts are comments, unless they lie within the quotes of a cell.
        parts = self._comments.split(b"\n" + text)
        for index in range(1, len(parts), 2):
            open_quote ^= not self._spaced and parts[index - 1].count(b'"') % 2 == 1
            if not open_quote:
                parts[index] = self._stand_in(parts[index].decode()).encode()
            open_quote ^= not self._spaced and parts[index].count(b'"') % 2 == 1
        return b"".join(parts)[1:]

    def _stand_in(self, comment: str) -> str:
        line = comment[1:]
        self._scenarios.update(announced_scenarios(line))
        if line.split() == self._header.text.split() or announces_run(line):
            return f"\n{BREAK_MARK}"
        if self._classifier.is_named_row(line):
            return comment
        return f"\n{self._other_titles(line) or COMMENT_MARK}"

    def _other_titles(self, line: str) -> str:
        """A comment as a plain line, if it is a header with the same names in another order."""
        header = self._header
        if not COMMENT_LINE.match(header.text):
            return ""
        names = re.split(r"[\s,;|]+", uncommented(line))
        return header.separator.join(names) if sorted(names) == sorted(header.names) else ""

    def _parse(self, text: bytes, quoting: bool) -> Iterator[CellBlock]:
        while True:
            rows = self._classifier.with_kinds(self._cells(text, quoting))
            change = self._other_header(rows, text)
            if change is None:
                self._line += len(rows)
                yield self._block(rows)
                return
            line, header = change
            rows = rows.head(line - self._line)
            yield self._block(rows.with_columns(rows[KIND].scatter(len(rows) - 1, LineKind.HEADER)))
            text, self._line = _after(text, line - self._line), line
            self._adopt(align_header(header, self._layout))

    def _block(self, rows: pl.DataFrame) -> CellBlock:
        header = self._header
        about = self._form, header.separator, self._above, len(self._scenarios)
        return CellBlock(header.names, rows.drop(EXTRA_CELL), *about)

    def _cells(self, text: bytes, quoting: bool) -> pl.DataFrame:
        separator = self._header.separator
        # The empty line keeps polars from taking the first bytes for a mark of compression.
        text = b"\n" + text
        if separator == GAPS:
            separator, text = "\t", re.sub(GAP.encode(), b"\t", re.sub(rb"\n[ \t]+", b"\n", text))
        elif separator == SPACES:
            text = _single_spaced(text)
        elif b'"' in text:  # A quote counts only at the very start of a cell.
            text = text.replace(f'{separator} "'.encode(), f'{separator}"'.encode())
        try:
            rows = pl.scan_csv(
                text,
                has_header=False,
                separator=separator,
                quote_char='"' if quoting else None,
                schema=dict.fromkeys([*self._classifier.indices, EXTRA_CELL], pl.String),
                truncate_ragged_lines=True,
                missing_columns="insert",
                extra_columns="ignore",
            ).collect()
        except pl.exceptions.PolarsError as error:
            raise ValueError(
                f"It cannot be read as a table; is a quote left open? {cause_of(error)}"
            ) from None
        return rows.slice(1).with_row_index(LINE, self._line + 1)

    def _other_header(self, rows: pl.DataFrame, text: bytes) -> tuple[int, TableHeader] | None:
        """The first line that heads a table with the wanted columns in other places."""
        if not self._header.text or all(map(str.isdecimal, self._layout.columns)):
            return None
        kind = pl.col(KIND)
        heads = kind.is_between(LineKind.WORDS, LineKind.OTHER) & (kind.shift(-1) <= LineKind.WORDS)
        cells = self._classifier.indices
        suspects = rows.filter(heads).unique(cells, keep="first", maintain_order=True)
        for line in suspects[LINE].head(_MOST_TRIES):
            lines = first_lines(_after(text, line - self._line - 1))
            header = header_at(lines, self._layout, self._header.separator)
            if header:
                return line, header
        return None


def _single_spaced(text: bytes) -> bytes:
    codes = np.frombuffer(text.replace(b"\t", b" "), np.uint8)
    space = codes == ord(" ")
    spare = space[1:] & (space[:-1] | (codes[:-1] == ord("\n")))
    return b"\n" + bytes(codes[1:][~spare].data)


def _form(header: TableHeader) -> str:
    """The format in words, for the report."""
    parts = ["text"]
    if len(header.names) > 1:
        parts.append(f"columns split by {SEPARATORS[header.separator[0]]}")
    else:
        parts.append("one column")
    if header.text:
        parts.append(f"the header at line {header.above}")
    elif any(header.names):
        parts.append("the names in its legends")
    else:
        parts.append("no header")
    if header.row_names:
        parts.append("and a name before each row")
    return ", ".join(parts)
