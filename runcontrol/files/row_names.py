"""Rows that have one cell more than their header: R's row names, or a separator at the end."""

import re
from dataclasses import replace

from runcontrol.files.cells import SPACES, count_up, is_number
from runcontrol.files.header import Header
from runcontrol.files.layout import Layout
from runcontrol.files.names import is_counter, plain


def aligned(header: Header, layout: Layout) -> Header:
    """The header with a name, if only an empty one, above each cell."""
    rows, names = header.sample, header.names
    if not rows or any(len(row) != len(names) + 1 for row in rows):
        return header
    ends_empty = not any(row[-1] for row in rows)
    named = (
        _has_row_names(header, layout, ends_empty) if layout.row_names is None else layout.row_names
    )
    if named:
        return replace(header, names=("", *names), row_names=True)
    return header if ends_empty else replace(header, names=(*names, ""))


def _has_row_names(header: Header, layout: Layout, ends_empty: bool) -> bool:
    firsts, seconds = ([row[place] for row in header.sample] for place in (0, 1))
    title, whole = header.names[0], all(map(str.isdecimal, firsts))
    possible = len(set(firsts)) == len(firsts) and (whole or not any(map(is_number, firsts)))
    counted = len(firsts) > 1 and count_up(firsts)
    # R puts a row's name in quotes, and a number never.
    if possible and whole and re.match(r'\s*"\d+".*[\s,;]-?[\d.]+([\s,;]|$)', header.first_row):
        return True
    if ends_empty:
        if not possible or (is_counter(title) and not all(map(str.isdecimal, seconds))):
            return False
        measured = plain(title) in map(plain, layout.measured)
        if counted and len(firsts) > 4 and firsts[0] == "1" and measured and not is_counter(title):
            return True
        if not (counted or header.quoted) or (not whole and not measured):
            return False
    elif possible and _commas_are_separators(header):
        shifted = header.separator == SPACES or not is_counter(title) or count_up(seconds)
        if header.quoted or (counted and shifted):
            return True
    raise ValueError(
        f"The rows have more cells than the header's {len(header.names)}. If the first is the "
        "row's name, as R writes it, give --row-names. If the last has no name, give "
        "--no-row-names." + " Or is there a separator inside a number or a name?" * (not ends_empty)
    )


def _commas_are_separators(header: Header) -> bool:
    """The spare cell might be the decimals of a number with a decimal comma."""
    points = any("." in cell for row in header.sample for cell in row)
    return header.separator in (";", "\t", "|", SPACES) or header.quoted or points
