"""Rows that have one cell more than their header: R's row names, or a separator at the end."""

import re
from dataclasses import replace

from runcontrol.files.column_names import name_key
from runcontrol.files.formats.cells import are_consecutive, is_number
from runcontrol.files.infer.header import MIN_TABLE_ROWS, TableHeader
from runcontrol.files.infer.name_hints import is_counter
from runcontrol.files.layout import Layout


def align_header(header: TableHeader, layout: Layout) -> TableHeader:
    """The header with a name, if only an empty one, above each cell."""
    rows, names = header.sample, header.names
    if not rows or any(len(row) != len(names) + 1 for row in rows):
        return header
    ends_empty = not any(row[-1] for row in rows)
    named = layout.row_names
    if named is None:
        named = _has_row_names(header, layout, ends_empty)
    if named:
        return replace(header, names=("", *names), row_names=True)
    return header if ends_empty else replace(header, names=(*names, ""))


def _has_row_names(header: TableHeader, layout: Layout, ends_empty: bool) -> bool:
    firsts, seconds = ([row[p].removesuffix(".0") for row in header.sample] for p in (0, 1))
    whole = all(map(str.isdecimal, firsts))
    possible = len(set(firsts)) == len(firsts) and (whole or not any(map(is_number, firsts)))
    # An id with a separator at the end of its row looks just like a row's name.
    own_ids = is_counter(header.names[0]) and not all(map(str.isdecimal, seconds))
    # R puts a row's name in quotes, and a number never.
    if possible and whole and re.match(r'\s*"\d+".*[\s,;]-?[\d.]+([\s,;]|$)', header.first_row):
        return True
    if ends_empty:
        keys = set(map(name_key, layout.measured))
        measured, last = name_key(header.names[0]) in keys, name_key(header.names[-1]) in keys
        # With names before the rows, the last column would be the empty one.
        like_names = _rise(firsts) if whole else measured
        if not possible or own_ids or last or not like_names:
            return False
        from_one = firsts[:MIN_TABLE_ROWS] == list("12345")
        if measured and from_one and not is_counter(header.names[0]):
            return True
    elif possible and _commas_are_separators(header):
        counted = are_consecutive(firsts) and len(firsts) > 1
        if header.quoted or (counted and header.spaced) or (_rise(firsts) and not own_ids):
            return True
    message = (
        f"The rows have more cells than the header's {len(header.names)}. If the first is the "
        "row's name, as R writes it, give --row-names. If the last has no name, give "
        "--no-row-names."
    )
    if not ends_empty:
        message += " Or is there a separator inside a number or a name?"
    raise ValueError(message)


def _rise(cells: list[str]) -> bool:
    return len(cells) > 1 and all(map(str.isdecimal, cells)) and cells == sorted(cells, key=int)


def _commas_are_separators(header: TableHeader) -> bool:
    """False if the spare cell might be the decimals of a number with a decimal comma."""
    points = any("." in cell for row in header.sample for cell in row)
    return header.separator != "," or header.quoted or points
