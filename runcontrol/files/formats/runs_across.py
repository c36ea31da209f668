"""Tables with a column for each run, rewritten with the runs one under another.

A row is then a statistic, as Arena writes it, or one step of a series. NetLogo's spreadsheet has
both: rows of settings, and under them a series for each of its reporters.
"""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from runcontrol.files.column_names import name_key
from runcontrol.files.formats.cells import SEPARATORS, is_figure, is_word, split
from runcontrol.files.infer.name_hints import NameHint, run_hint, split_run_title
from runcontrol.files.layout import Layout
from runcontrol.tools.checks import suggestion

_Rows = list[list[str]]
_MOST_LINES_ABOVE = 50
_NETLOGO_DATA = re.compile(r"\[(all run data|(initial & )?final values?)\]")


class RunColumns(NamedTuple):
    """A header at the index `line`. `runs` has the measure, if named, and the run of a column."""

    line: int
    separator: str
    titles: list[str]
    runs: dict[int, tuple[str, str]]

    @property
    def others(self) -> list[int]:
        return [index for index in range(len(self.titles)) if index not in self.runs]


def find_run_columns(lines: list[str], layout: Layout) -> RunColumns | None:
    """The header of such a table, unless the wanted values have an ordinary column."""
    wanted = {name_key(name) for name in layout.measured}
    if not (layout.value or layout.level) or any(map(str.isdecimal, wanted)):
        return None
    for number, line in enumerate(lines[:_MOST_LINES_ABOVE]):
        if not re.search(r"(?i)run|rep|trial|seed|chain", line):
            continue
        for separator in SEPARATORS:
            titles = split(line, separator)
            runs = run_columns(titles, layout)
            if runs and not _has_ordinary_header(lines[: number + _MOST_LINES_ABOVE], layout):
                return RunColumns(number, separator, titles, runs)
    return None


def run_columns(titles: Sequence[str], layout: Layout) -> dict[int, tuple[str, str]]:
    """The measure and the run of each column that belongs to one of several runs."""
    wanted = {name_key(name) for name in (*layout.value, *layout.level)}
    if not wanted or wanted & set(map(name_key, titles)) or any(map(str.isdecimal, wanted)):
        return {}
    runs = {}
    numbered = len(titles) > 2 and run_hint(titles[0]) is NameHint.SURE
    for index, title in enumerate(titles):
        parts = ("", title) if numbered and title.isdecimal() else split_run_title(title)
        if parts and (not parts[0] or name_key(parts[0]) in wanted):
            runs[index] = parts
    several = len({run for _, run in runs.values()}) > 1
    return runs if several else {}


def _has_ordinary_header(lines: list[str], layout: Layout) -> bool:
    """Whether a line without figures names the value, as under a title that lists the runs."""
    if any(_NETLOGO_DATA.search(line) or "[reporter]" in line for line in lines):
        return False
    wanted = name_key(layout.measured[0])
    for line in lines:
        if wanted in name_key.__wrapped__(line):
            rows = [split(line, separator) for separator in SEPARATORS]
            naming = [row for row in rows if len(row) > 1 and wanted in map(name_key, row)]
            if naming and not any(is_figure(cell) for row in naming for cell in row):
                return True
    return False


def stacked(lines: list[str], header: RunColumns, layout: Layout) -> bytes:
    """The table as text with a column `run`. Cells are copied as they are written."""
    width = len(header.titles)
    rows = [split(line, header.separator) for line in lines[header.line + 1 :]]
    rows = [row + [""] * (width - len(row)) for row in rows if any(row) and row[0][:2] != "# "]
    data = next((n for n, row in enumerate(rows) if _NETLOGO_DATA.fullmatch(row[0])), None)
    if data is not None:
        table = _from_netlogo(header, rows[:data], rows[data], rows[data + 1 :])
    else:
        labels = _label_column(header, rows, layout)
        if labels is None:
            table = _from_series(header, rows, layout)
        else:
            table = _from_statistics(header, rows, labels, layout)
    text = io.StringIO()
    separator = header.separator.replace(" ", "\t")
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(table)
    return text.getvalue().encode()


def _label_column(header: RunColumns, rows: _Rows, layout: Layout) -> int | None:
    """The column that names the statistics, or None if the rows are the steps of a series."""
    if any(measure for measure, _ in header.runs.values()):
        return None
    name = layout.measured[0]
    for index in header.others:
        if name_key(name) in (name_key(row[index]) for row in rows):
            return index
    given = set(map(name_key, layout.columns))
    for index in header.others:
        words = [row[index] for row in rows if is_word(row[index])]
        names = list(dict.fromkeys(words))
        one_remark = len(names) == 1 and len(rows) > 2
        labels_rows = 2 * len(words) > len(rows) and not one_remark
        if labels_rows and name_key(header.titles[index]) not in given:
            raise ValueError(
                f"It has a column for each run, but no row {name!r}.{suggestion(name, names)} "
                f"The rows are {', '.join(map(repr, names[:40]))}."
            )
    return None


def _from_statistics(
    header: RunColumns, rows: _Rows, labels: int, layout: Layout
) -> Iterator[list[str]]:
    """A row for each run. A statistic that comes again is told apart by its other labels."""
    first = name_key(layout.measured[0])
    repeats = sum(name_key(row[labels]) == first for row in rows) > 1
    given = set(map(name_key, layout.columns))
    marks = [index for index in header.others if index != labels and repeats]
    marks = [i for i in marks if name_key(header.titles[i]) in given] or marks
    groups: dict[tuple[str, ...], dict[str, list[str]]] = {}
    for row in rows:
        if any(row[index] for index in header.runs):
            group = groups.setdefault(tuple(row[index] for index in marks), {})
            if row[labels] in group and name_key(row[labels]) in given:
                raise ValueError(f"Two rows are called {row[labels]!r}. Give each its own name.")
            group[row[labels]] = row
    names = list(dict.fromkeys(name for group in groups.values() for name in group))
    yield [_run_title(header), *(header.titles[index] for index in marks), *names]
    for key, group in groups.items():
        for index, (_, run) in header.runs.items():
            yield [run, *key, *(group[name][index] if name in group else "" for name in names)]


def _from_series(header: RunColumns, rows: _Rows, layout: Layout) -> Iterator[list[str]]:
    """A table for each run, so that each loses its own rows of units and totals."""
    names = [*layout.value, *layout.level]
    by_run: dict[str, dict[str, int]] = {}
    for index, (measure, run) in header.runs.items():
        columns = by_run.setdefault(run, {})
        if (measure or names[0]) in columns:
            raise ValueError(f"Two columns are called {header.titles[index]!r}. Rename one.")
        columns[measure or names[0]] = index
    for run, columns in by_run.items():
        yield [*(header.titles[index] for index in header.others), "run", *columns]
        filled = [n for n, row in enumerate(rows, 1) if any(row[i] for i in columns.values())]
        for row in rows[: max(filled, default=0)]:
            yield [*(row[i] for i in header.others), run, *(row[i] for i in columns.values())]


def _from_netlogo(
    header: RunColumns, above: _Rows, reporters: list[str], steps: _Rows
) -> Iterator[list[str]]:
    """Names in brackets above the data, such as [mean], are NetLogo's own summaries."""
    settings = [row for row in above if not row[0].startswith("[")]
    by_run: dict[str, list[int]] = {}
    for index, (_, run) in header.runs.items():
        by_run.setdefault(run, []).append(index)
    first = next(iter(by_run.values()))
    yield [_run_title(header), *(row[0] for row in settings), *(reporters[i] for i in first)]
    for run, columns in by_run.items():
        own = [row[columns[0]] for row in settings]
        for row in steps:
            if any(row[index] for index in columns):
                yield [run, *own, *(row[index] for index in columns)]


def _run_title(header: RunColumns) -> str:
    return header.titles[0] if run_hint(header.titles[0]) is NameHint.SURE else "run"
