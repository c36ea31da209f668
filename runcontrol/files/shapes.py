"""From a file of any shape to observations: run, product, time and value, in time order."""

import unicodedata
from dataclasses import dataclass

import numpy as np
import polars as pl

from runcontrol.files import guesses
from runcontrol.files.layout import Layout
from runcontrol.files.table import LINE, PRODUCT, RUN, TIME, VALUE, Table
from runcontrol.tools.checks import MAX_PRODUCTS, suggestion
from runcontrol.tools.disk import FilePath


@dataclass(frozen=True)
class Observations:
    """`rows` has a `TIME` and a `RUN` column only where the file has them."""

    rows: pl.DataFrame
    notes: list[str]
    time_unit: str


def read_observations(path: FilePath, layout: Layout) -> Observations:
    try:
        table = Table(path, layout, guesses.TELLING)
        if table.rows.is_empty():
            raise ValueError("It has no rows of data.")
        rows, dates = _observations(table, layout)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return Observations(rows, table.notes, layout.time_unit if dates else "")


def _observations(table: Table, layout: Layout) -> tuple[pl.DataFrame, bool]:
    guesses.refuse_scenarios(table, layout)
    labels = {LINE: table.rows[LINE]}
    if run := guesses.run_column(table, layout):
        labels[RUN] = table.names(run)
    if layout.product:
        labels[PRODUCT] = table.names(layout.product)
    time = layout.time or layout.end or guesses.time_column(table, labels)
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
    if products - _note_lookalikes(table, rows) == 1:
        _note_unlabelled_total(table, rows)
    if not time:
        return rows.sort(LINE, maintain_order=True), False
    if not run and not layout.one_run:
        guesses.refuse_restarts(rows)
    if dates:
        rows = rows.with_columns(pl.col(TIME) - origin)
    return rows.sort(TIME, LINE), dates


def _note_lookalikes(table: Table, rows: pl.DataFrame) -> int:
    """Warn of each product that looks like an earlier one, and say how many do."""
    seen: dict[str, str] = {}
    for name in (names := rows[PRODUCT].unique(maintain_order=True)):
        key = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if seen.setdefault(key, name) != name:
            table.notes.append(f"{seen[key]!r} and {name!r} look alike, but count as two products.")
    return len(names) - len(seen)


def _note_unlabelled_total(table: Table, rows: pl.DataFrame) -> None:
    values = rows[VALUE].to_numpy()
    if 5 < len(values) < 1000 and np.any(values != values.round()):
        totals = values[:-1].mean(), values[:-1].sum()
        if (
            np.ptp(values[:-1]) > 0.01 * abs(totals[0])
            and np.isclose(totals, values[-1], 1e-4, 0).any()
        ):
            table.notes.append(
                "The last value is the mean or the sum of the others. If so, delete it."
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
