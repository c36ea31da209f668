"""Was a saved run long enough, and where could it have stopped?"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import polars as pl

from runcontrol.core.report import Report
from runcontrol.core.rows import deriving
from runcontrol.core.settings import Settings, Time
from runcontrol.engine.parts import summarised
from runcontrol.engine.results import Value
from runcontrol.files.counted import counted
from runcontrol.files.feeding import feed, in_slabs, span
from runcontrol.files.layout import Layout
from runcontrol.files.observations import Observations, SavedRun, read_observations
from runcontrol.files.pooled import pooled, pooling_fits
from runcontrol.files.table import PRODUCT, RUN, TIME, VALUE
from runcontrol.longrun.analyzer import OutputAnalyzer
from runcontrol.longrun.collect.collector import Collector
from runcontrol.longrun.decide.constant_output import at_share_end
from runcontrol.longrun.decide.truncation import truncate
from runcontrol.stats.arrays import Floats
from runcontrol.studies.planning.welch import as_table
from runcontrol.studies.replications.summarize import Finished, report_on, summarize
from runcontrol.tools.disk import FilePath


def analyze_file(
    path: Any, *, pool: bool = False, config: FilePath | None = None, **options: Any
) -> Report:
    """Intervals from all the data in saved output, and whether it is enough.

    Columns are found by name, whatever their case, spaces and punctuation, or by number from 1.
    The report's `reading` says how the file was read, and its warnings count every row that was
    skipped. Where two readings fit, a `ValueError` names the option that settles it. Several runs
    give the report of a study, unless they are pooled.

    Parameters
    ----------
    path : path, frame or list
        A table as text, Excel or Parquet, compressed or not; or a pandas or polars frame. A list
        of them, or a pattern such as "runs/*.csv", has a run in each.
    value : str or list
        The column of values, in a file with a row for each entity or each run.
    start, end : str
        Two columns of times, for end minus start. With `event`, two names of events.
    event, id : str
        In an event log, the columns of the event's name and of the entity.
    level : str or list
        The column of a level that holds from each row's `time` on, up to `until`.
    since, initial : float
        The time at which the levels began (0), and their value up to their first row. `initial`
        may be a table by product.
    product, time, run : str
        The columns of the product, of the time to order by, and of the run's number. The last
        two are guessed if omitted, unless `file_order=True` or `one_run=True`.
    table : int or "each"
        Where the header is repeated: which table to read (-1 is the last), or each as a run.
    where : dict
        Use only the rows that have these cells.
    sheet, encoding, decimal, date_format : str
    header, row_names : bool
        For a file that is ambiguous without them.
    time_unit : {"seconds", "minutes", "hours", "days"}
        What dates and durations are counted in.
    pool : bool
        Join a few long runs of a steady state as `run_pooled` does, each past its own warm-up.
    config, **settings
        A TOML file of settings, and any of those of `OutputAnalyzer`.
    """
    layout = Layout(**{k: options.pop(k) for k in list(options) if k in Layout.model_fields})
    settings = Settings.from_config(config, **options) if config else Settings(**options)
    found = read_observations(path, layout)
    if TIME not in found.rows.columns and Time in (type(settings.warmup), type(settings.cycle)):
        raise ValueError("A warm-up or a cycle by time needs --time, the column of the times.")
    judge = _one_run if found.reading.runs == 1 else pooled if pool else _many_runs
    report = judge(found, layout, settings)
    flags = layout.model_dump(mode="json", exclude_defaults=True) | ({"pool": True} if pool else {})
    repeat = {**report.settings, "file": flags}
    warnings = (*found.notes, *report.warnings)
    return replace(report, warnings=warnings, settings=repeat, reading=found.reading)


def read_runs(path: Any, **options: Any) -> tuple[Floats, list[str]]:
    """One measure of a file as a table with a row for each run, and notes on what was skipped.

    `path` and the options that describe it are as for `analyze_file`. Runs are cut to the shortest.
    """
    table, found = runs_table(path, options)
    return table, found.notes


def runs_table(path: Any, options: dict[str, Any]) -> tuple[Floats, Observations]:
    layout = Layout(**options)
    found = read_observations(path, layout)
    if layout.level or found.rows[PRODUCT].n_unique() > 1:
        raise ValueError("This needs one series of values. Choose its rows with --where.")
    table = as_table([run.rows[VALUE].to_numpy() for run in found.runs()])
    if left := len(found.rows) - table.size:
        found.notes.append(f"{left:,} value(s) past the end of the shortest run were not used.")
    return table, found


def _one_run(found: Observations, layout: Layout, settings: Settings) -> Report:
    [run], analyzer, enough = found.runs(), OutputAnalyzer(settings), None
    rows, (start, last) = run.rows, span(run, layout)
    for fed in in_slabs(analyzer, run, layout):  # That places the stop to within one slab.
        if analyzer.done and enough is None:
            alone = rows[PRODUCT].n_unique() == 1
            enough = analyzer.report()[rows[PRODUCT][0]].observations if alone else fed
    stop, unit = float(enough or len(rows)), "observations"
    if TIME in rows.columns:
        analyzer.advance(last)
        stop, unit = (float(rows[TIME][enough - 1]) if enough else last) - start, found.time_unit
    analyzer.at_horizon()
    report = analyzer.report(latest=True)
    if analyzer.done and not report.converged:
        doubt = "The rule was satisfied earlier in the file, but the later rows cast doubt on that."
        report = replace(report, warnings=(*report.warnings, doubt))
    could = stop if report.converged else None
    return replace(report, length=last - start, could_stop_at=could, time_unit=unit)


def _many_runs(found: Observations, layout: Layout, settings: Settings) -> Report:
    rows = found.rows
    runs, means = found.reading.runs, rows.select(PRODUCT, VALUE)
    if series := bool(layout.level) or rows.n_unique([RUN, PRODUCT]) < len(rows):
        means = pl.DataFrame(
            list(_run_means(found.runs(), layout, settings)), means.schema, orient="row"
        )
        note = f"The file holds {runs:,} runs, and each one's mean is an observation."
        if settings.percentiles or settings.within:
            note += " Percentiles and shares are of the values of all runs together."
        if settings.warmup is None:
            note += " No warm-up was dropped: `runcontrol welch` suggests one."
        if pooling_fits(found, settings):
            note += (
                " If the model has a steady state, give --pool: that finds each run's warm-up, "
                "and makes more of a few long runs."
            )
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
    if deriving(dict(settings)):
        by_run = _by_run(found, layout, settings, series=series)
        report = report_on(Finished(results, by_run, runs), {**given, "warmup": 0})
    else:
        report = summarize(results, **given)
    used = settings.model_dump(mode="json", include={"warmup", "cycle"})
    return replace(report, settings={**report.settings, **used})


def _by_run(
    found: Observations, layout: Layout, settings: Settings, *, series: bool
) -> dict[str, list[Value]]:
    """What each run has of each product, in step, for the rows that are derived from them."""
    rows = found.rows
    if not series:
        places = {run: place for place, run in enumerate(rows[RUN].unique(maintain_order=True))}
        table = {name: list[Value]([None] * len(places)) for name in rows[PRODUCT].unique()}
        for run, name, value in rows.select(RUN, PRODUCT, VALUE).iter_rows():
            table[name][places[run]] = value
        return table
    runs = found.runs()
    table = {name: list[Value]([None] * len(runs)) for name in rows[PRODUCT].unique()}
    for place, run in enumerate(runs):
        end = run.end() if layout.level else None
        for own in run.products():
            values, durations = counted(own.values, own.times, end, settings)
            table[own.name][place] = summarised(
                values, settings.rows(own.name), place + 1, durations
            )
    return table


class _Averager(Collector):
    def means(self) -> Iterator[tuple[str, float]]:
        """The plain mean of each product that has one past the warm-up."""
        for name, stream in self._run.streams.items():
            stream.flush()
            cells, (share_done, last) = stream.series.guarded().cells, stream.tail
            if cells.count:
                yield name, at_share_end(truncate(cells, 0, stream.tail).mean)
            elif share_done:
                yield name, last


def _run_means(
    runs: list[SavedRun], layout: Layout, settings: Settings
) -> Iterator[tuple[str, float]]:
    averaging = Settings(warmup=settings.warmup, cycle=settings.cycle)
    for run in runs:
        collector = _Averager(averaging)
        for series in run.products():
            feed(collector, series, layout, slice(None))
        if layout.level:
            collector.advance(run.end())
        yield from collector.means()
