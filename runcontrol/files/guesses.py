"""What a file shows of its order and its runs without being told.

Shuffled rows, or one run taken for many, look independent and give far too narrow an interval.
So a guess from a column's name stands only where it hides no correlation.
"""

import math
import re

import numpy as np
import polars as pl

from runcontrol.files.layout import Layout, plain
from runcontrol.files.table import LINE, PRODUCT, RUN, TIME, VALUE, Table

_RUN_NAME = (
    r"(sim|simulation)?(run|rep|repl|replication|replicate|trial|seed)"
    r"(id|no|nr|num|number|index|idx)?"
)
_TIME_NAME = (
    r"(t|now|clock|date|datetime|timestamp|(sim|simulation)?time"
    r"|(arrival|arrived|released?|start|exit|departure|departed|end|finish(ed)?|completion)"
    r"(date|time|at)?)(s|secs?|seconds|mins?|minutes|h|hrs?|hours|days)?"
)
_SCENARIO_NAME = r"scenario(id|no|name)?"
TELLING = re.compile("|".join((_RUN_NAME, _TIME_NAME, _SCENARIO_NAME)))
_ROWS_FOR_MEMORY = 100_000


def _columns_like(table: Table, pattern: str) -> list[str]:
    """The columns with such a name that have no other use."""
    used = {plain(name) for name in table.layout.columns}
    return [n for n in table.header if re.fullmatch(pattern, plain(n)) and plain(n) not in used]


def refuse_scenarios(table: Table, layout: Layout) -> None:
    for name in () if layout.one_run else _columns_like(table, _SCENARIO_NAME):
        if len(seen := table.names(name).drop_nulls().unique(maintain_order=True)) > 1:
            raise ValueError(
                f"Column {name!r} has {len(seen):,} values, and scenarios must not be mixed. "
                f"Choose one with --where {name}={seen[0]}, or give --product {name}."
            )


def run_column(table: Table, layout: Layout) -> str | None:
    if layout.run or layout.one_run:
        return layout.run
    for name in _columns_like(table, _RUN_NAME):
        if (runs := table.names(name).n_unique()) == 1:
            continue
        if runs == len(table.rows) and layout.value:
            values = pl.DataFrame({VALUE: table.numbers(layout.value[0])})
            if _memory(values) > _chance(values):
                table.notes.append(
                    f"The rows follow on from each other, so {name!r} is no run number."
                )
                continue
        return name
    return None


def time_column(table: Table, labels: dict[str, pl.Series]) -> str | None:
    """A column named like the clock: a fine one before a coarse, and best one that rows follow."""
    clocks, ranks = {}, {}
    for name in _columns_like(table, _TIME_NAME):
        notes = len(table.notes)
        try:
            rows = pl.DataFrame({**labels, TIME: table.numbers(name)})
        except ValueError as error:
            table.notes.append(f"{name!r} was not used to order the rows. {error}")
            continue
        del table.notes[notes:]
        some = rows[TIME].drop_nulls().head(_ROWS_FOR_MEMORY)
        if rows[TIME].null_count() < len(rows) / 2 and some.n_unique() > 1:
            clocks[name] = rows
            ranks[name] = some.n_unique() > len(some) / 5, not (_steps(rows) < 0).any()
    best = max(ranks, key=ranks.__getitem__, default=None)
    if best is None or ranks[best][1]:
        return best
    if RUN not in labels and not table.layout.one_run:
        refuse_restarts(clocks[best].drop_nulls(TIME))
    rows = clocks[best].with_columns(table.numbers(table.layout.value[0]).alias(VALUE))
    if _memory(rows) > max(_memory(rows.sort(TIME, LINE)), 0) + _chance(rows):
        table.notes.append(f"{best!r} seems to be no clock, so the rows stay in the file's order.")
        return None
    table.notes.append(f"The rows were put in order of {best!r}. To choose, give --time.")
    return best


def _within_series(rows: pl.DataFrame, expression: pl.Expr) -> pl.Series:
    groups = [name for name in (RUN, PRODUCT) if name in rows.columns]
    return rows.select(expression.over(groups) if groups else expression).to_series()


def _steps(rows: pl.DataFrame) -> pl.Series:
    return _within_series(rows, pl.col(TIME).diff())


def _memory(rows: pl.DataFrame) -> float:
    """The correlation of each value with the one before it in its series."""
    rows = rows.head(_ROWS_FOR_MEMORY).drop_nulls(VALUE)
    centred = pl.col(VALUE) - pl.col(VALUE).mean()
    squares = float(_within_series(rows, centred**2).sum())
    return (
        float(_within_series(rows, centred * centred.shift()).sum()) / squares if squares else 0.0
    )


def _chance(rows: pl.DataFrame) -> float:
    return 4 / math.sqrt(min(len(rows), _ROWS_FOR_MEMORY))


def refuse_restarts(rows: pl.DataFrame) -> None:
    """Several runs in one file show as a clock that seldom goes back, but then most of the way."""
    times, steps = rows[TIME].to_numpy(), _steps(rows)
    restarts = rows.filter(-steps > 4 * (pl.col(TIME) - times.min()))
    if not 0 < len(restarts) <= len(rows) / 20 or (steps < 0).sum() > 0.4 * len(rows):
        return
    for line in restarts[LINE].head(10):
        early = (rows[LINE] < line).to_numpy()
        # A stray row, or two halves swapped, does not fill the same stretch of time twice.
        before, after = times[early], times[~early]
        if min(np.sum(before < np.median(after)), np.sum(after < np.median(before))) >= 10:
            raise ValueError(
                f"Time starts again at line {line}, as if the file held several runs. Name the "
                "column of their numbers with --run, or give --one-run if it is one."
            )
