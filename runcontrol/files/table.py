"""The data rows of one or more files, with a count of every row that is left out."""

import copy
from collections.abc import Callable

import numpy as np
import polars as pl

from runcontrol.files.column_names import find_column
from runcontrol.files.formats.blocks import LINE, CellBlock
from runcontrol.files.formats.column_parser import (
    DATES,
    DURATIONS,
    SECONDS,
    ColumnParser,
    as_lists,
    clean_labels,
)
from runcontrol.files.formats.dtypes import ColumnRole
from runcontrol.files.formats.typed import is_typed, seconds_of
from runcontrol.files.infer import closing_rows, totals
from runcontrol.files.infer.name_hints import (
    NameHint,
    clock_hint,
    is_cyclic,
    is_outcome,
    is_scenario,
    run_hint,
)
from runcontrol.files.infer.sections import TABLE, filter_in_place
from runcontrol.files.layout import Layout
from runcontrol.files.loader import ColumnLoader
from runcontrol.files.read_log import ReadLog
from runcontrol.files.source import TableSource

RUN, PRODUCT, TIME, VALUE = "run", "product", "time", "value"
_FIRST_MONDAY = 4 * 86_400  # Dates are seconds since 1970, which began on a Thursday.
BLANK = "(blank)"  # The name of a setting whose cells are empty.
_MOST_GUESSES = 6
_TELLING_ROWS = 5
_MOST_STEADY = 100


class DataTable:
    """The columns that `layout` names and those that a guess may need, each found by its index.

    Attributes
    ----------
    clocks, runs, scenarios
        The columns whose names suggest such a role.
    outcomes
        The columns whose names suggest that they say whether an entity was served.
    steady
        Columns that may hold a setting, or mark runs, to judge by their first cells.
    counters
        Columns whose first few cells rise, whatever their names.
    forms
        For each column parsed so far: `DATES`, `DURATIONS`, the unit in its cells, or None.
    listed
        The line of each row whose cell held a whole series.
    second_block
        If empty lines or text split the rows into blocks, the line at which the second begins.
    """

    def __init__(self, sources: list[TableSource], layout: Layout) -> None:
        self.layout, self.log = layout, ReadLog()
        self.clocks: list[int] = []
        self.runs: list[int] = []
        self.scenarios: list[int] = []
        self.outcomes: list[int] = []
        self.steady: list[int] = []
        self._origin: int | None = None
        self.counters: list[int] = []
        self.forms: dict[int, str | None] = {}
        self._numbers: dict[int, pl.Series] = {}
        self.loader = ColumnLoader(sources, layout, self.log, self._column_roles)
        first = self.loader.first
        self.clocks = [index for index in self.clocks if index not in self.loader.lacking]
        self._comma_file = first.separator == ";" and any(
            first.rows[str(index)].str.contains(r"^\s*-?[\d.]+,\d+\s*$").any()
            for index in range(len(self.header))
        )
        if first.separator:
            self._refuse_nameless_values(first)
        self.second_block = self._find_blocks()
        self._skip_summaries_and_units()
        for name, text in layout.where.items():
            self._select(name, text)
        self._warn_of_subtotals()
        self.listed = self._explode_lists()
        self._skip_unlabelled_totals()

    def _column_roles(self, first: CellBlock) -> dict[int, ColumnRole]:
        """Choose the columns to load, and note those that may be clocks, runs or scenarios."""
        layout, self.header = self.layout, first.names
        given = {self.index(name) for name in layout.columns}
        free = {index: name for index, name in enumerate(self.header) if index not in given}
        if not (layout.one_run or layout.run or layout.table == "each"):
            self.runs = _likeliest(free, run_hint)
        if not (layout.one_run or layout.no_scenario):
            self.scenarios = [index for index, name in free.items() if is_scenario(name)]
            self.steady = self._steady_columns(first, list(free))
        if not (layout.level or layout.event):
            self.outcomes = [index for index, name in free.items() if is_outcome(name)]
        if not layout.clock:
            self.clocks = _likeliest(free, clock_hint)
            rising = [i for i in free if _rises(first.rows[str(i)].head(_TELLING_ROWS))]
            if not layout.one_run and set(rising).isdisjoint(self.clocks):
                self.counters = [index for index in rising if not is_cyclic(free[index])][:2]
        numbers = {*map(self.index, [*layout.measured, *filter(None, [layout.time])])}
        numbers |= {*self.clocks, *self.counters}
        named = filter(None, (layout.product, layout.run, layout.event, layout.id, *layout.where))
        labels = {*map(self.index, named), *self.runs, *self.scenarios, *self.outcomes}
        labels |= set(map(self.index, layout.scenario))
        roles = dict.fromkeys(self.steady, ColumnRole.LABELS)
        numeric = [index for index in self.steady if first.rows[str(index)].dtype.is_numeric()]
        roles |= dict.fromkeys([*numeric, *numbers], ColumnRole.NUMBERS)
        roles |= dict.fromkeys(labels, ColumnRole.LABELS)
        return roles | dict.fromkeys(numbers & labels, ColumnRole.TEXT)

    def _steady_columns(self, first: CellBlock, free: list[int]) -> list[int]:
        """Of a long file, only those with few values are worth the cost of loading."""
        rows = first.rows
        plain = [index for index in free if not is_typed(rows[str(index)])]
        if len(rows) < totals.FIRST_ROWS:
            return sorted(plain, key=lambda index: rows[str(index)].n_unique())[:_MOST_STEADY]
        row_a_run = any(rows[str(index)].n_unique() > len(rows) / 25 for index in self.runs)
        steady = []
        for index in plain:
            cells = rows[str(index)]
            count = cells.n_unique()
            in_blocks = cells.rle_id()[-1] < 4 * count + len(cells) / 50
            in_turn = (cells == cells.shift(count)).all()
            if count <= len(cells) / 2 and (row_a_run or in_blocks or in_turn):
                steady.append(index)
        return steady[:_MOST_STEADY]

    def only(self, kept: pl.Series) -> "DataTable":
        """A table of some of the rows. It writes to the same log."""
        part = copy.copy(self)
        part.loader, part._numbers = copy.copy(self.loader), {}
        part.loader.rows = self.loader.rows.filter(kept)
        return part

    @property
    def lines(self) -> pl.Series:
        return self.loader.rows[LINE]

    @property
    def tables(self) -> pl.Series:
        """The number of each row's table, counted on through all files."""
        return self.loader.rows[TABLE]

    def index(self, name: str) -> int:
        return find_column(self.header, name)

    def title(self, index: int) -> str:
        """A column's name as the file spells it."""
        return self.header[index] or f"column {index + 1}"

    def flag(self, index: int) -> str:
        """What to write after a flag, to name a column."""
        name = self.header[index]
        if not name or not name.isprintable() or "'" in name:
            return str(index + 1)
        return name if name.replace(".", "_").isidentifier() else f"'{name}'"

    def with_times(self, rows: pl.DataFrame, index: int) -> pl.DataFrame:
        """The `rows` that have a number in this column, with that as their `TIME`."""
        return rows.with_columns(self.numbers(index).alias(TIME)).drop_nulls(TIME)

    def names(self, index: int) -> pl.Series:
        return self._parser(index, self.loader.text(str(index))).names()

    def has_value(self) -> pl.Series:
        """Which rows have something in the first measured column."""
        return self.loader.rows[str(self.index(self.layout.measured[0]))].is_not_null()

    def numbers(self, index: int) -> pl.Series:
        """A column as numbers. It is parsed once, though a guess may have looked at it first."""
        if index not in self._numbers:
            column = self._parser(index, self.loader.cells(str(index)))
            self._numbers[index], self.forms[index] = column.numbers(self.layout)
        return self._numbers[index]

    def used(self, index: int) -> pl.Series:
        """`numbers`, for a column that counts in the result. Its unit is noted in the log.

        Dates count from one that the table has, which keeps their smallest digits.
        """
        numbers, form = self.numbers(index), self.forms[index]
        if form in (DATES, DURATIONS):
            unit = self.layout.time_unit
            self.log.warn(f"Dates and durations (h:mm[:ss]) are in {unit}; see --time-unit.")
        elif form:
            self.log.remark(f"The cells of {self.title(index)!r} are in {form!r}.")
        return self._from_origin(index) if form == DATES else numbers

    @property
    def origin(self) -> float:
        """The date from which `used` counts, in the unit of time since a Monday at midnight."""
        return ((self._origin or 0) - _FIRST_MONDAY) / SECONDS[self.layout.time_unit]

    def _from_origin(self, index: int) -> pl.Series:
        numbers, per_unit = self.numbers(index), SECONDS[self.layout.time_unit]
        if self._origin is None and numbers.count():
            self._origin = int(numbers.drop_nulls()[0] * per_unit)
        cells, origin = self.loader.cells(str(index)), self._origin or 0
        if cells.dtype == pl.Datetime:
            return seconds_of(cells, origin) / per_unit
        return numbers - origin / per_unit

    def between(self, start: int, end: int) -> pl.Series:
        """One column less another. Dates and ticks are subtracted before they become floats."""
        spans = self.used(end) - self.used(start)
        if self.forms[start] == self.forms[end] == DATES:
            began, ended = self.loader.cells(str(start)), self.loader.cells(str(end))
            if began.dtype == ended.dtype and began.dtype == pl.Datetime:
                return seconds_of(ended - began) / SECONDS[self.layout.time_unit]
        elif all(self._has_long_numbers(index) for index in (start, end)):
            began, ended = (self._ticks(index) for index in (start, end))
            return (ended - began).cast(pl.Float64).fill_null(spans)
        return spans

    def _has_long_numbers(self, index: int) -> bool:
        """Whether it has plain numbers so large that a float drops their last digits."""
        return self.forms[index] is None and bool((self.numbers(index).abs() >= 2.0**53).any())

    def _ticks(self, index: int) -> pl.Series:
        """The cells that are written as whole numbers, with all their digits."""
        return self.loader.text(str(index)).str.strip_chars().cast(pl.Int128, strict=False)

    def release(self) -> None:
        """Free the cells, once all that is needed of them has been taken."""
        self._numbers.clear()
        self.loader.rows = self.loader.rows.clear()

    def _parser(self, index: int, cells: pl.Series) -> ColumnParser:
        semicolons = self.loader.first.separator == ";"
        title = self.title(index)
        return ColumnParser(title, cells, self.lines, self.log, semicolons, self._comma_file)

    def _skip(self, where: pl.Series, why: str) -> None:
        if where.any():
            self.log.skip(self.lines.filter(where), why)
            self._numbers.clear()
            self.loader.rows = filter_in_place(self.loader.rows, ~where)

    def _skip_lines(self, lines: list[int], why: str) -> None:
        if lines:
            self._skip(self.lines.is_in(lines), why)

    def _refuse_nameless_values(self, first: CellBlock) -> None:
        """Some tools put one name over two columns: the times, and then the values."""
        for name in (*self.layout.value, *self.layout.level):
            index = self.index(name)
            if name.isdecimal() or self.header[index + 1 : index + 2] != ("",):
                continue
            own, beside = (first.rows[str(p)].cast(float, strict=False) for p in (index, index + 1))
            if beside.count() and own.n_unique() > 2 and own.drop_nulls().is_sorted():
                flag = "--value" if self.layout.value else "--level"
                raise ValueError(
                    f"Column {index + 2} has no name, and {name!r} beside it only rises, like a "
                    f"clock. If the name is for both, give {flag} {index + 2} --time {index + 1}. "
                    f"If it does hold the values, give {flag} {index + 1}."
                )

    def _find_blocks(self) -> int | None:
        """The line at which a second block of rows begins, unless each block becomes a table."""
        lines = self.lines
        if self.tables[-1] or lines[-1] - lines[0] < len(lines):
            return None
        starts = (lines.diff() > 1).fill_null(False)
        if (np.diff(starts.arg_true(), prepend=0, append=len(lines)) < _TELLING_ROWS).any():
            return None
        if self.layout.table == "each":
            self.loader.rows = self.loader.rows.with_columns(starts.cum_sum().alias(TABLE))
            return None
        return int(lines.filter(starts)[0])

    def _skip_summaries_and_units(self) -> None:
        self._skip_counts()
        edges, summaries, units = self.loader.edges.by_line, [], []
        for rows in self._edges_by_table().values():
            unit = totals.units_line(rows)
            units += unit
            summaries += totals.summary_lines(rows[len(unit) :])
        spelled = {" ".join(edges[line].values): line for line in units}
        if len(spelled) > 1:
            one, other, *_ = (f"{u!r} at {self.log.location(n)}" for u, n in spelled.items())
            raise ValueError(f"The unit is {one}, but {other}. Give all the same unit.")
        self._skip_lines(summaries, "a summary of the data")
        self._skip_lines(units, "units or text under the header")

    def _edges_by_table(self) -> dict[int, list[totals.EdgeRow]]:
        edges, tables = self.loader.edges.by_line, dict[int, list[totals.EdgeRow]]()
        ends = self.loader.rows.select(LINE, TABLE).filter(pl.col(LINE).is_in(list(edges)))
        for line, table in ends.iter_rows():
            tables.setdefault(table, []).append(edges[line])
        return tables

    def _skip_counts(self) -> None:
        sizes = dict(self.tables.rle().struct.unnest().select("value", "len").iter_rows())
        lines = []
        for table, rows in self._edges_by_table().items():
            lines += closing_rows.counting_lines(rows, sizes[table])
        self._skip_lines(lines, "a count of the rows")

    def _warn_of_subtotals(self) -> None:
        product = self.index(self.layout.product) if self.layout.product else None
        edges = self.loader.edges.by_line
        kept = [edges[line] for line in self.lines.filter(self.lines.is_in(list(edges)))]
        lines = totals.subtotal_lines(kept, product)
        if lines:
            self.log.warn(
                f"{self.log.prefix(lines[0])} is labelled as a total, but counts like any "
                "other row. If it is one, delete all such rows."
            )

    def _skip_unlabelled_totals(self) -> None:
        indices = [self.index(name) for name in self.layout.value]
        if not indices or len(self.listed):
            return
        columns = [self.numbers(index).to_numpy() for index in indices]
        lines, stop, edges = [], 0, self._edges_by_table()
        for size, table in self.tables.rle().struct.unnest().iter_rows():
            stop += size
            own = [column[stop - size : stop] for column in columns]
            count = closing_rows.closing_statistics(own, edges.get(table, []))
            count = count or totals.unlabelled_totals(own)
            if count:
                lines += self.lines[stop - count : stop].to_list()
            elif totals.may_be_total(own) and size == len(self.lines):
                self.log.warn(
                    "The last value is the mean or the sum of the others. If so, delete it."
                )
        self._skip_lines(lines, "the sum or the mean of the rows above")

    def _select(self, name: str, text: str) -> None:
        names = self.names(self.index(name))
        if text == BLANK and names.has_nulls():
            names = names.cast(pl.String).fill_null(BLANK)
        seen = names.drop_nulls().unique(maintain_order=True).cast(pl.String)
        wanted = clean_labels(pl.Series([text])).str.to_lowercase()
        fitting = seen.filter(seen.str.to_lowercase() == wanted)
        if fitting.is_empty():
            raise ValueError(f"No row has {name}={text!r}. It has {seen.head(10).to_list()}.")
        self._skip(~names.is_in(fitting.to_list()).fill_null(False), f"{name} is not {text!r}")

    def _explode_lists(self) -> pl.Series:
        """Make a row of each number, where a cell holds a whole series."""
        layout, loader = self.layout, self.loader
        measured = [str(self.index(name)) for name in (*layout.value, *layout.level)]
        if not measured or as_lists(loader.cells(measured[0])) is None:
            return self.lines.clear()
        clocks = [self.index(layout.time)] if layout.time else self.clocks
        lists = {key: as_lists(loader.cells(key)) for key in (*measured, *map(str, clocks))}
        found = {key: column for key, column in lists.items() if column is not None}
        sizes = pl.DataFrame({key: column.list.len() for key, column in found.items()})
        uneven = sizes.select(pl.any_horizontal(pl.all().ne_missing(pl.nth(0)))).to_series()
        if uneven.any():
            where = self.log.prefix(self.lines.filter(uneven)[0])
            raise ValueError(f"{where}: its cells hold lists of different lengths.")
        listed = self.lines.filter(sizes.to_series() > 1)
        loader.rows = loader.rows.with_columns(**found).explode(list(found), empty_as_null=True)
        self.log.remark("Each number in a cell's list is a row.")
        return listed


def _likeliest(names: dict[int, str], hint: Callable[[str], NameHint]) -> list[int]:
    """The columns whose names suggest a role, with the strongest hint first."""
    hints = {index: hint(name) for index, name in names.items()}
    suggested = [index for index in hints if hints[index]]
    return sorted(suggested, key=lambda index: -hints[index])[:_MOST_GUESSES]


def _rises(cells: pl.Series) -> bool:
    if is_typed(cells):
        return False
    steps = cells.cast(pl.Float64, strict=False).diff()
    return len(cells) > 3 and (steps > 0).sum() == len(cells) - 1
