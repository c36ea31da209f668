"""From a workbook to the text of the one sheet that has the wanted columns."""

import csv
import datetime
import io
import zipfile
import zlib
from collections.abc import Callable
from typing import IO, Any
from xml.etree import ElementTree
from xml.parsers import expat

from runcontrol.files.column_names import find_column
from runcontrol.files.formats import workbook_times
from runcontrol.files.formats.runs_across import find_run_columns
from runcontrol.files.formats.workbook_size import Extent, refuse_oversized, refuse_sparse
from runcontrol.files.infer.header_search import HEADER_LINES, find_header
from runcontrol.files.layout import Layout
from runcontrol.tools.extras import require

_Rows = list[list[Any]]
_DAMAGE = (KeyError, EOFError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, expat.error)
# Sheets that were not measured in advance may be this large before their cells are counted.
_SURELY_SMALL = 1_000_000
_USUAL_WIDTH = 256


def sheet_text(stream: IO[bytes], layout: Layout, warn: Callable[[str], None]) -> tuple[str, bytes]:
    """That sheet's name, and its cells split by commas."""
    data, found, problems = stream.read(), {}, []
    book = _checked_archive(data, layout.sheet)
    for name, rows in _sheets(io.BytesIO(data), layout.sheet, measured=book is not None).items():
        kept = _kept_columns(rows, layout)
        text = _text(rows, kept)
        try:
            _check_columns(text, layout)
            found[name] = rows, kept, text
        except ValueError as error:
            problems.append(f"Sheet {name!r}: {error}")
    if len(found) > 1:
        raise ValueError(f"The sheets {list(found)} all have these columns. Choose with --sheet.")
    if not found:
        raise ValueError(" ".join(problems[:5]))
    name, (rows, kept, text) = found.popitem()
    timed = workbook_times.time_columns(rows) if ":" in text else []
    if timed and book and "xl/workbook.xml" in book.namelist():
        days = _sheets(workbook_times.without_formats(book), name, measured=True)[name]
        workbook_times.restore_durations(rows, days, timed)
        return name, _text(rows, kept).encode()
    for index in timed:
        if workbook_times.may_have_wrapped(rows, index):
            warn(
                f"Column {index + 1} has times just before midnight. If they are negative "
                "durations, they were misread: save the workbook as .xlsx."
            )
    return name, text.encode()


def _checked_archive(data: bytes, wanted: str | None) -> zipfile.ZipFile | None:
    """The workbook as an archive of XML, once its size is checked; or None for a binary form."""
    if not data.startswith(b"PK"):
        return None
    try:
        book = zipfile.ZipFile(io.BytesIO(data))
        refuse_oversized(book, wanted)
    except _DAMAGE as error:
        raise ValueError(f"It cannot be read as a workbook: {error}.") from None
    return None if "xl/workbook.bin" in book.namelist() else book


def _check_columns(text: str, layout: Layout) -> None:
    lines = text.split("\n", HEADER_LINES)[:-1]
    if not find_run_columns(lines, layout):
        header = find_header(lines, layout)
        for column in filter(str.isdecimal, layout.columns):
            find_column(header.names, column)


def _sheets(stream: IO[bytes], wanted: str | None, *, measured: bool) -> dict[str, _Rows]:
    calamine = require("python_calamine", "files")
    sheets = {}
    try:
        book = calamine.CalamineWorkbook.from_filelike(stream)
        for name in book.sheet_names:
            if wanted in (None, name):
                sheet = book.get_sheet_by_name(name)
                if not measured:
                    _refuse_sparse_sheet(name, sheet)
                sheets[name] = sheet.to_python(False)
    except calamine.CalamineError as error:
        raise ValueError(f"It cannot be read as a workbook: {error}.") from None
    if not sheets:
        raise ValueError(f"There is no sheet {wanted!r}. The sheets are {book.sheet_names}.")
    return sheets


def _refuse_sparse_sheet(name: str, sheet: Any) -> None:
    rows, columns = (last + 1 for last in sheet.end or (0, 0))
    if rows * columns > _SURELY_SMALL:
        cells = sum(len(row) - row.count("") for row in sheet.iter_rows())
        refuse_sparse({name: Extent(rows, columns, cells)})


def _kept_columns(rows: _Rows, layout: Layout) -> list[int]:
    """All but the empty columns far to the right. One that is given by number keeps its place."""
    width = max([_USUAL_WIDTH, *map(int, filter(str.isdecimal, layout.columns))])
    columns = enumerate(zip(*rows, strict=True))
    return [index for index, cells in columns if index < width or cells.count("") < len(cells)]


def _text(rows: _Rows, columns: list[int]) -> str:
    text = io.StringIO()
    lines = ([_cell_text(row[index]) for index in columns] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(lines)
    return text.getvalue()


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if isinstance(cell, datetime.timedelta):
        return f"{cell.days} days {cell - datetime.timedelta(cell.days)}"
    return " ".join(str(cell).splitlines())
