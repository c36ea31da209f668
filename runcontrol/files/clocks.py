"""Which column is the clock, if the user has not said.

Shuffled rows look independent and give far too narrow an interval, while rows sorted by a count or
a duration seem to drift. So a name only proposes a clock, and the rows confirm or refute it.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from runcontrol.files import evidence
from runcontrol.files.blocks import LINE
from runcontrol.files.columns import DATES
from runcontrol.files.names import Hint, calendar_rank, clock_hint, is_counter, is_plural
from runcontrol.files.table import RUN, TIME, VALUE, Table

_NEARLY = 0.9
_LONGEST_ROUND = 60


class Clock(NamedTuple):
    place: int
    how: str


def candidates(table: Table) -> list[int]:
    """The given clock; or else the columns with such a name, and with numbers that vary."""
    if given := table.layout.time or table.layout.end:
        return [table.place(given)]
    found = []
    for place in table.clocks:
        sure = clock_hint(table.title(place)) is Hint.SURE
        try:
            times = table.numbers(place)
        except ValueError as error:
            if sure and not table.layout.file_order:
                table.account.warn(
                    f"{table.title(place)!r} was not used to order the rows. {error}"
                )
            continue
        if times.null_count() < (len(times) / 2 if sure else 1) and times.min() != times.max():
            found.append(place)
    return found


def goes_round(table: Table, place: int, others: list[int]) -> bool:
    """Whether a column may start again within one run, as the hour does each day."""
    rank = calendar_rank(table.title(place))
    if rank == calendar_rank("hour") and table.numbers(place).is_between(0, 24).all():
        return True
    return bool(rank) and any(calendar_rank(table.title(other)) > rank for other in others)


def find_clock(table: Table, labels: pl.DataFrame, taken: int | None) -> Clock | None:
    """`labels` has each row's line, run and product. The column `taken` numbers the runs."""
    layout, places = table.layout, [place for place in candidates(table) if place != taken]
    if layout.time or layout.end:
        return Clock(table.place(layout.time or layout.end or ""), "")
    timed = {place: _timed(table, labels, place) for place in places}
    places = [place for place in places if evidence.moves(timed[place])]
    ordered = [place for place in places if evidence.in_order(timed[place])]
    for place in set(table.counters) - {taken} if not ordered else ():
        _refuse_counting_again(table, labels, place)
    # A fine clock comes before a coarse one, and best is one that the rows follow.
    for place in sorted(places, key=lambda p: (not _is_fine(timed[p]), p not in ordered)):
        if place in ordered:
            return Clock(place, "guessed; the rows are in its order")
        if (line := evidence.restart(timed[place])) is not None:
            if not goes_round(table, place, places):
                check_restart(table, timed[place], place, line)
        elif not layout.file_order and _orders(table, labels, place, bool(ordered)):
            name = table.title(place)
            table.account.warn(f"The rows were put in order of {name!r}. To choose, give --time.")
            return Clock(place, "guessed; the rows were sorted by it")
    return None


def check_restart(table: Table, rows: pl.DataFrame, place: int, line: int) -> None:
    """Refuse a clock that starts again at `line`; or warn of it, if that may well be harmless."""
    layout, where = table.layout, table.account.place(line)
    if layout.one_run:
        return
    name = table.title(place)
    what = f"{name!r} rises, and then" if place in table.counters else f"Time ({name!r})"
    if RUN in rows.columns:
        table.account.warn(
            f"{what} starts again within a run, at {where}. If the file mixes scenarios or "
            "stations, choose with --where or --product."
        )
        return
    doubt = (
        f"{what} starts again at {where}, as if the file held several runs. Name the column of "
        "their numbers with --run, or that of its stations with --product; or give --one-run if "
        "it is one." + " If each block of rows is a run, give --table each." * bool(table.parted)
    )
    if not _may_take_turns(table, place, rows[TIME]):
        raise ValueError(doubt)
    table.account.warn(doubt)


def _may_take_turns(table: Table, place: int, cells: pl.Series) -> bool:
    """Such as a few machines, or the months. Runs so short do little harm if they are joined."""
    name = table.header[place]
    if not name or table.layout.time or table.layout.end or clock_hint(name) is Hint.SURE:
        return False
    possible = calendar_rank(name) or not is_counter(name)
    return bool(possible and cells.is_in(np.arange(_LONGEST_ROUND + 1.0)).all())


def _refuse_counting_again(table: Table, labels: pl.DataFrame, place: int) -> None:
    try:
        rows = _timed(table, labels, place)
    except ValueError:  # Ids that are not all numbers.
        return
    if (line := evidence.restart(rows)) is not None:
        check_restart(table, rows, place, line)


def _timed(table: Table, labels: pl.DataFrame, place: int) -> pl.DataFrame:
    return labels.with_columns(table.numbers(place).alias(TIME)).drop_nulls(TIME)


def _is_fine(rows: pl.DataFrame) -> bool:
    some = rows.head(evidence.SAMPLE)
    return some.n_unique([*evidence.series_keys(some), TIME]) > len(some) / 5


def _orders(table: Table, labels: pl.DataFrame, place: int, other_in_order: bool) -> bool:
    """Whether the rows, which do not follow this column, should be sorted by it."""
    values = table.numbers(table.place(table.layout.value[0]))
    rows = _timed(table, labels.with_columns(values.alias(VALUE)), place)
    sure = clock_hint(table.title(place)) is Hint.SURE
    name, flag = table.title(place), table.flag(place)
    verdict = not _is_count(name, rows[TIME]) and _verdict(
        rows, sure, table.forms[place] == DATES, other_in_order
    )
    if verdict is None:
        raise ValueError(
            f"{name!r} could be the clock of rows that are out of order, or a measure that goes "
            f"with the value. If it is the clock, give --time {flag}. If not, give --file-order."
        )
    if not verdict and sure and not other_in_order:
        table.account.warn(
            f"{name!r} seems to be no clock, so the rows stay in the file's order. If it is one, "
            f"give --time {flag}."
        )
    return verdict


def _is_count(name: str, cells: pl.Series) -> bool:
    """Such as the `arrivals` of each hour: whole numbers that recur."""
    some = cells.head(evidence.SAMPLE)
    return is_plural(name) and (some % 1 == 0).all() and some.n_unique() < 0.8 * len(some)


def _verdict(rows: pl.DataFrame, sure: bool, dates: bool, other_in_order: bool) -> bool | None:
    """`None` if the rows fit a clock and a measure alike."""
    chance, even = evidence.chance(rows), dates or evidence.is_even(rows[TIME])
    ranked = evidence.earliest(rows)
    before, after = evidence.memory(rows), evidence.memory(ranked)
    if even and abs(evidence.agreement(rows, LINE, VALUE)) > 0.99:
        before = 0  # A table that was sorted by its values.
    if before > max(after, 0) + chance:
        return False
    if abs(evidence.agreement(rows, LINE, TIME)) > _NEARLY:
        return True
    if other_in_order or (before > chance and not even):
        return False
    # Sorting by a measure makes a trend in the values, and no other likeness of neighbours.
    tie = evidence.agreement(rows, TIME, VALUE)
    ranks = ranked.with_columns(evidence.within(ranked, pl.col(VALUE).rank()))
    if not dates and abs(tie) > min(chance, 0.8) and tie**2 > evidence.memory(ranks) / 2:
        return None if even and before < chance else False
    return (even and sure) or after > max(before, 0) + chance
