"""Finding a table in a text by the names of its columns."""

import re
from collections.abc import Iterator
from itertools import islice

from runcontrol.files.column_names import name_key
from runcontrol.files.formats.cells import (
    GAPS,
    SEPARATORS,
    SPACES,
    are_consecutive,
    is_figure,
    is_number,
    is_word,
)
from runcontrol.files.infer.header import (
    COMMENT_LINE,
    MIN_TABLE_ROWS,
    TableHeader,
    body_lines,
    header_with_rows,
    legend_header,
    titles,
    uncommented,
)
from runcontrol.files.layout import Layout

_MOST_CANDIDATES = 50


def header_by_name(lines: list[str], names: list[str], layout: Layout) -> TableHeader | None:
    """Of the lines that have these names, the one that is most like a header."""
    ranked = []
    for header in islice(_candidates(lines, names), _MOST_CANDIDATES):
        fits = _fits(header, layout)
        in_comment = uncommented(header.text) != header.text.strip(" ")
        if fits or not (header.spaced or (in_comment and header.sample)):
            ranked.append((fits, _rank(header, lines), header))
    if not ranked:
        return None
    best = max(ranked, key=lambda entry: entry[:2])[2]
    # The same header may come earlier, above a table too short to have won.
    same = (h for fits, _, h in ranked if fits and (h.text, h.names) == (best.text, best.names))
    return next((h for h in same if h.above < best.above), best)


def header_at(lines: list[str], layout: Layout, separator: str) -> TableHeader | None:
    """The first line as a header, if it heads a table that has the wanted columns."""
    names = [name for name in layout.columns if not name.isdecimal()]
    readings = _as_headers(lines, 0, names)
    return next((h for h in readings if h.separator == separator and _fits(h, layout)), None)


def _rank(header: TableHeader, lines: list[str]) -> tuple[int, ...]:
    """A key that is larger for a likelier header. A title or a summary may have the names too."""
    several = len(header.names) > 1
    delimited = several and not header.spaced
    tabular = not any(map(is_figure, header.names)) and len(header.numeric) == len(header.names)
    solid = len(header.sample) >= MIN_TABLE_ROWS or (header.spaced and several and tabular)
    fullness = sum(map(bool, header.names)) if delimited and not solid else 0
    first_row = next((n for n, line in body_lines(lines, header.above) if _has_figure(line)), 0)
    gaps = header.separator == GAPS
    return delimited, several, solid, fullness, -first_row, header.above, gaps, header.width


def _has_figure(line: str) -> bool:
    return any(map(is_figure, re.split(r'[\s;,|"]+', line[:10_000])))


def _candidates(lines: list[str], names: list[str]) -> Iterator[TableHeader]:
    listed = legend_header(lines)
    if listed and set(map(name_key, names)) <= set(map(name_key, listed.names)):
        yield listed
    keys = [name_key(name) for name in names if any(map(str.isalnum, name))]
    for number, line in enumerate(lines):
        bare = name_key.__wrapped__(line)  # Whole lines are kept out of the cache.
        if all(key in bare for key in keys):
            yield from _as_headers(lines, number, names)


def _as_headers(lines: list[str], number: int, names: list[str]) -> Iterator[TableHeader]:
    """The ways to take a line as a header with these names."""
    text, keys = lines[number], set(map(name_key, names))
    for separator in (*SEPARATORS, GAPS):
        cells = titles(text, separator)
        if keys <= set(map(name_key, cells)):
            # numpy.savetxt writes whatever header it is given, however it splits the rows.
            row_separators = [separator]
            if COMMENT_LINE.match(text) and len(cells) > 1:
                row_separators += [other for other in SEPARATORS if other != separator]
            for between in row_separators:
                header = header_with_rows(lines, number + 1, cells, between, text)
                if between == separator or header.width == len(cells):
                    yield header


def _fits(header: TableHeader, layout: Layout) -> bool:
    """Whether rows of its width follow, with numbers in the measured columns."""
    extra = header.width - len(header.names)
    if header.separator == GAPS:
        spaced = (cell.split() for row in header.sample for cell in row if " " in cell)
        if extra or len(header.names) == 1 or all(all(map(is_number, parts)) for parts in spaced):
            return False
    # One more cell may be the row's name, as R writes it. R's header is never a comment.
    most_extra = 0 if COMMENT_LINE.match(header.text) else 1
    if header.separator == SPACES and not 0 <= extra <= most_extra:
        return False
    if extra > 0 and len(header.names) == 1 and header.separator in (",", SPACES):
        # This is one column of cells such as "1,5" or "12 min", unless its rows have names.
        return extra == 1 and (header.quoted or _rows_are_numbered(header))
    keys = [name_key(name) for name in header.names]
    if not header.sample or not all(name_key(n) in keys or n.isdecimal() for n in layout.columns):
        return False
    indices = [keys.index(name_key(name)) for name in layout.measured if name_key(name) in keys]
    if extra < 0 and header.width <= 1:
        return False
    reach = 2 if extra > 0 else 1  # A row's name would move its cells to the right.
    return all(
        any(not is_word(cell) for row in header.sample for cell in row[at : at + reach])
        for at in indices
    )


def _rows_are_numbered(header: TableHeader) -> bool:
    firsts = [row[0] for row in header.sample]
    return len(firsts) > 2 and firsts[0] in ("0", "1") and are_consecutive(firsts)
