"""From files or frames to observations in order, with a record of how they were read."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from runcontrol.core.report import Reading
from runcontrol.core.settings import Settings
from runcontrol.files.description import describe_reading
from runcontrol.files.formats.blocks import LINE
from runcontrol.files.formats.column_parser import DATES, DURATIONS
from runcontrol.files.infer import ordering
from runcontrol.files.infer.clocks import ClockColumn, check_restart, find_clock
from runcontrol.files.infer.mixed_settings import refuse_mixed_settings
from runcontrol.files.infer.outcomes import warn_of_unserved
from runcontrol.files.infer.runs import RunLabels, find_runs, refuse_scenarios
from runcontrol.files.layout import Layout
from runcontrol.files.levels import with_initial_levels
from runcontrol.files.measures import ROUNDING, measure_rows
from runcontrol.files.source import list_sources
from runcontrol.files.table import BLANK, PRODUCT, RUN, TIME, VALUE, DataTable
from runcontrol.stats.arrays import Floats

_MOST_SERIES, _MOST_SCENARIOS = 100_000, 200


class ProductSeries(NamedTuple):
    """One product of one run, in order. `positions` are its indices among the run's rows."""

    name: str
    positions: NDArray[np.uint32]
    values: Floats
    times: Floats | None


@dataclass(frozen=True)
class SavedRun:
    """One run's `rows`, in order. Its levels last to `until`, if that is given.

    If its clock is of dates, its time 0 is so long `since_monday`, at midnight.
    """

    rows: pl.DataFrame
    until: float | None
    since_monday: float = 0.0

    def aligned(self, settings: Settings) -> Settings:
        """The settings, with a profile whose periods go by the calendar."""
        profile = settings.profile
        if profile is None or not self.since_monday:
            return settings
        offset = (profile.offset + self.since_monday) % profile.period
        return settings.replace(profile=profile.replace(offset=offset))

    def products(self) -> Iterator[ProductSeries]:
        for own in self.rows.select(PRODUCT).with_row_index("position").partition_by(PRODUCT):
            positions, rows = own["position"], self.rows
            if len(positions) < len(rows):
                rows = rows.drop(PRODUCT)[positions]
            values = rows[VALUE].to_numpy()
            times = rows[TIME].to_numpy() if TIME in rows.columns else None
            yield ProductSeries(own[PRODUCT][0], positions.to_numpy(), values, times)

    def end(self) -> float:
        last, until = float(self.rows[TIME][-1]), self.until
        if until is not None and until < last - ROUNDING * abs(last):
            raise ValueError(f"--until {until:g} is before the last row's time, {last:g}.")
        return last if until is None else max(until, last)


@dataclass(frozen=True)
class Observations:
    """`rows` has `PRODUCT` and `VALUE`; and `TIME` and `RUN` only where the file has them.

    `starts` says where each run begins, if the file has no names for them. For pairing the runs of
    scenarios, `run_names` has each column that names the runs, and in it the `RUN` of each name.
    `zeros` has each run's `since_monday`, if the clock is of dates. A lone run's key is `None`.
    """

    rows: pl.DataFrame
    reading: Reading
    notes: list[str]
    time_unit: str
    until: float | None
    starts: dict[object, str]
    run_names: dict[str, dict[str, Hashable]]
    zeros: dict[Hashable, float]

    def name(self, run: SavedRun) -> str:
        key = run.rows[RUN][0]
        return f"the run from {self.starts[key]}" if self.starts else f"run {key}"

    def runs(self) -> list[SavedRun]:
        if self.reading.runs == 1:
            return [self._run(self.rows)]
        series = self.rows.n_unique([RUN, PRODUCT])
        if series > _MOST_SERIES:
            raise ValueError(f"The file has {series:,} series; the limit is {_MOST_SERIES:,}.")
        if self.rows[RUN].rle_id()[-1] >= self.reading.runs:  # The runs' rows are interleaved.
            return [self._run(rows) for rows in self.rows.partition_by(RUN)]
        edges = np.cumsum([0, *self.rows[RUN].rle().struct.field("len")])
        return [self._run(self.rows[start:stop]) for start, stop in pairwise(edges)]

    def _run(self, rows: pl.DataFrame) -> SavedRun:
        key = rows[RUN][0] if RUN in rows.columns else None
        return SavedRun(rows, self.until, self.zeros.get(key, 0.0))


def read_observations(given: object, layout: Layout) -> Observations:
    with _opened(given, layout) as table:
        return _observations(table, *_labelled(table))


def read_scenarios(given: object, layout: Layout) -> dict[str, Observations]:
    """Each scenario is read like a file of its own. They share one `reading` and their `notes`."""
    with _opened(given, layout) as table:
        names, found = _scenario_names(table), {}
        for name in names.drop_nulls().unique(maintain_order=True):
            part = table.only(names == name)
            rows, runs, clock = _labelled(part)
            if runs is None or runs.ids.drop_nulls().n_unique() < 2:
                raise ValueError(
                    f"Scenario {name!r}, from {table.log.location(rows[LINE][0])}, has only one "
                    "run. If its name is mistyped, mend it. If a column numbers the runs, give it "
                    "as --run. If each scenario is one long run, give its column as --product."
                )
            found[name] = _observations(part, rows, runs, clock)
        count = sum(own.reading.runs for own in found.values())
        used = sum(own.reading.rows for own in found.values())
        whole = describe_reading(table, clock, runs, count, used)
    return {
        name: replace(own, reading=replace(whole, runs=own.reading.runs))
        for name, own in found.items()
    }


@contextmanager
def _opened(given: object, layout: Layout) -> Iterator[DataTable]:
    """The table. An error that comes while it is in use is given the name of the file."""
    files = list_sources(given, layout)
    try:
        table = DataTable(files, layout)
        if table.lines.is_empty():
            raise ValueError("It has no rows of data.")
        warn_of_unserved(table)
        yield table
    except ValueError as error:
        raise ValueError(f"{files[0].name}: {error}" if len(files) == 1 else str(error)) from None


def _scenario_names(table: DataTable) -> pl.Series:
    """Each row's scenario. With several columns, it is named like "beds=20, nurses=3"."""
    indices = list(dict.fromkeys(map(table.index, table.layout.scenario)))
    columns = [table.names(index).cast(pl.String) for index in indices]
    has_value = table.has_value()
    columns = [_with_blanks(table, column, has_value) for column in columns]
    names = columns[0]
    if len(columns) > 1:
        cells = zip(map(table.title, indices), columns, strict=True)
        parts = [pl.lit(f"{title}=") + pl.lit(column) for title, column in cells]
        names = pl.select(pl.concat_str(parts, separator=", ")).to_series()
    if not has_value.all():  # A row of units or dashes is no scenario.
        names = names.set(names.is_unique() & ~has_value, None)
    table.log.skip(table.lines.filter(names.is_null()), "no scenario")
    count = names.drop_nulls().n_unique()
    if not 2 <= count <= _MOST_SCENARIOS:
        raise ValueError(
            f"It has {count:,} scenario(s) by {table.title(indices[0])!r}, and a comparison takes "
            f"2 to {_MOST_SCENARIOS}."
        )
    return names


def _with_blanks(table: DataTable, names: pl.Series, has_value: pl.Series) -> pl.Series:
    """Empty cells are a level of their own, as a baseline often is. One alone is a slip."""
    blank = names.is_null() & has_value
    if blank.sum() < 2:
        return names
    table.log.warn(
        f"{blank.sum():,} rows, from {table.log.location(table.lines.filter(blank)[0])}, have an "
        f"empty cell for their scenario. It counts as a value of its own, named {BLANK}."
    )
    return names.fill_null(BLANK)


def _run_names(
    table: DataTable, runs: RunLabels, used: pl.Series
) -> dict[str, dict[str, Hashable]]:
    """The columns that give each of the `used` runs a name of its own."""
    found = {}
    for index in dict.fromkeys([runs.column, *table.runs]):
        if index is not None:
            pairs = pl.DataFrame({"name": table.names(index), RUN: runs.ids}).drop_nulls().unique()
            pairs = pairs.filter(pl.col(RUN).is_in(used.to_list()))
            if len(pairs) == len(used) == pairs["name"].n_unique() == pairs[RUN].n_unique():
                found[table.title(index)] = dict(pairs.iter_rows())
    return found


def _observations(
    table: DataTable, rows: pl.DataFrame, runs: RunLabels | None, clock: ClockColumn | None
) -> Observations:
    layout, log = table.layout, table.log
    form = table.forms[clock.column] if clock else None
    origins = _origins(rows) if form == DATES else None
    rows = measure_rows(table, rows)
    names = _run_names(table, runs, rows[RUN].unique()) if runs and layout.scenario else {}
    table.release()
    if clock and layout.clock:  # A guessed clock was checked when it was chosen.
        check_restart(table, rows, clock.column)
    _refuse_mixed_lists(table, rows)
    zeros: dict[Hashable, float] = {}
    if origins is not None:
        key = pl.col(RUN) if RUN in rows.columns else pl.lit(None).alias(RUN)
        zeros = dict(rows.select(key, zero=origins + table.origin).unique().iter_rows())
        rows = rows.with_columns(pl.col(TIME) - origins)
    rows = _sorted(rows)
    used = _rows_used(table, rows)
    starts = _starts(table, rows) if runs and rows[RUN].dtype.is_integer() else {}
    if layout.level:
        rows = with_initial_levels(rows, layout, log)
    if len(log.files) > 1 and runs:
        _note_copies(table, rows)
    count = rows[RUN].n_unique() if runs else 1
    reading = describe_reading(table, clock, runs if count > 1 else None, count, used)
    unit = layout.time_unit if form in (DATES, DURATIONS) else (form or "").strip("[]()")
    rows = rows.drop(LINE)
    return Observations(rows, reading, log.warnings, unit, layout.until, starts, names, zeros)


def _labelled(table: DataTable) -> tuple[pl.DataFrame, RunLabels | None, ClockColumn | None]:
    """Each row's line, and its product, run and time as far as they are known."""
    refuse_scenarios(table)
    rows = table.lines.to_frame()
    product = table.layout.product
    if product:
        rows = rows.with_columns(table.names(table.index(product)).alias(PRODUCT))
    runs = find_runs(table, rows)
    if runs:
        rows = rows.with_columns(runs.ids.alias(RUN))
    clock = find_clock(table, rows, runs.column if runs else None)
    if clock:
        rows = rows.with_columns(table.used(clock.column).alias(TIME))
    taken = {found.column for found in (runs, clock) if found}
    refuse_mixed_settings(table, rows, taken)
    if table.second_block and not (runs or clock or product or table.layout.one_run):
        table.log.warn(
            f"The rows come in blocks, the second from {table.log.location(table.second_block)}, "
            "and were joined. If each block is a run, give --table each; if all are one, --one-run."
        )
    return rows, runs, clock


def _starts(table: DataTable, rows: pl.DataFrame) -> dict[object, str]:
    firsts = rows.group_by(RUN).agg(pl.col(LINE).min()).head(_MOST_SERIES)
    return {run: table.log.location(line) for run, line in firsts.iter_rows()}


def _origins(rows: pl.DataFrame) -> pl.Expr:
    """The date that counts as time 0: the first, or each run's own if the runs came in turn."""
    times = pl.col(TIME)
    if RUN in rows.columns:
        spans = rows.group_by(RUN).agg(low=times.min(), high=times.max()).drop_nulls()
        low, high = pl.col("low"), pl.col("high")
        if spans.select((low.max() > high.min()) & (low < high).any()).item():
            return pl.col(RUN).replace_strict(spans[RUN], spans["low"], default=None)
    return pl.lit(rows[TIME].min())


def _sorted(rows: pl.DataFrame) -> pl.DataFrame:
    """Order each run's rows by time, and then by line. This may empty the frame that is given."""
    keys = [name for name in (TIME, LINE) if name in rows.columns]
    if rows[LINE].is_sorted() and (TIME not in keys or ordering.in_order(rows.drop(PRODUCT))):
        return rows
    order = np.lexsort([rows[key].to_numpy() for key in reversed(keys)]).astype(np.uint32)
    # Column by column, so that memory never holds all rows twice.
    return pl.DataFrame([rows.drop_in_place(name).gather(order) for name in rows.columns])


def _rows_used(table: DataTable, rows: pl.DataFrame) -> int:
    """How many rows of the file the observations in `rows` came from."""
    layout = table.layout
    if layout.event:
        return 2 * len(rows)
    measures = len(layout.value + layout.level)
    if measures < 2:
        return len(rows)
    if len(table.listed):
        return len(rows) // measures
    return int(rows[LINE].rle_id()[-1]) + 1


def _refuse_mixed_lists(table: DataTable, rows: pl.DataFrame) -> None:
    if table.listed.is_empty():
        return
    keys = ordering.series_keys(rows)
    lists = rows.filter(pl.col(LINE).is_in(table.listed.implode()))
    lists = lists.unique([*keys, LINE], maintain_order=True)
    again = lists.filter(~pl.struct(keys).is_first_distinct())
    if len(again):
        raise ValueError(
            f"{table.log.prefix(again[LINE][0])} holds another whole series. Tell the series "
            "apart with --product or --run, or choose one with --where."
        )


def _note_copies(table: DataTable, rows: pl.DataFrame) -> None:
    values = pl.col(VALUE)
    marks = rows.group_by(RUN, maintain_order=True).agg(
        pl.col(LINE).max(), pl.len(), spread=values.std(), sum=values.sum(), last=values.last()
    )
    varied = marks.filter((pl.col("len") > 9) & (pl.col("spread") > 0))
    copies = varied.filter(~pl.struct("len", "spread", "sum", "last").is_first_distinct())
    if len(copies):
        file = table.log.files[table.log.files_of(copies[LINE])[0] - 1]
        table.log.warn(
            f"{file} repeats the values of an earlier run. A copy, or a run with the same seed, "
            "makes the interval too narrow: leave it out."
        )
