"""From text to blocks of cells, with each line's number and kind."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import polars as pl

from runcontrol.files.cells import (
    COMMENT,
    FIGURE,
    GAP,
    GAPS,
    MISSING,
    SEPARATORS,
    SPACES,
    is_word,
    split,
)
from runcontrol.files.header import HEADER_LINES, Header, find_header, header_at
from runcontrol.files.kinds import Kind
from runcontrol.files.layout import Layout
from runcontrol.files.names import announced_scenarios, announces_run, find
from runcontrol.files.packing import MARK_BYTES, refuse_other_forms
from runcontrol.files.row_names import aligned

LINE, KIND = "line", "kind"
HEAD_BYTES = 2_000_000
_BEYOND = "beyond"
# These stand in for comments, whose quotes would upset the parser, and keep their line numbers.
_COMMENT, _BREAK = "\x01", "\x02"
_LOG_COMMENT = rf"{COMMENT}|[ \t]*(?:@|%|!|//|(?:WARNING|Warning|INFO|DEBUG|NOTE)\b)"
_MOST_PROBES = 8
_MOST_TRIES = 20


@dataclass(frozen=True)
class Block:
    """Some rows of one table: `LINE`, `KIND`, and a column for each of `names`, from "0" on.

    `above` lines of text precede the first table. So far, comments have named `scenarios`.
    """

    names: tuple[str, ...]
    rows: pl.DataFrame
    form: str
    separator: str = ""
    above: int = 0
    scenarios: int = 0


def text_blocks(blocks: Iterator[bytes], layout: Layout) -> Iterator[Block]:
    head = b""
    while len(head) < HEAD_BYTES and (more := next(blocks, b"")):
        head += more
    refuse_other_forms(head[:MARK_BYTES])
    lines = _first_lines(head)
    header = aligned(find_header(lines, layout), layout)
    above = [line for line in lines[: header.above - bool(header.text)] if line.strip()]
    reader = _Reader(header, layout, above)
    yield from reader.read(chain([_after(head, header.above)], blocks))


def _first_lines(text: bytes) -> list[str]:
    return [line.decode() for line in text.split(b"\n", HEADER_LINES)[:-1]]


def _after(text: bytes, lines: int) -> bytes:
    return text.split(b"\n", lines)[-1]


class _Reader:
    def __init__(self, header: Header, layout: Layout, above: list[str]) -> None:
        self._layout, self._line, self._above = layout, header.above, len(above)
        self._scenarios = {name for line in above for name in announced_scenarios(line)}
        self._spaced, self._form = header.spaced, _form(header)
        self._comments = re.compile(
            rf"\n(?:{_LOG_COMMENT if self._spaced else COMMENT}).*".encode()
        )
        first = "".join(split(above[0], header.separator)[:1] if above else ())
        unlike = is_word(first) and all(row[0] != first for row in header.sample)
        self._opening = first if unlike else None
        self._adopt(header)

    def _adopt(self, header: Header) -> None:
        self._header, self._numeric = header, header.numeric
        self._measured = [find(header.names, name) for name in self._layout.measured]
        self._places = [str(place) for place in range(len(header.names))]

    def read(self, blocks: Iterator[bytes]) -> Iterator[Block]:
        quoting = not self._spaced or '"' in self._header.text + self._header.first_row
        held: list[bytes] = []
        open_quote = False
        for block in blocks:
            held.append(self._without_comments(block))
            # A cell in quotes may have line breaks, and must not be cut at one.
            open_quote ^= quoting and b'"' in held[-1] and held[-1].count(b'"') % 2 == 1
            if not open_quote:
                yield from self._parse(b"".join(held), quoting)
                held = []
        yield from self._parse(b"".join(held), quoting)

    def _without_comments(self, text: bytes) -> bytes:
        if not self._spaced and b"#" not in text:
            return text
        return self._comments.sub(self._stand_in, b"\n" + text)[1:]

    def _stand_in(self, comment: re.Match[bytes]) -> bytes:
        line, header = comment[0][1:].decode(), self._header
        self._scenarios.update(announced_scenarios(line))
        if line.split() == header.text.split() or announces_run(line):
            return f"\n{_BREAK}".encode()
        if not self._spaced and re.match(r"\s*#[^\s#]", line) and 0 not in self._numeric:
            cells = split(line, header.separator)
            if len(cells) == len(header.names) and not any(
                is_word(cells[p]) for p in self._measured
            ):
                return comment[0]  # A row whose first cell is a name such as #7.
        return f"\n{_COMMENT}".encode()

    def _parse(self, text: bytes, quoting: bool) -> Iterator[Block]:
        while True:
            rows = self._with_kinds(self._cells(text, quoting))
            change = self._other_header(rows, text)
            if change is None:
                self._line += len(rows)
                yield self._block(rows)
                return
            line, header = change
            rows = rows.head(line - self._line)
            yield self._block(rows.with_columns(rows[KIND].scatter(len(rows) - 1, Kind.HEADER)))
            text, self._line = _after(text, line - self._line), line
            self._adopt(aligned(header, self._layout))

    def _block(self, rows: pl.DataFrame) -> Block:
        header = self._header
        about = self._form, header.separator, self._above, len(self._scenarios)
        return Block(header.names, rows.drop(_BEYOND), *about)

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
                schema=dict.fromkeys([*self._places, _BEYOND], pl.String),
                truncate_ragged_lines=True,
                missing_columns="insert",
                extra_columns="ignore",
            ).collect()
        except pl.exceptions.PolarsError as error:
            cause = str(error).strip().partition("\n")[0][:200]
            raise ValueError(
                f"It cannot be read as a table; is a quote left open? {cause}"
            ) from None
        return rows.slice(1).with_row_index(LINE, self._line + 1)

    def _with_kinds(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Most rows pass at a glance, and only the others get a closer look."""
        probes = {*self._numeric[:_MOST_PROBES], *self._measured}
        fine = [pl.col(str(place)).is_between(pl.lit("+"), pl.lit(":"), "left") for place in probes]
        fine.append(pl.col(_BEYOND).is_null())
        if self._spaced:
            fine.append(pl.col(self._places[-1]).is_not_null())
        if self._opening:
            fine.append(pl.col("0").ne_missing(self._opening))
        if self._header.text:
            fine.append(pl.col("0").ne_missing(self._titles()[0] or _BREAK))
        doubted = rows.select(~pl.all_horizontal(fine).fill_null(False)).to_series().arg_true()
        kinds = np.zeros(len(rows), np.uint8)
        if len(doubted):
            kinds[doubted.to_numpy()] = self._kinds(rows[doubted]).to_numpy()
        return rows.with_columns(pl.Series(KIND, kinds))

    def _titles(self) -> list[str]:
        return split(self._header.text, self._header.separator)[: len(self._places)]

    def _kinds(self, rows: pl.DataFrame) -> pl.Series:
        cells = pl.col(*self._places, _BEYOND)
        numeric = pl.col([str(place) for place in self._numeric or self._measured])
        first, width = pl.col("0"), len(self._places)
        same = [pl.col(str(place)) == title for place, title in enumerate(self._titles())]
        facts = (
            rows.lazy()
            .with_columns(cells.fill_null("").str.strip_chars())
            .select(
                LINE,
                first,
                filled=pl.sum_horizontal(cells != ""),
                figures=pl.sum_horizontal(numeric.str.contains(FIGURE)),
                words=pl.sum_horizontal(_is_word(numeric)),
                wordy=_is_word(first),
                long=pl.col(_BEYOND) != "",
                again=pl.all_horizontal(same) if same else pl.lit(False),
            )
        )
        kind = (
            pl.when(pl.col("filled") == 0)
            .then(Kind.BLANK)
            .when(first == _COMMENT)
            .then(Kind.COMMENT)
            .when((first == _BREAK) | pl.col("again"))
            .then(Kind.HEADER)
            .when(first == (self._opening or _BREAK))
            .then(Kind.OPENING)
            .otherwise(_in_log(width, 0 in self._numeric) if self._spaced else _in_sheet(width))
        )
        kinds = facts.select(kind.cast(pl.UInt8)).collect().to_series()
        return self._with_announcements(rows, kinds)

    def _with_announcements(self, rows: pl.DataFrame, kinds: pl.Series) -> pl.Series:
        """A line such as "Replication 2" does what a header does."""
        places = kinds.is_between(Kind.TEXT, Kind.OPENING).arg_true()
        texts = rows[places].select(
            pl.concat_str(self._places[:5], separator=" ", ignore_nulls=True)
        )
        numbered = texts.to_series().str.contains(r"\d")
        lines = zip(places.filter(numbered), texts.to_series().filter(numbered), strict=True)
        # In a table's first column, "Rep 3" is the name of a row that lacks its values.
        possible = self._spaced or 0 in self._numeric
        return kinds.scatter(
            [p for p, text in lines if possible and announces_run(text)], Kind.HEADER
        )

    def _other_header(self, rows: pl.DataFrame, text: bytes) -> tuple[int, Header] | None:
        """The first line that heads a table with the wanted columns in other places."""
        if not self._header.text or all(map(str.isdecimal, self._layout.columns)):
            return None
        kind = pl.col(KIND)
        heads = kind.is_between(Kind.WORDS, Kind.OTHER) & (kind.shift(-1) <= Kind.WORDS)
        suspects = rows.filter(heads).unique(self._places, keep="first", maintain_order=True)
        for line in suspects[LINE].head(_MOST_TRIES):
            lines = _first_lines(_after(text, line - self._line - 1))
            if header := header_at(lines, self._layout, self._header.separator):
                return line, header
        return None


def _is_word(cells: pl.Expr) -> pl.Expr:
    return ~cells.str.contains(FIGURE) & ~cells.str.contains(MISSING)


def _in_sheet(width: int) -> pl.Expr:
    filled, bare = pl.col("filled"), pl.col("figures") == 0
    lone = (filled == 1) & pl.col("wordy") & (width > 1)
    apart = ((filled == 0) | lone).shift() & (pl.col(LINE).diff() == 1)
    return (
        pl.when(lone)
        .then(Kind.TEXT)
        .when(bare & (pl.col("words") > 0))
        .then(pl.when(apart & (filled > 1)).then(Kind.OTHER).otherwise(Kind.WORDS))
        .when(pl.col("long"))
        .then(Kind.RAGGED)
        .otherwise(Kind.ROW)
    )


def _in_log(width: int, begins_with_number: bool) -> pl.Expr:
    figures, words, whole = pl.col("figures"), pl.col("words"), pl.col("filled") == width
    rowlike = (figures > words) | (words == 0)
    if begins_with_number:
        rowlike = ~pl.col("wordy") & (rowlike | whole)
    return (
        pl.when(rowlike & whole)
        .then(Kind.ROW)
        .when(rowlike & (figures > 0))
        .then(Kind.RAGGED)
        .when(whole & (figures == 0) & ~pl.col("0").str.ends_with(":"))
        .then(Kind.OTHER)
        .otherwise(Kind.TEXT)
    )


def _single_spaced(text: bytes) -> bytes:
    codes = np.frombuffer(text.replace(b"\t", b" "), np.uint8)
    space = codes == ord(" ")
    spare = space[1:] & (space[:-1] | (codes[:-1] == ord("\n")))
    return b"\n" + bytes(codes[1:][~spare].data)


def _form(header: Header) -> str:
    split_by = f"columns split by {SEPARATORS[header.separator[0]]}"
    where = f"the header at line {header.above}" if header.text else "no header"
    if not header.text and any(header.names):
        where = "the names in its legends"
    names = ", and a name before each row" * header.row_names
    return f"text, {split_by if len(header.names) > 1 else 'one column'}, {where}{names}"
