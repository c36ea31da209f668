"""Was a saved run long enough, and where could it have stopped?"""

from dataclasses import replace
from typing import Any

from runcontrol.core.report import Report, Status
from runcontrol.core.settings import Settings, Time
from runcontrol.files.feeding import in_slabs, span
from runcontrol.files.layout import Layout
from runcontrol.files.observations import Observations, read_observations, read_scenarios
from runcontrol.files.pooled import pooled
from runcontrol.files.run_results import run_results, series_note, study_settings
from runcontrol.files.scenarios import compared
from runcontrol.files.steps import as_steps
from runcontrol.files.table import PRODUCT, TIME, VALUE
from runcontrol.longrun.analyzer import OutputAnalyzer
from runcontrol.stats.arrays import Floats
from runcontrol.studies.planning.welch import as_table
from runcontrol.studies.replications.summarize import report_on, summarize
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
    scenario : str or list
        The column of a setting, or several. The report is then that of `compare`, with the runs
        paired by their numbers.
    baseline : str
        The scenario to compare the others with: the first in the file, if omitted.
    no_scenario : bool
        Average all runs, though a column looks like a setting.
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
    if layout.scenario:
        report, notes = _scenarios(path, layout, settings, pool=pool)
    else:
        found = read_observations(path, layout)
        _check_times(found, settings)
        judge = pooled if pool else _many_runs
        if found.reading.runs == 1:
            judge = _one_run
        report, notes = replace(judge(found, layout, settings), reading=found.reading), found.notes
    flags = layout.model_dump(mode="json", exclude_defaults=True) | ({"pool": True} if pool else {})
    repeat = {**report.settings, "profile": settings.to_dict()["profile"], "file": flags}
    warnings = (*notes, *report.warnings)
    return replace(report, warnings=warnings, settings=repeat)


def read_runs(path: Any, **options: Any) -> tuple[Floats, list[str]]:
    """One measure of a file as a table with a row for each run, and notes on what was skipped.

    `path` and the options that describe it are as for `analyze_file`. Runs are cut to the shortest.
    """
    table, found = runs_table(path, options)
    return table, found.notes


def runs_table(path: Any, options: dict[str, Any]) -> tuple[Floats, Observations]:
    layout = Layout(**options)
    if layout.scenario:
        raise ValueError("This needs one scenario. Choose its rows with --where.")
    found = read_observations(path, layout)
    if layout.level or found.rows[PRODUCT].n_unique() > 1:
        raise ValueError("This needs one series of values. Choose its rows with --where.")
    table = as_table([run.rows[VALUE].to_numpy() for run in found.runs()])
    if left := len(found.rows) - table.size:
        found.notes.append(f"{left:,} value(s) past the end of the shortest run were not used.")
    return table, found


def _check_times(found: Observations, settings: Settings) -> None:
    if TIME not in found.rows.columns and Time in (type(settings.warmup), type(settings.cycle)):
        raise ValueError("A warm-up or a cycle by time needs --time, the column of the times.")
    if settings.profile and TIME not in found.rows.columns:
        raise ValueError("A profile needs --time, the column of the times.")
    if settings.profile and found.zeros:
        found.notes.append(
            f"The steps of the profile are in {found.time_unit}, from midnight; those of a week "
            "are from Monday. Dates with a time zone count in UTC."
        )


def _scenarios(
    path: Any, layout: Layout, settings: Settings, *, pool: bool
) -> tuple[Report, list[str]]:
    if pool:
        raise ValueError("--pool is for one scenario. Choose it with --where, or give a warm-up.")
    scenarios = read_scenarios(path, layout)
    for found in scenarios.values():
        _check_times(found, settings)
    report = compared(scenarios, layout, settings, found.notes)
    assert report.reading
    runs = sum(own.reading.runs for own in scenarios.values())
    report = replace(report, reading=replace(report.reading, runs=runs))
    return _with_warmup(as_steps(report, settings, layout), settings), found.notes


def _one_run(found: Observations, layout: Layout, settings: Settings) -> Report:
    [run], enough = found.runs(), None
    analyzer = OutputAnalyzer(run.aligned(settings))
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
    results, runs = run_results(found, layout, settings), found.reading.runs
    if results.series:
        note = series_note(found, settings, may_pool=True)
        found.notes.append(f"The file holds {runs:,} runs, and {note}")
    for name in found.rows[PRODUCT].unique(maintain_order=True):
        count = len(results.means.get(name, ()))
        if count < runs:
            found.notes.append(
                f"{name!r} has a value in {count:,} of the {runs:,} runs, and its interval is "
                "about such runs only."
            )
    given = study_settings(settings, results.means)
    if results.parts or results.starts:
        report = report_on(results.finished(results.runs), given)
    else:
        means = {name: list(own.values()) for name, own in results.means.items()}
        report = summarize(means, **given)
    return _with_warmup(as_steps(report, settings, layout), settings)


def _with_warmup(report: Report, settings: Settings) -> Report:
    """The study saw only what was left of each run, so its settings lack what was dropped."""
    used = settings.model_dump(mode="json", include={"warmup", "cycle"})
    warnings = report.warnings
    if settings.warmup is None and any(e.status is Status.UNSETTLED for e in report.estimates):
        warnings += (
            "The start of each run is still in its mean. Drop it with --warmup. If it is meant "
            "to count, as in a day that opens empty, give --warmup 0.",
        )
    return replace(report, settings={**report.settings, **used}, warnings=warnings)
