"""Refusing a small workbook that would take much memory, before it is opened.

The reader holds a sheet as a full rectangle from A1 to its last cell, with a copy of each text.
"""

import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

import polars as pl

_FREE_CELLS, _SPARSEST = 1_200_000, 20
_FREE_TEXT, _TEXT_A_CELL = 5_000_000, 200
_FREE_BYTES, _TIGHTEST = 20_000_000, 100
_STEP = 1 << 22
# The start of a cell that has something in it. One that is only formatted costs nothing.
_FILLED_CELL = r"""<(?:\w+:)?c\s[^>]*[^/>]>\s*<[^/]"""
_ADDRESS = r"""\sr=["']([A-Z]+)(\d+)"""
_SHARED_TEXT = re.compile(rb"""\st=["']s["'][^>]*>\s*<(?:\w+:)?v>(\d+)""")
_AS_CSV = "Or save the table as CSV."


class Extent(NamedTuple):
    """How far a sheet reaches, how many `cells` it uses, and the characters of `text` in them."""

    rows: int
    columns: int
    cells: int
    text: int = 0


def refuse_sparse(sheets: dict[str, Extent]) -> None:
    """Refuse sheets whose size in memory is out of all proportion to the cells that they use."""
    cells = sum(sheet.cells for sheet in sheets.values())
    other = " If the table is on another sheet, give --sheet." if len(sheets) > 1 else ""
    areas = {name: sheet.rows * sheet.columns for name, sheet in sheets.items()}
    if sum(areas.values()) > _FREE_CELLS + _SPARSEST * cells:
        name = max(areas, key=areas.__getitem__)
        sheet = sheets[name]
        raise ValueError(
            f"Sheet {name!r} reaches to row {sheet.rows:,} and column {sheet.columns:,}, but uses "
            f"only {sheet.cells:,} cells. Delete the stray cells far from the table: Ctrl+End "
            f"goes to the last. {_AS_CSV}{other}"
        )
    if sum(sheet.text for sheet in sheets.values()) > _FREE_TEXT + _TEXT_A_CELL * cells:
        name = max(sheets, key=lambda name: sheets[name].text)
        raise ValueError(
            f"Sheet {name!r} repeats long texts, {sheets[name].text:,} characters in all. Delete "
            f"their column. {_AS_CSV}{other}"
        )


def refuse_oversized(book: zipfile.ZipFile, wanted: str | None) -> None:
    """Check an Excel or OpenDocument workbook: the `wanted` sheet, or all."""
    members = book.infolist()
    unpacked = sum(member.file_size for member in members)
    if unpacked > _FREE_BYTES + _TIGHTEST * sum(member.compress_size for member in members):
        raise ValueError(
            f"It unpacks to {unpacked / 1e6:,.0f} MB, over {_TIGHTEST} times its size. Delete "
            f"the cells that only repeat. {_AS_CSV}"
        )
    if "content.xml" in book.namelist():  # All its sheets are loaded, whichever is wanted.
        refuse_sparse({"all": _OpenDocument(book).extent()})
    elif "xl/workbook.xml" in book.namelist():
        lengths = _text_lengths(book)
        parts = [(name, part) for name, part in _sheet_parts(book) if wanted in (None, name)]
        refuse_sparse({name: _extent(book, part, lengths) for name, part in parts})


def _sheet_parts(book: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    """The name of each sheet, and of its file in the archive."""
    links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    members = {name.lower(): name for name in book.namelist()}
    for sheet in ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((text for key, text in sheet.items() if key.endswith("}id")), None)
        part = "xl/" + targets.get(link, "").removeprefix("/").removeprefix("xl/").lower()
        if part in members:
            yield sheet.get("name", ""), members[part]


def _text_lengths(book: zipfile.ZipFile) -> dict[bytes, int]:
    """The length of each long text that cells may share, by its number."""
    if "xl/sharedStrings.xml" not in book.namelist():
        return {}
    texts = re.split(rb"<(?:\w+:)?si\b", book.read("xl/sharedStrings.xml"))[1:]
    return {b"%d" % n: len(text) for n, text in enumerate(texts) if len(text) > _TEXT_A_CELL}


def _extent(book: zipfile.ZipFile, part: str, lengths: dict[bytes, int]) -> Extent:
    rows = columns = cells = text = 0
    for piece in _pieces(book, part):
        xml = pl.Series([piece.decode(errors="replace")])
        filled = xml.str.extract_all(_FILLED_CELL)[0]
        letters, numbers = filled.str.extract_groups(_ADDRESS).struct.unnest()
        cells += len(filled)
        rows = max([rows, *numbers.cast(pl.Int64, strict=False).drop_nulls().top_k(1)])
        columns = max([columns, *map(_column_number, letters.drop_nulls().unique())])
        if lengths:
            text += sum(lengths.get(number, 0) for number in _SHARED_TEXT.findall(piece))
    return Extent(rows, columns, cells, text)


def _pieces(book: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """A sheet's XML, cut after whole rows."""
    rest = b""
    with book.open(part) as stream:
        for read in iter(lambda: stream.read(_STEP), b""):
            whole, end, rest = (rest + read).rpartition(b"row>")
            yield whole + end
    yield rest


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


class _OpenDocument:
    """Measures its sheets as if they were stacked. One tag may stand for many rows or cells."""

    def __init__(self, book: zipfile.ZipFile) -> None:
        self._rows = self._columns = self._cells = self._text = 0
        self._row = self._column = self._row_repeats = self._copies = 0
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.CharacterDataHandler = self._characters
        with book.open("content.xml") as stream:
            parser.ParseFile(stream)

    def extent(self) -> Extent:
        return Extent(self._rows, self._columns, self._cells, self._text)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._row = self._rows
        elif tag == "table:table-row":
            self._row_repeats = int(attributes.get("table:number-rows-repeated", 1))
            self._row, self._column = self._row + self._row_repeats, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            repeats = int(attributes.get("table:number-columns-repeated", 1))
            self._column += repeats
            self._copies = repeats * self._row_repeats
            if "office:value-type" in attributes:
                self._rows, self._columns = self._row, max(self._columns, self._column)
                self._cells += 1

    def _characters(self, text: str) -> None:
        self._text += len(text.strip()) * self._copies
