"""The start of a level, such as a queue's length. Many tools write no row until it changes."""

import polars as pl

from runcontrol.files.formats.blocks import LINE
from runcontrol.files.infer.ordering import is_wall_clock, series_keys
from runcontrol.files.layout import Layout
from runcontrol.files.read_log import ReadLog
from runcontrol.files.table import PRODUCT, RUN, TIME, VALUE
from runcontrol.tools.checks import suggestion
from runcontrol.tools.formatting import in_words

_START = "start"


def with_initial_levels(rows: pl.DataFrame, layout: Layout, log: ReadLog) -> pl.DataFrame:
    """`rows`, in time order, with a row at the start of each run for each level that is known."""
    if layout.until is None:
        log.warn("Levels count up to their run's last row. If it went on, give --until.")
    series = _series(rows, layout)
    late = series.filter(pl.col(TIME).is_null() | (pl.col(TIME) > pl.col(_START)))
    if layout.initial is None:
        _note_late(late.drop_nulls(TIME), layout, log)
    else:
        levels = _initial_levels(layout.initial, series[PRODUCT], late[PRODUCT])
        added = late.with_columns(pl.col(_START).alias(TIME), levels.alias(VALUE))
        added = added.with_columns(pl.lit(0, rows[LINE].dtype).alias(LINE)).select(rows.columns)
        rows = pl.concat([added, rows]).sort(TIME, maintain_order=True)
        if len(late):
            start = "its run's start"
            if late[_START].n_unique() == 1:
                start = f"time {late[_START][0]:.15g}"
            log.remark(f"A level is at its initial value from {start} to its first row.")
    return rows if layout.since is None else _since(rows, layout.since, layout.until)


def _series(rows: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    """Each level of each run, with its run's start and the time of its first row, if it has one."""
    first, keys = pl.col(TIME).min(), series_keys(rows)
    if layout.since is not None:
        start = pl.lit(layout.since, pl.Float64)
    else:
        start = first if is_wall_clock(rows[TIME][0]) else first.clip(upper_bound=0)
    by_run = rows.group_by(RUN, maintain_order=True).agg if RUN in keys else rows.select
    products = rows.select(PRODUCT).unique(maintain_order=True)
    every = by_run(start.alias(_START)).join(products, how="cross")
    return every.join(rows.group_by(keys).agg(first), keys, "left", maintain_order="left")


def _note_late(late: pl.DataFrame, layout: Layout, log: ReadLog) -> None:
    if late.is_empty():
        return
    late = late.sort(pl.col(_START) - pl.col(TIME), maintain_order=True)
    name, *others = late[PRODUCT].unique(maintain_order=True)
    found = f"{name!r} is first written at time {late[TIME][0]:.15g}"
    if layout.since is not None:
        raise ValueError(f"{found}, after --since. Give its level until then, as in --initial 0.")
    also = f" The same goes for {in_words(others)}." if others else ""
    log.warn(
        f"{found}, and is averaged only from then.{also} If the run began earlier, give the level "
        f"that it began with, as in --initial 0 --since {late[_START][0]:.15g}."
    )


def _initial_levels(
    given: float | dict[str, float], known: pl.Series, late: pl.Series
) -> pl.Series:
    if not isinstance(given, dict):
        return pl.Series([given] * len(late), dtype=pl.Float64)
    names = known.unique(maintain_order=True).to_list()
    unknown = [name for name in given if name not in names]
    if unknown:
        raise ValueError(
            f"--initial names {unknown[0]!r}, which is no level.{suggestion(unknown[0], names)} "
            f"The levels are {in_words(names)}."
        )
    lacking = [name for name in late.unique(maintain_order=True) if name not in given]
    if lacking:
        raise ValueError(f"--initial has no level for {in_words(lacking)}, first written late.")
    return pl.Series([given[name] for name in late], dtype=pl.Float64)


def _since(rows: pl.DataFrame, since: float, until: float | None) -> pl.DataFrame:
    """Drop the rows before `since`, except each level's last one, which moves to that time."""
    times = pl.col(TIME)
    last = rows.select(times.max()).item()
    if until is None and since >= last:
        raise ValueError(f"--since {since:g} is not before the last row's time, {last:g}.")
    lasting = (times.shift(-1).over(series_keys(rows)) > since).fill_null(True)
    return rows.filter(lasting).with_columns(times.clip(lower_bound=since))
