"""What one line or one cell of text looks like. The patterns suit both Python and polars."""

import csv
import re

# SPACES splits at any spaces or tabs. GAPS needs two spaces or a tab, so a cell may hold a space.
SPACES, GAPS = " ", "  "
SPACED = (SPACES, GAPS)
SEPARATORS = {";": "semicolons", "\t": "tabs", ",": "commas", "|": "bars", SPACES: "spaces"}
GAP = r"[ \t]{2,}|\t"

MISSING = r"(?i)^(|na|n/a|n\.a\.|[-+]?nan|nat|null|none|<na>|-+|\.|\?|#[a-z/0_]+[!?]?)$"
NUMBER = r"[-+]?(?:\d[\d.,]*\d|\d\.?|[.,]\d+)(?:[eEdD][-+]?\d+)?"
# A number, or what may become one: a date, a duration, an amount with its unit, a list, a flag.
FIGURE = r"(?i)^[-+−$€£¥\[]{0,2} ?[.,]?\d|^[-+]?inf(inity)?$|^(true|false)$"
# A comment begins with #, but a spreadsheet's error, such as #DIV/0!, is a cell.
COMMENT = r"[ \t]*#(?!N/A|(?:DIV/0|VALUE|REF|NUM|NULL|NAME|NV|WERT|ZAHL|BEZUG)\b)"

_is_missing, _is_figure = re.compile(MISSING).match, re.compile(FIGURE).match


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(NUMBER, cell))


def is_figure(cell: str) -> bool:
    return bool(_is_figure(cell))


def is_word(cell: str) -> bool:
    return not _is_figure(cell) and not _is_missing(cell)


def split(line: str, separator: str) -> list[str]:
    if separator == GAPS:
        return re.split(GAP, line.strip())
    if separator == SPACES:
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # A cell too long for that reader.
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def are_consecutive(cells: list[str]) -> bool:
    """Whether the cells are whole numbers that go up by one."""
    return all(map(str.isdecimal, cells)) and all(
        int(cell) == int(cells[0]) + index for index, cell in enumerate(cells)
    )
