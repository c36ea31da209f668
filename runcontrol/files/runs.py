"""Which run each row is of: by its file, by a column, or by the header above it.

Runs that are joined, and one run that is cut up, both give too narrow an interval. So a name only
proposes a column, and where the rows fit both readings the user is asked.
"""

import enum
from typing import NamedTuple

import polars as pl

from runcontrol.files import clocks, evidence
from runcontrol.files.blocks import LINE
from runcontrol.files.names import Hint, is_plural, run_hint
from runcontrol.files.table import PRODUCT, RUN, TIME, VALUE, Table


class Runs(NamedTuple):
    """`ids` tell the runs apart, by what `how` says. `place` is that of their column, if any."""

    ids: pl.Series
    how: str
    place: int | None = None


class _Course(enum.Enum):
    """What the clock does from one supposed run to the next."""

    UNKNOWN = enum.auto()
    GOES_ON = enum.auto()
    STARTS_AGAIN = enum.auto()


def refuse_scenarios(table: Table) -> None:
    for place in table.scenarios:
        if len(seen := table.names(place).drop_nulls().unique(maintain_order=True)) > 1:
            flag = table.flag(place)
            raise ValueError(
                f"Column {table.title(place)!r} has {len(seen):,} values, and scenarios must not "
                f"be mixed. Choose one with --where {flag}={seen[0]}, or give --product {flag}."
            )


def find_runs(table: Table, labels: pl.DataFrame) -> Runs | None:
    """`labels` has each row's line and product. `None` is one run."""
    layout, account = table.layout, table.account
    if layout.one_run:
        return None
    files = account.files_of(table.lines) if len(account.files) > 1 else None
    several_tables = table.tables[0] != table.tables[-1] and (
        table.tables.n_unique() > (1 if files is None else files.n_unique())
    )
    if layout.run:
        place = table.place(layout.run)
        ids = _ids(table, place, table.tables if layout.table == "each" else files)
        return Runs(
            ids, f"by {table.title(place)!r}" + " in each file" * (files is not None), place
        )
    if found := _by_column(table, labels, files, several_tables):
        return found
    if several_tables:
        if layout.table != "each":
            _refuse_one_run_in_tables(table, labels.with_columns(table.tables.alias(RUN)))
        return Runs(table.tables, "one in each table")
    if files is None:
        return None
    if _course(table, labels.with_columns(files.alias(RUN))) is _Course.GOES_ON:
        account.warn(
            "The clock goes on from each file to the next. If they are parts of one run, the "
            "interval is too narrow: give --one-run."
        )
    return Runs(files, "one in each file")


def _ids(table: Table, place: int, parts: pl.Series | None) -> pl.Series:
    """Run 1 of one file is not run 1 of the next."""
    names = table.names(place)
    if parts is None:
        return names
    return parts.cast(pl.Int64) * 2**32 + names.cast(pl.Categorical).to_physical()


def _by_column(
    table: Table, labels: pl.DataFrame, files: pl.Series | None, several_tables: bool
) -> Runs | None:
    found: list[Runs] = []
    for place in table.runs:
        rows = labels.with_columns(_ids(table, place, files).alias(RUN))
        count = rows[RUN].drop_nulls().n_unique()
        if count <= len(table.account.files) or _is_measure(table.names(place)):
            continue
        if found and rows.with_columns(other=found[0].ids).n_unique([RUN, "other"]) == count == (
            found[0].ids.n_unique()
        ):
            continue  # Such as a seed beside the run's number.
        if _numbers_runs(table, rows, place):
            name = table.title(place)
            if several_tables and not _in_blocks(rows):
                raise ValueError(
                    f"Both the repeated header and {name!r} could mark the runs. Give --table each "
                    f"or --run {table.flag(place)}, or both."
                )
            how = f"by {name!r}" + " in each file" * (files is not None)
            found.append(Runs(rows[RUN], f"{how} (guessed)", place))
    if len(found) > 1:
        one, other = (table.flag(runs.place or 0) for runs in found[:2])
        raise ValueError(
            f"Both {one} and {other} could number the runs. Choose with --run. If the other "
            "numbers scenarios, also choose one of them with --where, or give it as --product."
        )
    return found[0] if found else None


def _is_measure(names: pl.Series) -> bool:
    return bool(names.head(1000).cast(pl.String).str.contains(r"^-?\d*[.,]\d*[1-9]\d*$").any())


def _numbers_runs(table: Table, rows: pl.DataFrame, place: int) -> bool:
    name, flag = table.title(place), table.flag(place)
    sure = run_hint(name) is Hint.SURE
    series = rows.n_unique(evidence.series_keys(rows))
    if not sure and PRODUCT in rows.columns and series == rows[PRODUCT].n_unique():
        return False  # It only tells the products apart again.
    if series > 0.9 * len(rows):
        return _one_row_each(table, rows, place, sure)
    course = _course(table, rows, place)
    if not _in_blocks(rows):
        verdict = _interleaved(table, rows, place, sure, course)
    elif course is _Course.UNKNOWN:
        verdict = True if sure and not _follow_on(table, rows) else None
    else:
        verdict = True if course is _Course.STARTS_AGAIN else None if sure else False
    if verdict is None:
        why = "the clock goes on through them" if course is _Course.GOES_ON else "no clock shows it"
        raise ValueError(
            f"{name!r} may number separate runs, but {why}. If it does, give --run {flag}. If the "
            f"file is one run, give --one-run. If it numbers scenarios, give --product {flag}."
        )
    return verdict


def _one_row_each(table: Table, rows: pl.DataFrame, place: int, sure: bool) -> bool:
    name = table.title(place)
    if _follow_on(table, rows):
        if sure:
            table.account.warn(
                f"The rows follow on from each other, so {name!r} is no run number. If they are "
                "runs of several scenarios, choose one with --where, or give --product."
            )
        return False
    if not sure and rows[RUN].n_unique() == table.names(place).n_unique():
        table.account.remark(f"If each row is a run of its own, give --run {table.flag(place)}.")
    return sure


def _interleaved(
    table: Table, rows: pl.DataFrame, place: int, sure: bool, course: _Course
) -> bool | None:
    """Runs made side by side share their times, or are alike in length and unrelated."""
    if course is _Course.STARTS_AGAIN and _share_times(table, rows, place):
        return True
    if not sure:
        return False
    sizes = rows[RUN].drop_nulls().unique_counts().to_numpy()
    if sizes.min() == sizes.max():
        return True
    unlike = sizes.min() < sizes.max() / 4
    if is_plural(table.title(place)):  # A count, such as of trials until success.
        return False if unlike else None
    mixed = _valued(table, rows).drop(RUN)
    return None if unlike or evidence.memory(mixed) > evidence.chance(mixed) + 0.1 else True


def _in_blocks(rows: pl.DataFrame) -> bool:
    """Whether each run's rows come together, in the whole file or within each product."""
    rows = rows.drop_nulls(RUN)
    if rows[RUN].rle_id()[-1] + 1 == rows[RUN].n_unique():
        return True
    together = pl.col(RUN).rle_id().max() + 1 == pl.col(RUN).n_unique()
    return PRODUCT in rows.columns and bool(rows.group_by(PRODUCT).agg(together)[RUN].all())


def _valued(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    layout = table.layout
    first, *others = (table.numbers(table.place(name)) for name in layout.measured)
    values = others[0] - first if layout.end and others else first * (not layout.event)
    return rows.with_columns(values.alias(VALUE))


def _follow_on(table: Table, rows: pl.DataFrame) -> bool:
    """Whether each supposed run's mean is like that of the one before."""
    some = _valued(table, rows).head(10 * evidence.SAMPLE)
    means = some.group_by(evidence.series_keys(some), maintain_order=True).agg(pl.mean(VALUE))
    return evidence.memory(means.drop(RUN)) > evidence.chance(means)


def _running(table: Table, rows: pl.DataFrame, taken: int | None) -> list[pl.DataFrame]:
    """The rows with each column that runs like a clock within the supposed runs."""
    places = [place for place in clocks.candidates(table) if place != taken]
    given, found = table.layout.time or table.layout.end, []
    for place in places:
        timed = rows.with_columns(table.numbers(place).alias(TIME)).drop_nulls([TIME, RUN])
        some = timed.head(evidence.SAMPLE)
        by_series = some.group_by(evidence.series_keys(some), maintain_order=True).agg(TIME)
        rising = len(some) and evidence.rises(by_series[TIME][0].to_numpy())
        if len(timed) and (given or (rising and not clocks.goes_round(table, place, places))):
            found.append(timed)
    return found


def _course(table: Table, rows: pl.DataFrame, taken: int | None = None) -> _Course:
    courses = {_course_of(timed) for timed in _running(table, rows, taken)}
    return max(courses, key=lambda course: course.value, default=_Course.UNKNOWN)


def _course_of(timed: pl.DataFrame) -> _Course:
    times = pl.col(TIME)
    spans = timed.group_by(RUN).agg(low=times.min(), high=times.max(), rows=pl.len()).sort("low")
    low, high, rows = (spans[name].to_numpy() for name in ("low", "high", "rows"))
    if len(spans) < 2 or (low == high).all():
        return _Course.UNKNOWN
    if (low[1:] < (low[:-1] + high[:-1]) / 2).mean() >= 0.5:
        return _Course.STARTS_AGAIN
    # The clock on the wall goes on between separate runs too, but with a pause.
    pauses = low[1:] - high[:-1] > 3 * ((high - low) / rows)[:-1]
    paused = evidence.is_wall_clock(low[0]) and pauses.mean() >= 0.5
    return _Course.UNKNOWN if paused else _Course.GOES_ON


def _share_times(table: Table, rows: pl.DataFrame, taken: int) -> bool:
    samples = (timed.head(evidence.SAMPLE) for timed in _running(table, rows, taken))
    return any(some.n_unique([RUN, TIME]) >= 1.8 * some[TIME].n_unique() for some in samples)


def _refuse_one_run_in_tables(table: Table, rows: pl.DataFrame) -> None:
    course = _course(table, rows)
    if table.cells.unlike:
        why = table.cells.unlike
    elif course is _Course.GOES_ON:
        why = "the clock goes on from one to the next"
    elif course is _Course.UNKNOWN and _follow_on(table, rows):
        why = "their values follow on from each other"
    else:
        # Cutting up a run does harm only if its values are like their neighbours.
        unsure = course is _Course.UNKNOWN
        if unsure and evidence.memory(_valued(table, rows)) > evidence.chance(rows):
            table.account.warn(
                "No clock shows that the tables are separate runs. If they are pages or stages "
                "of one run, the interval is too narrow: give --one-run."
            )
        return
    second = rows[LINE].filter(rows[RUN] != rows[RUN][0])[0]
    raise ValueError(
        f"It has {rows[RUN].n_unique():,} tables, the second from {table.account.place(second)}, "
        f"but {why}. Choose one with --table N (-1 is the last), join them with --one-run, or "
        "give --table each if each is a separate run."
    )
