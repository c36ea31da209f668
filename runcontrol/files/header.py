"""Where the table begins in a text, what splits its cells, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise

from runcontrol.files.cells import (
    COMMENT,
    GAPS,
    SEPARATORS,
    SPACED,
    SPACES,
    count_up,
    is_figure,
    is_number,
    is_word,
    split,
)
from runcontrol.files.layout import Layout
from runcontrol.files.names import no_column, plain

HEADER_LINES = 5000
_SAMPLE = 100
_SOLID = 5
_MOST_CANDIDATES = 50
_ASIDE = re.compile(rf"{COMMENT}(?!\d)|[ \t]*(@|%|!|//)")
_LEAD = re.compile(r"^\s*(#! FIELDS |(#+|%+|!|//)(?=[ \t]*[^\s,;|]))")


@dataclass(frozen=True)
class Header:
    """A table's `names`, empty where it has none, and a `sample` of its rows.

    `above` lines come before its rows, the last of which is the header's own `text`, if any.
    """

    names: tuple[str, ...]
    separator: str
    above: int
    text: str
    sample: tuple[list[str], ...]
    first_row: str
    row_names: bool = False

    @property
    def spaced(self) -> bool:
        return self.separator in SPACED

    @property
    def quoted(self) -> bool:
        """Whether its rows begin with a cell in quotes."""
        return self.first_row.lstrip().startswith('"')

    @property
    def numeric(self) -> list[int]:
        """The places of the columns that hold numbers."""
        columns = (
            [row[place] for row in self.sample if place < len(row)]
            for place in range(len(self.names))
        )
        return [
            place
            for place, cells in enumerate(columns)
            if any(map(is_figure, cells)) and not any(map(is_word, cells))
        ]


def find_header(lines: list[str], layout: Layout) -> Header:
    """From the first lines of a text."""
    if not any(line.strip(" \t;,|") for line in lines):
        raise ValueError("It is empty.")
    names = [name for name in layout.columns if not name.isdecimal()]
    if names and layout.header is not False and (found := _named(lines, names, layout)):
        return found
    found = _by_numbers(lines, layout)
    if found is None or (names and (found.text or any(found.names))):
        raise ValueError(_missing(lines, names or layout.columns, found))
    if names:
        raise ValueError(
            f"It has no header, so no column is called {names[0]!r}. Give the columns by number, "
            f"from 1 to {len(found.names)}. Its first row is {found.sample[0][:10]}."
        )
    return found


def header_at(lines: list[str], layout: Layout, separator: str) -> Header | None:
    """The first line as the header of a table that has the wanted columns, if it is one."""
    names = [name for name in layout.columns if not name.isdecimal()]
    readings = _readings(lines, 0, names)
    return next((h for h in readings if h.separator == separator and _fits(h, layout)), None)


def uncommented(line: str) -> str:
    return _LEAD.sub("", line).strip(" ")


def _named(lines: list[str], names: list[str], layout: Layout) -> Header | None:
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


def _rank(header: Header, lines: list[str]) -> tuple[int, ...]:
    """A title may have the names too, and so may a short summary above the table."""
    several = len(header.names) > 1
    delimited = several and not header.spaced
    tabular = not any(map(is_figure, header.names)) and len(header.numeric) == len(header.names)
    solid = len(header.sample) >= _SOLID or (header.spaced and tabular)
    fullness = sum(map(bool, header.names)) if delimited and not solid else 0
    first_row = next((n for n, line in _body(lines, header.above) if _has_figure(line)), 0)
    gaps = header.separator == GAPS
    return delimited, several, solid, fullness, -first_row, header.above, gaps, _width(header)


def _has_figure(line: str) -> bool:
    return any(map(is_figure, re.split(r'[\s;,|"]+', line[:10_000])))


def _candidates(lines: list[str], names: list[str]) -> Iterator[Header]:
    if (legends := _legends(lines)) and {*map(plain, names)} <= {*map(plain, legends.names)}:
        yield legends
    keys = [plain(name) for name in names if any(map(str.isalnum, name))]
    for number, line in enumerate(lines):
        bare = plain.__wrapped__(line)
        if all(key in bare for key in keys):
            yield from _readings(lines, number, names)


def _readings(lines: list[str], number: int, names: list[str]) -> Iterator[Header]:
    """The ways to take a line as a header with these names."""
    text, keys = lines[number], set(map(plain, names))
    for separator in (*SEPARATORS, GAPS):
        cells = _titles(text, separator)
        if keys <= set(map(plain, cells)):
            # numpy.savetxt writes whatever header it is given, however it splits the rows.
            loose = _ASIDE.match(text) and len(cells) > 1
            for between in dict.fromkeys([separator, *(SEPARATORS if loose else ())]):
                header = _under(lines, number + 1, cells, between, text)
                if between == separator or _width(header) == len(cells):
                    yield header


def _titles(line: str, separator: str) -> list[str]:
    line = uncommented(line) if _ASIDE.match(line) and not re.match(r"#\t|# {2,}", line) else line
    if separator != SPACES or '"' in line:
        return split(line, separator)
    return re.findall(r"\S+(?: [\[(][^\s\])]*[\])](?!\S))?", line)  # "Time (s)" is one.


def _body(lines: list[str], start: int) -> Iterator[tuple[int, str]]:
    for number in range(start, len(lines)):
        if lines[number].strip(" \t;,|") and not _ASIDE.match(lines[number]):
            yield number, lines[number]


def _under(lines: list[str], above: int, names: list[str], separator: str, text: str) -> Header:
    """A header with the rows under it, from the first with a figure to the first that is unlike."""
    sample: list[list[str]] = []
    first = ""
    for count, (_, line) in enumerate(islice(_body(lines, above), _SAMPLE)):
        row = split(line, separator)
        if not any(map(is_figure, row)):
            if separator in SPACED and (sample or count > 2):
                break
            continue
        if sample and (line == text or (is_figure(sample[0][0]) and is_word(row[0]))):
            break
        if sample and separator in SPACED and len(row) != len(sample[0]):
            break
        sample.append(row)
        first = first or line
    header = Header(tuple(names), separator, above, text, tuple(sample), first)
    if separator == SPACES and _width(header) != len(names):
        return _respaced(header)
    return header


def _respaced(header: Header) -> Header:
    """In an aligned table, names may have single spaces in them; and a # may be a name or not."""
    bare = uncommented(header.text)
    ways = (re.split(r"\s{2,}|\t", bare.strip()), bare.split(), header.text.split())
    return next((replace(header, names=tuple(w)) for w in ways if len(w) == _width(header)), header)


def _width(header: Header) -> int:
    widths = Counter(map(len, header.sample))
    return max(widths, key=widths.__getitem__, default=0)


def _fits(header: Header, layout: Layout) -> bool:
    """Whether rows of its width follow, with numbers in the measured columns."""
    extra = _width(header) - len(header.names)
    if header.separator == GAPS:
        spaced = (cell.split() for row in header.sample for cell in row if " " in cell)
        if extra or len(header.names) == 1 or all(all(map(is_number, parts)) for parts in spaced):
            return False
    if header.separator == SPACES and extra not in ((0,) if _ASIDE.match(header.text) else (0, 1)):
        return False
    if extra > 0 and len(header.names) == 1 and header.separator in (",", SPACES):
        # One column of 1,5 or of 12 min, unless its rows have names.
        return extra == 1 and (header.quoted or _counted(header))
    keys = [plain(name) for name in header.names]
    if not header.sample or not all(plain(n) in keys or n.isdecimal() for n in layout.columns):
        return False
    places = [keys.index(plain(name)) for name in layout.measured if plain(name) in keys]
    return (extra >= 0 or _width(header) > 1) and all(
        any(not is_word(cell) for row in header.sample for cell in row[at : at + 1 + (extra > 0)])
        for at in places
    )


def _counted(header: Header) -> bool:
    firsts = [row[0] for row in header.sample]
    return len(firsts) > 2 and firsts[0] in ("0", "1") and count_up(firsts)


def _legends(lines: list[str]) -> Header | None:
    """Grace's files, as GROMACS writes them, name each column on a line of its own."""
    above = next((number for number, _ in _body(lines, 0)), 0)
    found = re.findall(r'^@\s*(\w+)\s+(?:label|legend)\s+"(.*)"', "\n".join(lines[:above]), re.M)
    if not (labels := dict(found)):
        return None
    labels.setdefault("s0", labels.get("yaxis", ""))
    width = len(lines[above].split())
    names = [labels.get(f"s{place - 1}" if place else "xaxis", "") for place in range(width)]
    return _under(lines, above, names, SPACES, "")


def _by_numbers(lines: list[str], layout: Layout) -> Header | None:
    """The table as its rows show it, and the line above them if that is a header."""
    if legends := _legends(lines):
        return legends
    body = list(islice(_body(lines, 0), 1000))
    tables = filter(None, (_commonest(body, separator, layout) for separator in SEPARATORS))
    if (best := max(tables, key=lambda table: table[0], default=None)) is None:
        return None
    _, separator, first, width = best
    if separator == "," and width == 2 and _has_decimal_commas(body[first:], layout):
        separator, width = ";", 1
    start = body[first][0]
    bare = _under(lines, start, [""] * width, separator, "")
    if layout.header is False:
        return bare
    # A row of units, or comments, may stand between the header and its rows.
    for number in (
        *(n for n, _ in reversed(body[max(first - 2, 0) : first])),
        start - 1,
        start - 2,
    ):
        text = lines[number] if number >= 0 else ""
        names, spares = _titles(text, separator), (0,) if _ASIDE.match(text) else (0, 1)
        titled = any(map(is_word, names)) and not any(map(is_number, names[:1]))
        if titled and width - len(names) in spares and (len(names) > 1 or width == 1):
            return _under(lines, number + 1, names, separator, text)
    if layout.header or _numbers_are_names(bare, layout):
        return _under(lines, start + 1, bare.sample[0], separator, lines[start])
    return bare


def _commonest(
    body: list[tuple[int, str]], separator: str, layout: Layout
) -> tuple[tuple[float, ...], str, int, int] | None:
    """How well a separator suits; itself; and the place in `body` and width of its first row."""
    rows = [split(line, separator) for _, line in body]
    shapes = [tuple(map(is_word, row)) if any(map(is_figure, row)) else () for row in rows]
    if not (counts := Counter(filter(None, shapes))):
        return None
    places = [int(name) - 1 for name in layout.measured if name.isdecimal()]
    # The lines of a log have their words in many ways, and rows in one.
    shape = max(
        counts,
        key=lambda s: (
            all(s[p : p + 1] == (False,) for p in places),
            counts[s] / (1 + 20 * sum(s) / len(s)),
        ),
    )
    count = counts[shape]
    twice = (i for i, pair in enumerate(pairwise(shapes)) if pair == (shape, shape))
    first = next(twice, shapes.index(shape))
    alike = (row for row, own in zip(rows, shapes, strict=True) if own == shape)
    numbers = max(sum(map(is_number, row)) for row in alike) / len(shape)
    while first and len(rows[first - 1]) == len(shape):
        if any(
            is_word(cell) and not word for cell, word in zip(rows[first - 1], shape, strict=True)
        ):
            break
        first -= 1
    # Commas and spaces also come inside cells.
    plainly = len(shape) > 1 and separator not in (",", SPACES) and count > len(body) / 3
    return (plainly, count > len(body) / 10, numbers, len(shape) > 1), separator, first, len(shape)


def _has_decimal_commas(body: list[tuple[int, str]], layout: Layout) -> bool:
    """Whether rows such as 1,5 are one column."""
    if (
        layout.header is not None
        or layout.columns != ["1"]
        or not all(re.fullmatch(r"-?\d+(,\d+)?", x) for _, x in body)
    ):
        return False
    if layout.decimal is None:
        raise ValueError(
            f"{body[0][1]!r} could be one number or two. Give --decimal , or --decimal ."
        )
    return layout.decimal == ","


def _numbers_are_names(bare: Header, layout: Layout) -> bool:
    """Whether a first row of numbers is a header, as pandas writes for columns without names."""
    first, *rest = bare.sample
    numbers = [name for name in layout.columns if name.isdecimal()]
    if not numbers or not set(numbers) <= set(first):
        return False
    titles = first[first[0] == "" :]
    if "0" in numbers:
        return count_up(titles)
    if any(int(name) > len(first) for name in numbers):
        return True
    if not count_up(titles) or titles[0] not in ("0", "1") or len(first) == 1:
        return False
    if first[0] == "" or all("." in cell for row in rest[:_SOLID] for cell in row):
        return True
    raise ValueError(
        f"Line {bare.above + 1} could be a header or a row. Give --header or --no-header."
    )


def _missing(lines: list[str], wanted: list[str], found: Header | None) -> str:
    """Which column is lacking, and what there is."""
    keys = set(map(plain, wanted))

    def likeness(cells: list[str]) -> tuple[int, int]:
        words = sum(any(map(str.isalpha, cell)) and cell.isprintable() for cell in cells)
        return len(keys & set(map(plain, cells))), words

    rows = (split(line, mark) for line in lines[:200] for mark in SEPARATORS if mark != SPACES)
    header = list(found.names) if found and any(found.names) else max(rows, key=likeness)
    if len(header) == 1 and re.search(r"\w+ ?[=:] ?-?\d", header[0]):
        return "Its lines hold pairs of a name and a value, and no table. Save them as CSV."
    name = next((name for name in wanted if plain(name) not in map(plain, header)), None)
    return no_column(name, header) if name else f"It has no rows of numbers under {wanted[0]!r}."
