"""A line of text taken as a header, with the rows under it."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from runcontrol.files.formats.cells import COMMENT, SPACED, SPACES, is_figure, is_word, split
from runcontrol.files.infer.name_hints import announces_run

MIN_TABLE_ROWS = 5  # Fewer rows than this may be only a summary.
_SAMPLE = 100
COMMENT_LINE = re.compile(rf"{COMMENT}(?!\d)|[ \t]*(@|%|!|//)")
_LEAD = re.compile(r"^\s*(#! FIELDS |(#+|%+|!|//)(?=\s*[^\s,;|]))")


@dataclass(frozen=True)
class TableHeader:
    """A table's `names`, which are empty where it has none, and a `sample` of its rows.

    `above` counts the lines before the rows. The last of them is the header's `text`, if any.
    """

    names: tuple[str, ...]
    separator: str
    above: int
    text: str
    sample: tuple[list[str], ...]
    first_row: str
    row_names: bool = False

    @property
    def width(self) -> int:
        """How many cells most rows have."""
        widths = Counter(map(len, self.sample))
        return max(widths, key=widths.__getitem__, default=0)

    @property
    def spaced(self) -> bool:
        return self.separator in SPACED

    @property
    def quoted(self) -> bool:
        """Whether its rows begin with a cell in quotes."""
        return self.first_row.lstrip().startswith('"')

    @property
    def numeric(self) -> list[int]:
        """The indices of the columns that hold numbers."""
        indices = []
        for index in range(len(self.names)):
            cells = [row[index] for row in self.sample if index < len(row)]
            if any(map(is_figure, cells)) and not any(map(is_word, cells)):
                indices.append(index)
        return indices


def uncommented(line: str) -> str:
    return _LEAD.sub("", line).strip(" ")


def titles(line: str, separator: str) -> list[str]:
    """A line split into the names of columns."""
    # A # before a tab or a wide gap is itself the name of a column.
    if COMMENT_LINE.match(line) and not re.match(r"#\t|# {2,}", line):
        line = uncommented(line)
    if separator != SPACES or '"' in line:
        return split(line, separator)
    return re.findall(r"\S+(?: [\[(][^\s\])]*[\])](?!\S))?", line)  # "Time (s)" is one.


def body_lines(lines: list[str], start: int) -> Iterator[tuple[int, str]]:
    """The index and text of each line from `start` on that is neither empty nor a comment."""
    for number in range(start, len(lines)):
        if lines[number].strip(" \t;,|") and not COMMENT_LINE.match(lines[number]):
            yield number, lines[number]


def header_with_rows(
    lines: list[str], above: int, names: list[str], separator: str, text: str
) -> TableHeader:
    """A header with a sample of its rows, from the first with a figure until the table ends."""
    sample: list[list[str]] = []
    first, spaced = "", separator in SPACED
    for count, (_, line) in enumerate(islice(body_lines(lines, above), _SAMPLE)):
        row = split(line, separator)
        if not any(map(is_figure, row)) or (count == 0 and spaced and announces_run(line)):
            if spaced and (sample or count > 2):
                break
            continue
        if sample and (line == text or (is_figure(sample[0][0]) and is_word(row[0]))):
            break
        if sample and spaced and len(row) != len(sample[0]):
            break
        sample.append(row)
        first = first or line
    header = TableHeader(tuple(names), separator, above, text, tuple(sample), first)
    if separator == SPACES and header.width != len(names):
        return _respaced(header)
    return header


def _respaced(header: TableHeader) -> TableHeader:
    """Split the header in another way, if that gives one name for each column.

    In an aligned table a name may hold a space, and a leading # may or may not be a name.
    """
    bare = uncommented(header.text)
    ways = (re.split(r"\s{2,}|\t", bare.strip()), bare.split(), header.text.split())
    return next((replace(header, names=tuple(w)) for w in ways if len(w) == header.width), header)


def legend_header(lines: list[str]) -> TableHeader | None:
    """Grace's files, as GROMACS writes them, name each column on a line of its own."""
    above = next((number for number, _ in body_lines(lines, 0)), 0)
    found = re.findall(r'^@\s*(\w+)\s+(?:label|legend)\s+"(.*)"', "\n".join(lines[:above]), re.M)
    labels = dict(found)
    if not labels:
        return None
    labels.setdefault("s0", labels.get("yaxis", ""))
    width = len(lines[above].split())
    names = [labels.get(f"s{index - 1}" if index else "xaxis", "") for index in range(width)]
    return header_with_rows(lines, above, names, SPACES, "")
