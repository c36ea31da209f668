"""Which column is the clock, if the user has not said.

Shuffled rows look independent and give far too narrow an interval, while rows sorted by a count or
a duration seem to drift. So a name only proposes a clock, and the rows confirm or refute it.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from runcontrol.files.formats.blocks import LINE
from runcontrol.files.formats.column_parser import DATES
from runcontrol.files.infer import ordering
from runcontrol.files.infer.name_hints import (
    NameHint,
    calendar_rank,
    clock_hint,
    is_counter,
    is_plural,
)
from runcontrol.files.infer.ordering import autocorrelation, noise_level, rank_correlation
from runcontrol.files.table import RUN, TIME, VALUE, DataTable

_NEARLY = 0.9
_LONGEST_ROUND = 60


class ClockColumn(NamedTuple):
    """`how` says how the column was guessed. It is empty if the user named it."""

    column: int
    how: str


def clock_candidates(table: DataTable) -> list[int]:
    """The clock that the user named, or else the columns with a clock's name whose numbers vary."""
    if table.layout.clock:
        return [table.index(table.layout.clock)]
    found = []
    for index in table.clocks:
        sure = clock_hint(table.title(index)) is NameHint.SURE
        try:
            times = table.numbers(index)
        except ValueError as error:
            if sure and not table.layout.file_order:
                table.log.warn(f"{table.title(index)!r} was not used to order the rows. {error}")
            continue
        gaps_allowed = len(times) / 2 if sure else 1
        if times.null_count() < gaps_allowed and times.min() != times.max():
            found.append(index)
    return found


def wraps_around(table: DataTable, index: int, others: list[int]) -> bool:
    """Whether a column may start again within one run, as the hour does each day."""
    rank = calendar_rank(table.title(index))
    if rank == calendar_rank("hour") and table.numbers(index).is_between(0, 24).all():
        return True
    return bool(rank) and any(calendar_rank(table.title(other)) > rank for other in others)


def find_clock(table: DataTable, labels: pl.DataFrame, taken: int | None) -> ClockColumn | None:
    """`labels` has each row's line, run and product. The column `taken` numbers the runs."""
    layout = table.layout
    if layout.clock:
        return ClockColumn(table.index(layout.clock), "")
    timed = {i: table.with_times(labels, i) for i in clock_candidates(table) if i != taken}
    indices = [index for index in timed if ordering.moves(timed[index])]
    ordered = [index for index in indices if ordering.in_order(timed[index])]
    if not ordered:
        for index in set(table.counters) - {taken}:
            _check_counter(table, labels, index)
    # A fine clock comes before a coarse one, and then one that the rows follow comes first.
    for index in sorted(indices, key=lambda i: (not _is_fine(timed[i]), i not in ordered)):
        if index in ordered:
            return ClockColumn(index, "guessed; the rows are in its order")
        line = ordering.find_restart(timed[index])
        if line is not None:
            if not wraps_around(table, index, indices):
                _report_restart(table, timed[index], index, line)
        elif not layout.file_order and _should_sort(table, labels, index, bool(ordered)):
            name = table.title(index)
            table.log.warn(f"The rows were put in order of {name!r}. To choose, give --time.")
            return ClockColumn(index, "guessed; the rows were sorted by it")
    return None


def check_restart(table: DataTable, rows: pl.DataFrame, index: int) -> None:
    """Refuse or warn if the times of `rows`, which are from this column, start again."""
    line = ordering.find_restart(rows)
    if line is not None:
        _report_restart(table, rows, index, line)


def _report_restart(table: DataTable, rows: pl.DataFrame, index: int, line: int) -> None:
    """Refuse a clock that starts again at `line`; or warn of it, if that may well be harmless."""
    layout, where = table.layout, table.log.location(line)
    if layout.one_run:
        return
    name = table.title(index)
    what = f"{name!r} rises, and then" if index in table.counters else f"Time ({name!r})"
    if RUN in rows.columns:
        table.log.warn(
            f"{what} starts again within a run, at {where}. If the file mixes scenarios or "
            "stations, choose with --where or --product."
        )
        return
    doubt = (
        f"{what} starts again at {where}, as if the file held several runs. Name the column of "
        "their numbers with --run, or that of its stations with --product; or give --one-run if "
        "it is one."
    )
    if table.second_block:
        doubt += " If each block of rows is a run, give --table each."
    if not _may_take_turns(table, index, rows[TIME]):
        raise ValueError(doubt)
    table.log.warn(doubt)


def _may_take_turns(table: DataTable, index: int, cells: pl.Series) -> bool:
    """Whether a column may only cycle through a few values, such as machines or months.

    If such short stretches are runs after all, joining them does little harm.
    """
    name = table.header[index]
    if not name or table.layout.clock or clock_hint(name) is NameHint.SURE:
        return False
    possible = calendar_rank(name) or not is_counter(name)
    return bool(possible and cells.is_in(np.arange(_LONGEST_ROUND + 1.0)).all())


def _check_counter(table: DataTable, labels: pl.DataFrame, index: int) -> None:
    try:
        rows = table.with_times(labels, index)
    except ValueError:  # Ids that are not all numbers.
        return
    check_restart(table, rows, index)


def _is_fine(rows: pl.DataFrame) -> bool:
    """Whether few rows share a time: there is a new time at least every five rows."""
    some = rows.head(ordering.SAMPLE)
    return some.n_unique([*ordering.series_keys(some), TIME]) > len(some) / 5


def _should_sort(table: DataTable, labels: pl.DataFrame, index: int, other_in_order: bool) -> bool:
    """Whether the rows, which do not follow this column, should be sorted by it."""
    values = table.numbers(table.index(table.layout.value[0]))
    rows = table.with_times(labels.with_columns(values.alias(VALUE)), index)
    sure = clock_hint(table.title(index)) is NameHint.SURE
    name, flag = table.title(index), table.flag(index)
    verdict: bool | None = False
    if not _is_count(name, rows[TIME]):
        verdict = _is_shuffled_clock(rows, sure, table.forms[index] == DATES, other_in_order)
    if verdict is None:
        raise ValueError(
            f"{name!r} could be the clock of rows that are out of order, or a measure that goes "
            f"with the value. If it is the clock, give --time {flag}. If not, give --file-order."
        )
    if not verdict and sure and not other_in_order:
        table.log.warn(
            f"{name!r} seems to be no clock, so the rows stay in the file's order. If it is one, "
            f"give --time {flag}."
        )
    return verdict


def _is_count(name: str, cells: pl.Series) -> bool:
    """Whether the column counts things, such as the arrivals of each hour."""
    some = cells.head(ordering.SAMPLE)
    return is_plural(name) and (some % 1 == 0).all() and some.n_unique() < 0.8 * len(some)


def _is_shuffled_clock(
    rows: pl.DataFrame, sure: bool, dates: bool, other_in_order: bool
) -> bool | None:
    """Whether `TIME` is the clock of rows that are out of order, or None if that is unclear.

    The values of a run are correlated in their true order, so this compares their autocorrelation
    in the file's order with that in order of `TIME`. `sure` says that the name is a clock's.
    """
    noise = noise_level(rows)
    even = dates or ordering.is_uniform(rows[TIME])
    ranked = ordering.earliest(rows)
    before, after = autocorrelation(rows), autocorrelation(ranked)
    if even and abs(rank_correlation(rows, LINE, VALUE)) > 0.99:
        before = 0  # A table that was sorted by its values.
    if before > max(after, 0) + noise:
        return False
    if abs(rank_correlation(rows, LINE, TIME)) > _NEARLY:
        return True
    if other_in_order or (before > noise and not even):
        return False
    # Sorting by a measure makes a trend in the values, and no other likeness of neighbours.
    tie = rank_correlation(rows, TIME, VALUE)
    ranks = ranked.with_columns(ordering.per_series(ranked, pl.col(VALUE).rank()))
    if not dates and abs(tie) > min(noise, 0.8) and tie**2 > autocorrelation(ranks) / 2:
        return None if even and before < noise else False
    return (even and sure) or after > max(before, 0) + noise
