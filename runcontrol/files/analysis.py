"""Was a saved run long enough, and where could it have stopped?"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from runcontrol.analyzer import OutputAnalyzer
from runcontrol.engine.parts import summarised
from runcontrol.engine.results import Value
from runcontrol.files.layout import Layout
from runcontrol.files.shapes import Observations, read_observations
from runcontrol.files.table import PRODUCT, RUN, TIME, VALUE
from runcontrol.replications.counted import counted
from runcontrol.replications.finished import Finished, report_on, summarize
from runcontrol.replications.steady import as_table
from runcontrol.report import Kind, Report
from runcontrol.settings import Settings, Time
from runcontrol.stats.arrays import Floats
from runcontrol.tools.disk import FilePath

_PLACE = "place"
_FIRST_SLAB = 100
_MOST_SERIES = 100_000


class _Series(NamedTuple):
    name: str
    places: NDArray[np.int64]
    values: Floats
    times: Floats | None

    def feed(self, analyzer: OutputAnalyzer, kind: Kind, part: slice) -> None:
        times = None if self.times is None else self.times[part]
        analyzer.observe_many(self.name, self.values[part], times, kind=kind)


def analyze_file(path: FilePath, *, config: FilePath | None = None, **options: Any) -> Report:
    """Intervals from all the data in a CSV, TSV or Excel file, and whether it is enough.

    Columns are found whatever their case, spaces and punctuation. The report's warnings count
    every row that was skipped. A file of several runs gives the report of a study.

    Parameters
    ----------
    value : str or list
        The column of values, in a file with a row for each entity or each run.
    start, end : str
        Two columns of times, for end minus start. With `event`, two names of events.
    event, id : str
        In an event log, the columns of the event's name and of the entity.
    level : str or list
        The column of a level that holds from each row's `time` on, up to `until`.
    product, time, run : str
        The columns of the product, of the time to order by, and of the run's number. The last
        two are guessed from their names if omitted; `one_run=True` says that there is one run.
    where : dict
        Use only the rows that have these cells.
    sheet, encoding, decimal, date_format : str
        For a file that is ambiguous without them.
    time_unit : {"seconds", "minutes", "hours", "days"}
        What dates and durations are counted in.
    config, **settings
        A TOML file of settings, and any of those of `OutputAnalyzer`.
    """
    layout = Layout(**{k: options.pop(k) for k in list(options) if k in Layout.model_fields})
    settings = Settings.from_config(config, **options) if config else Settings(**options)
    found = read_observations(path, layout)
    if TIME not in found.rows.columns and Time in (type(settings.warmup), type(settings.cycle)):
        raise ValueError("A warm-up or a cycle by time needs --time, the column of the times.")
    if layout.level and layout.until is None:
        found.notes.append("Levels count up to their run's last row. If it went on, give --until.")
    several = RUN in found.rows.columns and found.rows[RUN].n_unique() > 1
    report = (_many_runs if several else _one_run)(found, layout, settings)
    repeat = {**report.settings, "file": layout.model_dump(mode="json", exclude_defaults=True)}
    return replace(report, warnings=(*found.notes, *report.warnings), settings=repeat)


def read_runs(path: FilePath, **options: Any) -> tuple[Floats, list[str]]:
    """One measure of a file as a table with a row for each run, and notes on what was skipped.

    The options are those of `analyze_file` that describe the file. Runs are cut to the shortest.
    """
    layout = Layout(**options)
    found = read_observations(path, layout)
    if layout.level or found.rows[PRODUCT].n_unique() > 1:
        raise ValueError("This needs one series of values. Choose its rows with --where.")
    runs = _runs(found.rows) if RUN in found.rows.columns else [found.rows]
    table, notes = as_table([run[VALUE].to_numpy() for run in runs]), found.notes
    if left := len(found.rows) - table.size:
        notes.append(f"{left:,} value(s) past the end of the shortest run were not used.")
    return table, notes


def _runs(rows: pl.DataFrame) -> list[pl.DataFrame]:
    if (series := rows.n_unique([RUN, PRODUCT])) > _MOST_SERIES:
        raise ValueError(f"The file has {series:,} series; the limit is {_MOST_SERIES:,}.")
    return rows.partition_by(RUN)


def _by_product(rows: pl.DataFrame) -> Iterator[_Series]:
    for own in rows.with_row_index(_PLACE).partition_by(PRODUCT):
        times = own[TIME].to_numpy() if TIME in own.columns else None
        places = own[_PLACE].to_numpy().astype(np.int64)
        yield _Series(own[PRODUCT][0], places, own[VALUE].to_numpy(), times)


def _end(rows: pl.DataFrame, layout: Layout) -> float:
    last = float(rows[TIME][-1])
    if layout.until is not None and layout.until < last:
        raise ValueError(f"--until {layout.until:g} is before the last row's time, {last:g}.")
    return last if layout.until is None else layout.until


def _one_run(found: Observations, layout: Layout, settings: Settings) -> Report:
    rows, analyzer = found.rows, OutputAnalyzer(settings)
    kind: Kind = "level" if layout.level else "value"
    products = list(_by_product(rows))
    for series in products:  # Named first, so that none is missed by an early stop.
        series.feed(analyzer, kind, slice(0))
    # Products take turns by slabs of rows, which places the stop to within one slab.
    growth, fed, enough = 1 + max(0.01, len(products) / 2000), 0, None
    while fed < len(rows):
        upto = len(rows) if analyzer.done else min(int(fed * growth) + _FIRST_SLAB, len(rows))
        for series in products:
            series.feed(analyzer, kind, slice(*np.searchsorted(series.places, [fed, upto])))
        if analyzer.done and enough is None:
            enough = (
                analyzer.report()[products[0].name].observations if len(products) == 1 else upto
            )
        fed = upto
    length, stop, unit = float(len(rows)), float(enough or len(rows)), "observations"
    if TIME in rows.columns:
        first, last = float(rows[TIME][0]), _end(rows, layout)
        analyzer.advance(last)
        # A clock that began near zero is taken to have begun at zero.
        start = 0.0 if 0 <= first < last / 2 else first
        length, unit = last - start, found.time_unit
        stop = float(rows[TIME][enough - 1]) - start if enough else length
    analyzer.at_horizon()
    report = analyzer.report(latest=True)
    if analyzer.done and not report.converged:
        doubt = "The rule was satisfied earlier in the file, but the later rows cast doubt on that."
        report = replace(report, warnings=(*report.warnings, doubt))
    could = stop if report.converged else None
    return replace(report, length=length, could_stop_at=could, time_unit=unit)


def _many_runs(found: Observations, layout: Layout, settings: Settings) -> Report:
    rows = found.rows
    runs, means = rows[RUN].n_unique(), rows.select(RUN, PRODUCT, VALUE)
    if series := bool(layout.level) or rows.n_unique([RUN, PRODUCT]) < len(rows):
        means = pl.DataFrame(list(_run_means(rows, layout, settings)), means.schema, orient="row")
        note = f"The file holds {runs:,} runs, and each one's mean is an observation."
        if settings.percentiles or settings.within:
            note += " Percentiles and shares are of the values of all runs together."
        if settings.warmup is None:
            note += " No warm-up was dropped: `runcontrol welch` suggests one."
        found.notes.append(note)
    elif settings.warmup or settings.cycle:
        raise ValueError(
            "The file has one row for each run, so there is no warm-up or cycle in it."
        )
    results = {own[PRODUCT][0]: own[VALUE].to_numpy() for own in means.partition_by(PRODUCT)}
    if not results:
        raise ValueError("No run has a value past its warm-up.")
    found.notes.extend(
        f"{name!r} has a value in {len(results.get(name, ())):,} of the {runs:,} runs, and its "
        "interval is about such runs only."
        for name in rows[PRODUCT].unique(maintain_order=True)
        if len(results.get(name, ())) < runs
    )
    given = settings.model_dump(include=settings.model_fields_set - {"warmup", "cycle"})
    if settings.percentiles or settings.within or settings.ratios:
        by_run = _by_run(rows, layout, settings, series=series)
        report = report_on(Finished(results, by_run, runs), {**given, "warmup": 0})
    else:
        report = summarize(results, **given)
    used = settings.model_dump(mode="json", include={"warmup", "cycle"})
    return replace(report, settings={**report.settings, **used})


def _by_run(
    rows: pl.DataFrame, layout: Layout, settings: Settings, *, series: bool
) -> dict[str, list[Value]]:
    """What each run has of each product, in step, for the rows that are derived from them."""
    if not series:
        places = {run: place for place, run in enumerate(rows[RUN].unique(maintain_order=True))}
        table = {name: list[Value]([None] * len(places)) for name in rows[PRODUCT].unique()}
        for run, name, value in rows.select(RUN, PRODUCT, VALUE).iter_rows():
            table[name][places[run]] = value
        return table
    runs = _runs(rows)
    table = {name: list[Value]([None] * len(runs)) for name in rows[PRODUCT].unique()}
    for place, run in enumerate(runs):
        end = _end(run, layout) if layout.level else None
        for own in _by_product(run):
            values, durations = counted(own.values, own.times, end, settings)
            table[own.name][place] = summarised(
                values, settings.rows(own.name), place + 1, durations
            )
    return table


def _run_means(
    rows: pl.DataFrame, layout: Layout, settings: Settings
) -> Iterator[tuple[str, str, float]]:
    # Never done and cutting nothing by itself, this analyzer only averages.
    averaging = Settings(warmup=settings.warmup or 0, cycle=settings.cycle, floor=10**15)
    for run in _runs(rows):
        analyzer = OutputAnalyzer(averaging)
        for series in _by_product(run):
            series.feed(analyzer, "level" if layout.level else "value", slice(None))
        if layout.level:
            analyzer.advance(_end(run, layout))
        for estimate in analyzer.report().estimates:
            if estimate.mean is not None:
                yield run[RUN][0], estimate.name, estimate.mean
