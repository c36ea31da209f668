"""From a file in any usual encoding, or a workbook, to UTF-8 text with a known header."""

import codecs
import csv
import datetime
import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from runcontrol.files.layout import Layout, plain
from runcontrol.tools.checks import suggestion
from runcontrol.tools.disk import FilePath, marked_encoding
from runcontrol.tools.extras import require

HEADER_LINES = 200
_HEAD_BYTES = 2_000_000
_SEPARATORS = ";\t,|"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MOST_LISTED = 40


@dataclass(frozen=True)
class Source:
    """`body` is the text under the header, and begins at line `first_line` of the file."""

    header: list[str]
    separator: str
    body: bytes
    first_line: int
    notes: tuple[str, ...] = ()


def open_source(path: FilePath, layout: Layout) -> Source:
    raw = Path(path).read_bytes()
    if raw.startswith(_WORKBOOK_MARKS):
        return _from_workbook(raw, layout)
    text, notes = _as_utf8(raw, layout.encoding)
    return _from_text(text, layout.columns, notes)


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("runcontrol-cp1252", _as_windows_text)


def _as_utf8(raw: bytes, encoding: str | None) -> tuple[bytes, tuple[str, ...]]:
    notes: tuple[str, ...] = ()
    if encoding is None and raw.isascii() and b"\0" not in raw[:8]:
        return _one_line_end(raw), notes
    found = marked_encoding(raw)
    if found == "utf-8-sig" and raw[:8].count(0) >= 3:  # UTF-16 without its mark.
        found = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        text = raw.decode(encoding or found)
    except LookupError:
        raise ValueError(f"There is no encoding called {encoding!r}.") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        if encoding or found != "utf-8-sig":
            raise ValueError(f"Line {line} is not {encoding or found} text.") from None
        # Bytes that are not UTF-8 can only be in names, so no number depends on this guess.
        text = raw.decode(found, "runcontrol-cp1252")
        notes = (f"Line {line} is not UTF-8, so cp1252 was assumed. If not, give --encoding.",)
    return _one_line_end(text.removeprefix("\ufeff").encode()), notes


def _one_line_end(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def _from_text(text: bytes, wanted: list[str], notes: tuple[str, ...] = ()) -> Source:
    """The header is the fullest row near the top that has all the wanted columns."""
    lines = text[:_HEAD_BYTES].split(b"\n", HEADER_LINES)[:HEADER_LINES]
    rows = list(_candidates(lines))
    if not rows:
        raise ValueError("It is empty.")
    keys = {plain(name) for name in wanted}
    fitting = [row for row in rows if keys <= set(map(plain, row[2]))]
    if not fitting:
        raise ValueError(_missing(wanted, [row[2] for row in rows]))
    number, separator, header = max(fitting, key=lambda row: sum(map(bool, row[2])))
    start = sum(len(line) + 1 for line in lines[: number + 1])
    body, gap = text[start:], separator.encode() + b" "
    if gap + b'"' in body:  # A quote counts only at the very start of a cell.
        body = body.replace(gap + b'"', gap[:1] + b'"')
    return Source(header, separator, body, number + 2, notes)


def _candidates(lines: list[bytes]) -> Iterator[tuple[int, str, list[str]]]:
    for number, line in enumerate(lines):
        for separator in _SEPARATORS:
            try:
                text = [line.decode(errors="replace")]
                cells = next(csv.reader(text, delimiter=separator, skipinitialspace=True), [])
            except csv.Error:
                continue
            if any(cells := [cell.strip() for cell in cells]):
                yield number, separator, cells


def _missing(wanted: list[str], rows: list[list[str]]) -> str:
    keys = {plain(name) for name in wanted}

    def likeness(cells: list[str]) -> tuple[int, int]:
        words = sum(any(map(str.isalpha, cell)) and cell.isprintable() for cell in cells)
        return len(keys & set(map(plain, cells))), words

    header = [name for name in max(rows, key=likeness) if name]
    name = next(name for name in wanted if plain(name) not in map(plain, header))
    listed = ", ".join(repr(column[:60]) for column in header[:_MOST_LISTED])
    more = f" and {len(header) - _MOST_LISTED} more" if len(header) > _MOST_LISTED else ""
    return f"There is no column {name!r}.{suggestion(name, header)} The columns are {listed}{more}."


def _from_workbook(raw: bytes, layout: Layout) -> Source:
    calamine = require("python_calamine", "files")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        names = [name for name in book.sheet_names if layout.sheet in (None, name)]
        sheets = {name: book.get_sheet_by_name(name).to_python(False) for name in names}
    except calamine.CalamineError as error:
        raise ValueError(f"It cannot be read as a workbook: {error}.") from None
    if not sheets:
        raise ValueError(f"There is no sheet {layout.sheet!r}. The sheets are {book.sheet_names}.")
    found, problems = {}, []
    for name, rows in sheets.items():
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_cell_text, row) for row in rows)
        try:
            found[name] = _from_text(text.getvalue().encode(), layout.columns)
        except ValueError as error:
            problems.append(f"Sheet {name!r}: {error}")
    if len(found) > 1:
        raise ValueError(f"The sheets {list(found)} all have these columns. Choose with --sheet.")
    if not found:
        raise ValueError(" ".join(problems[:5]))
    return next(iter(found.values()))


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.timedelta):
        return f"{cell.days} days {cell - datetime.timedelta(cell.days)}"
    return " ".join(str(cell).splitlines())
