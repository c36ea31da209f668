"""From a file of any shape to observations: run, product, time and value, in time order."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from runcontrol._disk import FilePath
from runcontrol._inputs import suggestion
from runcontrol.files.layout import Layout, plain
from runcontrol.files.table import LINE, Table
from runcontrol.settings import MAX_PRODUCTS

RUN, PRODUCT, TIME, VALUE = "run", "product", "time", "value"

_RUN_NAME = (
    r"(sim|simulation)?(run|rep|repl|replication|replicate|trial|seed)(id|no|nr|num|number)?"
)
_TIME_NAME = (
    r"t|now|clock|date|datetime|timestamp|(sim|simulation)?time"
    r"|(arrival|arrived|released?|start|exit|departure|departed|end|finish(ed)?|completion)"
    r"(date|time|at)?"
)
_SCENARIO_NAME = r"scenario(id|no|name)?"
_TELLING = re.compile("|".join((_RUN_NAME, _TIME_NAME, _SCENARIO_NAME)))


@dataclass(frozen=True)
class Observations:
    """`rows` has a `TIME` and a `RUN` column only where the file has them."""

    rows: pl.DataFrame
    notes: list[str]
    time_unit: str


def read_observations(path: FilePath, layout: Layout) -> Observations:
    try:
        table = Table(path, layout, _TELLING)
        if table.rows.is_empty():
            raise ValueError("It has no rows of data.")
        rows, dates = _observations(table, layout)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return Observations(rows, table.notes, layout.time_unit if dates else "")


def _observations(table: Table, layout: Layout) -> tuple[pl.DataFrame, bool]:
    _refuse_scenarios(table, layout)
    labels = {LINE: table.rows[LINE]}
    if run := _run_column(table, layout):
        labels[RUN] = table.names(run)
    if layout.product:
        labels[PRODUCT] = table.names(layout.product)
    time = layout.time or layout.end or _guess_time(table, labels)
    rows = pl.DataFrame({**labels, **({TIME: table.numbers(time)} if time else {})})
    dates = bool(time) and table.forms[time or ""] == "dates"
    origin = rows[TIME].min() if dates else None
    if layout.event:
        rows = _paired(table, rows)
    elif layout.start and layout.end:
        starts, ends = table.numbers(layout.start), table.numbers(layout.end)
        if table.forms[layout.start] != table.forms[layout.end]:
            raise ValueError(f"{layout.start!r} and {layout.end!r} are not times of the same kind.")
        rows = _complete(table, rows.with_columns((ends - starts).alias(VALUE)), "start or end")
        rows = _named(rows, f"{table.title(layout.end)} - {table.title(layout.start)}", False)
    else:
        rows = pl.concat(_measures(table, rows, [*layout.value, *layout.level]))
    if rows.is_empty():
        raise ValueError(" ".join(["No row has a value to use.", *table.notes]))
    if layout.end and len(backwards := rows.filter(pl.col(VALUE) < 0)):
        raise ValueError(f"Line {backwards[LINE][0]} ends before it starts. Are the two swapped?")
    if (products := rows[PRODUCT].n_unique()) > MAX_PRODUCTS:
        raise ValueError(
            f"It has {products:,} products; the limit is {MAX_PRODUCTS:,}. Are they ids?"
        )
    if not time:
        return rows.sort(LINE, maintain_order=True), False
    if not run and not layout.one_run:
        _refuse_restarts(rows)
    if dates:
        rows = rows.with_columns(pl.col(TIME) - origin)
    return rows.sort(TIME, LINE), dates


def _columns_like(table: Table, pattern: str) -> list[str]:
    """The columns with such a name that have no other use."""
    used = {plain(name) for name in table.layout.columns}
    return [n for n in table.header if re.fullmatch(pattern, plain(n)) and plain(n) not in used]


def _refuse_scenarios(table: Table, layout: Layout) -> None:
    for name in () if layout.one_run else _columns_like(table, _SCENARIO_NAME):
        if len(seen := table.names(name).drop_nulls().unique(maintain_order=True)) > 1:
            raise ValueError(
                f"Column {name!r} has {len(seen):,} values, and scenarios must not be mixed. "
                f"Choose one with --where {name}={seen[0]}, or give --product {name}."
            )


def _run_column(table: Table, layout: Layout) -> str | None:
    if layout.run or layout.one_run:
        return layout.run
    return next((n for n in _columns_like(table, _RUN_NAME) if table.names(n).n_unique() > 1), None)


def _guess_time(table: Table, labels: dict[str, pl.Series]) -> str | None:
    """A column that looks like the clock, and best one that the rows already follow.

    Shuffled rows look independent, and would give intervals that are far too narrow.
    """
    clocks: dict[str, bool] = {}
    for name in _columns_like(table, _TIME_NAME):
        notes = len(table.notes)
        try:
            rows = pl.DataFrame({**labels, TIME: table.numbers(name)}).drop_nulls(TIME)
        except ValueError as error:
            table.notes.append(f"{name!r} was not used to order the rows. {error}")
            continue
        del table.notes[notes:]
        if len(rows) > len(table.rows) / 2:
            clocks[name] = _rising(rows)
    best = max(clocks, key=clocks.__getitem__, default=None)
    if best and not clocks[best]:
        table.notes.append(f"The rows were put in order of {best!r}. To choose, give --time.")
    return best


def _steps(rows: pl.DataFrame) -> pl.Series:
    """The change of time from row to row, within each product of each run."""
    groups = [name for name in (RUN, PRODUCT) if name in rows.columns]
    step = pl.col(TIME).diff()
    return rows.select(step.over(groups) if groups else step).to_series()


def _rising(rows: pl.DataFrame) -> bool:
    return not (_steps(rows) < 0).any()


def _refuse_restarts(rows: pl.DataFrame) -> None:
    """Several runs in one file show as a clock that seldom goes back, but then most of the way."""
    times = rows[TIME].to_numpy()
    span = times.max() - times.min()
    restarts = rows.filter(_steps(rows) < -span / 2)
    if not 0 < len(restarts) <= len(rows) / 20:
        return
    line = restarts[LINE][0]
    early = (rows[LINE] < line).to_numpy()
    parts = times[early], times[~early]
    # A stray row, or two halves swapped, does not fill the same stretch of time twice.
    low, high = max(np.quantile(p, 0.1) for p in parts), min(np.quantile(p, 0.9) for p in parts)
    if high - low > span / 3:
        raise ValueError(
            f"Time starts again at line {line}, as if the file held several runs. Name the "
            "column of their numbers with --run, or give --one-run if it is one."
        )


def _complete(table: Table, rows: pl.DataFrame, what: str) -> pl.DataFrame:
    """The rows that have all their cells. The others are counted."""
    for name in (VALUE, *rows.columns):
        if name in rows.columns and rows[name].has_nulls():
            lacking = rows[name].is_null()
            table.note_skipped(rows[LINE].filter(lacking), f"no {what if name == VALUE else name}")
            rows = rows.filter(~lacking)
    return rows


def _named(rows: pl.DataFrame, measure: str, several: bool) -> pl.DataFrame:
    if PRODUCT not in rows.columns:
        return rows.with_columns(pl.lit(measure).alias(PRODUCT))
    return rows.with_columns(pl.col(PRODUCT) + f": {measure}") if several else rows


def _measures(table: Table, rows: pl.DataFrame, names: list[str]) -> list[pl.DataFrame]:
    frames = []
    for name in names:
        values, title = table.numbers(name), table.title(name)
        if table.forms[name] == "dates":
            raise ValueError(
                f"{title!r} has dates. For the time between two, give --start and --end."
            )
        frame = _complete(table, rows.with_columns(values.alias(VALUE)), f"value in {title!r}")
        frames.append(_named(frame, title, len(names) > 1))
    return frames


def _paired(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """An observation for each entity's time from its start event to its end event."""
    layout = table.layout
    assert layout.event
    assert layout.id
    events = table.names(layout.event)
    rows, sides = rows.with_columns(table.names(layout.id).alias("id")), list[pl.DataFrame]()
    keys = [name for name in (RUN, "id") if name in rows.columns]
    for name in (layout.start or "", layout.end or ""):
        side = rows.filter(events.str.to_lowercase() == name.strip().lower())
        if side.is_empty():
            seen = events.drop_nulls().unique(maintain_order=True).head(20).to_list()
            raise ValueError(f"There is no event {name!r}.{suggestion(name, seen)} It has {seen}.")
        side = _complete(table, side.drop(PRODUCT, strict=False) if sides else side, "time")
        if len(twice := side.filter(~pl.struct(keys).is_first_distinct())):
            raise ValueError(
                f"Line {twice[LINE][0]}: {twice['id'][0]!r} has the event {name!r} a second time. "
                "If the file holds several runs, name their column with --run."
            )
        sides.append(side)
    starts, ends = sides
    table.note_skipped(starts.join(ends, keys, "anti")[LINE], f"no {layout.end!r} follows")
    table.note_skipped(ends.join(starts, keys, "anti")[LINE], f"no {layout.start!r} came first")
    if others := len(rows) - len(starts) - len(ends):
        table.notes.append(f"{others:,} row(s) of other events, or incomplete, were not used.")
    pairs = ends.join(starts.drop(LINE).rename({TIME: "began"}), keys).sort(LINE)
    pairs = pairs.with_columns((pl.col(TIME) - pl.col("began")).alias(VALUE)).drop("began", "id")
    return _named(pairs, f"{layout.start} to {layout.end}", False)
