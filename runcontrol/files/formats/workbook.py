"""From a workbook to the text of the one sheet that has the wanted columns."""

import csv
import datetime
import io
from typing import IO, Any

from runcontrol.files.column_names import find_column
from runcontrol.files.infer.header_search import HEADER_LINES, find_header
from runcontrol.files.layout import Layout
from runcontrol.tools.extras import require


def sheet_text(stream: IO[bytes], layout: Layout) -> tuple[str, bytes]:
    """That sheet's name, and its cells split by commas."""
    found, problems = {}, []
    for name, rows in _sheets(stream, layout.sheet).items():
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_cell_text, row) for row in rows)
        try:
            header = find_header(text.getvalue().split("\n", HEADER_LINES)[:-1], layout)
            for column in filter(str.isdecimal, layout.columns):
                find_column(header.names, column)
            found[name] = text.getvalue().encode()
        except ValueError as error:
            problems.append(f"Sheet {name!r}: {error}")
    if len(found) > 1:
        raise ValueError(f"The sheets {list(found)} all have these columns. Choose with --sheet.")
    if not found:
        raise ValueError(" ".join(problems[:5]))
    return found.popitem()


def _sheets(stream: IO[bytes], wanted: str | None) -> dict[str, list[list[Any]]]:
    calamine = require("python_calamine", "files")
    try:
        book = calamine.CalamineWorkbook.from_filelike(stream)
        names = [name for name in book.sheet_names if wanted in (None, name)]
        sheets = {name: book.get_sheet_by_name(name).to_python(False) for name in names}
    except calamine.CalamineError as error:
        raise ValueError(f"It cannot be read as a workbook: {error}.") from None
    if not sheets:
        raise ValueError(f"There is no sheet {wanted!r}. The sheets are {book.sheet_names}.")
    return sheets


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.timedelta):
        return f"{cell.days} days {cell - datetime.timedelta(cell.days)}"
    return " ".join(str(cell).splitlines())
