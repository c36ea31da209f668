"""Which run each row is of: by its file, by a column, or by the header above it.

Runs that are joined, and one run that is cut up, both give too narrow an interval. So a name only
proposes a column, and where the rows fit both readings the user is asked.
"""

import enum
from typing import NamedTuple

import polars as pl

from runcontrol.files.formats.blocks import LINE
from runcontrol.files.infer import clocks, ordering
from runcontrol.files.infer.name_hints import NameHint, is_plural, run_hint
from runcontrol.files.infer.ordering import autocorrelation, noise_level
from runcontrol.files.table import PRODUCT, RUN, TIME, VALUE, DataTable


class RunLabels(NamedTuple):
    """`ids` has each row's run, `how` says how they were found, and `column` is theirs, if any."""

    ids: pl.Series
    how: str
    column: int | None = None


class _ClockCourse(enum.Enum):
    """What the clock does from one supposed run to the next."""

    UNKNOWN = enum.auto()
    GOES_ON = enum.auto()
    STARTS_AGAIN = enum.auto()


def refuse_scenarios(table: DataTable) -> None:
    for index in table.scenarios:
        seen = table.names(index).drop_nulls().unique(maintain_order=True)
        if len(seen) > 1:
            flag = table.flag(index)
            raise ValueError(
                f"Column {table.title(index)!r} has {len(seen):,} values, and scenarios must not "
                f"be mixed. To compare them, give --scenario {flag}. Or choose one with "
                f"--where {flag}={seen[0]}, or give --product {flag}."
            )


def find_runs(table: DataTable, labels: pl.DataFrame) -> RunLabels | None:
    """`labels` has each row's line and product. `None` is one run."""
    layout, log = table.layout, table.log
    if layout.one_run:
        return None
    files = log.files_of(table.lines) if len(log.files) > 1 else None
    if files is not None and layout.scenario and files[0] == files[-1]:
        files = None  # This scenario has a file to itself.
    several_tables = table.tables[0] != table.tables[-1] and (
        table.tables.n_unique() > (1 if files is None else files.n_unique())
    )
    if layout.run:
        index = table.index(layout.run)
        ids = _ids(table, index, table.tables if layout.table == "each" else files)
        return RunLabels(ids, _how(table, index), index)
    found = _by_column(table, labels, files, several_tables)
    if found:
        return found
    if several_tables:
        if layout.table != "each":
            _refuse_one_run_in_tables(table, labels.with_columns(table.tables.alias(RUN)))
        return RunLabels(table.tables, "one in each table")
    if files is None:
        return None
    if _course(table, labels.with_columns(files.alias(RUN))) is _ClockCourse.GOES_ON:
        log.warn(
            "The clock goes on from each file to the next. If they are parts of one run, the "
            "interval is too narrow: give --one-run."
        )
    return RunLabels(files, "one in each file")


def _how(table: DataTable, index: int) -> str:
    how = f"by {table.title(index)!r}"
    return f"{how} in each file" if len(table.log.files) > 1 else how


def _ids(table: DataTable, index: int, parts: pl.Series | None) -> pl.Series:
    """Each row's run by a column. Run 1 of one of the `parts` is not run 1 of another."""
    names = table.names(index)
    if parts is None:
        return names
    return parts.cast(pl.Int64) * 2**32 + names.cast(pl.Categorical).to_physical()


def _by_column(
    table: DataTable, labels: pl.DataFrame, files: pl.Series | None, several_tables: bool
) -> RunLabels | None:
    found: list[RunLabels] = []
    file_count = 1 if files is None else files.n_unique()
    for index in table.runs:
        rows = labels.with_columns(_ids(table, index, files).alias(RUN))
        count = rows[RUN].drop_nulls().n_unique()
        if count <= file_count or is_measure(table.names(index)):
            continue
        if found and count == found[0].ids.n_unique():
            pairs = rows.with_columns(other=found[0].ids).n_unique([RUN, "other"])
            if pairs == count:
                continue  # It marks the same runs again, as a seed does beside the run's number.
        if _is_run_column(table, rows, index):
            name = table.title(index)
            if several_tables and not _in_blocks(rows):
                raise ValueError(
                    f"Both the repeated header and {name!r} could mark the runs. Give --table each "
                    f"or --run {table.flag(index)}, or both."
                )
            found.append(RunLabels(rows[RUN], f"{_how(table, index)} (guessed)", index))
    if len(found) > 1:
        one, other = (table.flag(runs.column or 0) for runs in found[:2])
        raise ValueError(
            f"Both {one} and {other} could number the runs. Choose with --run. If the other "
            "numbers scenarios, also give it as --scenario or --product, or choose with --where."
        )
    return found[0] if found else None


def is_measure(names: pl.Series) -> bool:
    """Whether some cell has decimals, which the number of a run would not."""
    return bool(names.head(1000).cast(pl.String).str.contains(r"^-?\d*[.,]\d*[1-9]\d*$").any())


def _is_run_column(table: DataTable, rows: pl.DataFrame, index: int) -> bool:
    name, flag = table.title(index), table.flag(index)
    sure = run_hint(name) is NameHint.SURE
    series = rows.n_unique(ordering.series_keys(rows))
    if not sure and PRODUCT in rows.columns and series == rows[PRODUCT].n_unique():
        return False  # It only tells the products apart again.
    if series > 0.9 * len(rows):
        return _one_row_each(table, rows, index, sure)
    course = _course(table, rows, index)
    verdict = None  # The rows fit both readings.
    if not _in_blocks(rows):
        verdict = _interleaved(table, rows, index, sure, course)
    elif course is _ClockCourse.STARTS_AGAIN:
        verdict = True
    elif course is _ClockCourse.GOES_ON and not sure:
        verdict = False
    elif course is _ClockCourse.UNKNOWN and sure and not _means_correlate(table, rows):
        verdict = True
    if verdict is None:
        goes_on = course is _ClockCourse.GOES_ON
        why = "the clock goes on through them" if goes_on else "no clock shows it"
        raise ValueError(
            f"{name!r} may number separate runs, but {why}. If it does, give --run {flag}. If the "
            f"file is one run, give --one-run. If it numbers scenarios, give --product {flag}."
        )
    return verdict


def _one_row_each(table: DataTable, rows: pl.DataFrame, index: int, sure: bool) -> bool:
    """Whether a column that differs in nearly every row numbers runs of one row each."""
    name = table.title(index)
    if sure and table.layout.scenario:
        return True
    if _means_correlate(table, rows):
        if sure:
            table.log.warn(
                f"The rows follow on from each other, so {name!r} is no run number. If they are "
                "runs of several scenarios, choose one with --where, or give --product."
            )
        return False
    if not sure and rows[RUN].n_unique() == table.names(index).n_unique():
        table.log.remark(f"If each row is a run of its own, give --run {table.flag(index)}.")
    return sure


def _interleaved(
    table: DataTable, rows: pl.DataFrame, index: int, sure: bool, course: _ClockCourse
) -> bool | None:
    """Whether a column whose values take turns numbers runs, or None if that is unclear.

    Runs made side by side share their times, or are alike in length and uncorrelated.
    """
    if course is _ClockCourse.STARTS_AGAIN and _share_times(table, rows, index):
        return True
    if not sure:
        return False
    sizes = rows[RUN].drop_nulls().unique_counts().to_numpy()
    if sizes.min() == sizes.max():
        return True
    unlike = sizes.min() < sizes.max() / 4
    if is_plural(table.title(index)):  # A count, such as of trials until success.
        return False if unlike else None
    mixed = _with_values(table, rows).drop(RUN)
    if unlike or autocorrelation(mixed) > noise_level(mixed) + 0.1:
        return None
    return True


def _in_blocks(rows: pl.DataFrame) -> bool:
    """Whether each run's rows come together, in the whole file or within each product."""
    rows = rows.drop_nulls(RUN)
    if rows[RUN].rle_id()[-1] + 1 == rows[RUN].n_unique():
        return True
    together = pl.col(RUN).rle_id().max() + 1 == pl.col(RUN).n_unique()
    return PRODUCT in rows.columns and bool(rows.group_by(PRODUCT).agg(together)[RUN].all())


def _with_values(table: DataTable, rows: pl.DataFrame) -> pl.DataFrame:
    layout = table.layout
    values, *others = (table.numbers(table.index(name)) for name in layout.measured)
    if layout.event:
        values = values * 0  # An event has no value until it is paired with another.
    elif layout.end:
        values = others[0] - values
    return rows.with_columns(values.alias(VALUE))


def _means_correlate(table: DataTable, rows: pl.DataFrame) -> bool:
    """Whether each supposed run's mean is like that of the one before."""
    some = _with_values(table, rows).head(10 * ordering.SAMPLE)
    means = some.group_by(ordering.series_keys(some), maintain_order=True).agg(pl.mean(VALUE))
    return autocorrelation(means.drop(RUN)) > noise_level(means)


def _with_clocks(table: DataTable, rows: pl.DataFrame, taken: int | None) -> list[pl.DataFrame]:
    """A frame of `rows` with `TIME`, for each column that rises like a clock within the runs."""
    indices = [index for index in clocks.clock_candidates(table) if index != taken]
    given, found = table.layout.clock, []
    for index in indices:
        timed = table.with_times(rows, index).drop_nulls(RUN)
        some = timed.head(ordering.SAMPLE)
        by_series = some.group_by(ordering.series_keys(some), maintain_order=True).agg(TIME)
        rising = len(some) and ordering.rises(by_series[TIME][0].to_numpy())
        if len(timed) and (given or (rising and not clocks.wraps_around(table, index, indices))):
            found.append(timed)
    return found


def _course(table: DataTable, rows: pl.DataFrame, taken: int | None = None) -> _ClockCourse:
    courses = {_course_of(timed) for timed in _with_clocks(table, rows, taken)}
    return max(courses, key=lambda course: course.value, default=_ClockCourse.UNKNOWN)


def _course_of(timed: pl.DataFrame) -> _ClockCourse:
    times = pl.col(TIME)
    spans = timed.group_by(RUN).agg(low=times.min(), high=times.max(), rows=pl.len()).sort("low")
    low, high, rows = (spans[name].to_numpy() for name in ("low", "high", "rows"))
    if len(spans) < 2 or (low == high).all():
        return _ClockCourse.UNKNOWN
    if (low[1:] < (low[:-1] + high[:-1]) / 2).mean() >= 0.5:
        return _ClockCourse.STARTS_AGAIN
    # The clock on the wall goes on between separate runs too, but with a pause.
    pauses = low[1:] - high[:-1] > 3 * ((high - low) / rows)[:-1]
    paused = ordering.is_wall_clock(low[0]) and pauses.mean() >= 0.5
    return _ClockCourse.UNKNOWN if paused else _ClockCourse.GOES_ON


def _share_times(table: DataTable, rows: pl.DataFrame, taken: int) -> bool:
    """Whether the same times come in several of the supposed runs."""
    samples = (timed.head(ordering.SAMPLE) for timed in _with_clocks(table, rows, taken))
    return any(some.n_unique([RUN, TIME]) >= 1.8 * some[TIME].n_unique() for some in samples)


def _refuse_one_run_in_tables(table: DataTable, rows: pl.DataFrame) -> None:
    course = _course(table, rows)
    if table.loader.mismatch:
        why = table.loader.mismatch
    elif course is _ClockCourse.GOES_ON:
        why = "the clock goes on from one to the next"
    elif course is _ClockCourse.UNKNOWN and _means_correlate(table, rows):
        why = "their values follow on from each other"
    else:
        # Cutting up a run does harm only if its values are like their neighbours.
        unsure = course is _ClockCourse.UNKNOWN
        if unsure and autocorrelation(_with_values(table, rows)) > noise_level(rows):
            table.log.warn(
                "No clock shows that the tables are separate runs. If they are pages or stages "
                "of one run, the interval is too narrow: give --one-run."
            )
        return
    second = rows[LINE].filter(rows[RUN] != rows[RUN][0])[0]
    raise ValueError(
        f"It has {rows[RUN].n_unique():,} tables, the second from {table.log.location(second)}, "
        f"but {why}. Choose one with --table N (-1 is the last), join them with --one-run, or "
        "give --table each if each is a separate run."
    )
