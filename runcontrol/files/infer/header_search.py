"""Where the table begins in a text, or why none fits."""

import re

from runcontrol.files.column_names import name_key, no_column
from runcontrol.files.formats.cells import SEPARATORS, SPACES, split
from runcontrol.files.infer.header import TableHeader
from runcontrol.files.infer.header_by_name import header_by_name
from runcontrol.files.infer.header_by_number import header_by_number
from runcontrol.files.layout import Layout

HEADER_LINES = 5000


def find_header(lines: list[str], layout: Layout) -> TableHeader:
    """Find the header in the first lines of a text: by the wanted names, or else by the rows."""
    if not any(line.strip(" \t;,|") for line in lines):
        raise ValueError("It is empty.")
    names = [name for name in layout.columns if not name.isdecimal()]
    if names and layout.header is not False:
        found = header_by_name(lines, names, layout)
        if found:
            return found
    found = header_by_number(lines, layout)
    if found is None or (names and (found.text or any(found.names))):
        raise ValueError(_missing(lines, names or layout.columns, found))
    if names:
        above = (n for n in range(found.above) if name_key(names[0]) in name_key(lines[n]))
        near = max(above, default=None)
        why = "" if near is None else f" (line {near + 1} does not have one name for each column)"
        raise ValueError(
            f"It has no header{why}, so no column is called {names[0]!r}. Give the columns by "
            f"number, from 1 to {len(found.names)}. Its first row is {found.sample[0][:10]}."
        )
    return found


def _missing(lines: list[str], wanted: list[str], found: TableHeader | None) -> str:
    """The message for a text without the wanted columns. It lists those that the text has."""
    keys = set(map(name_key, wanted))

    def likeness(cells: list[str]) -> tuple[int, int]:
        words = sum(any(map(str.isalpha, cell)) and cell.isprintable() for cell in cells)
        return len(keys & set(map(name_key, cells))), words

    rows = (split(line, mark) for line in lines[:200] for mark in SEPARATORS if mark != SPACES)
    header = list(found.names) if found and any(found.names) else max(rows, key=likeness)
    if len(header) == 1 and re.search(r"\w+ ?[=:] ?-?\d", header[0]):
        return "Its lines hold pairs of a name and a value, and no table. Save them as CSV."
    name = next((name for name in wanted if name_key(name) not in map(name_key, header)), None)
    return no_column(name, header) if name else f"It has no rows of numbers under {wanted[0]!r}."
