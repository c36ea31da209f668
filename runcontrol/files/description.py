"""The statement, in every report, of how its file was read."""

import re

from runcontrol.core.report import Reading
from runcontrol.files.infer.clocks import ClockColumn
from runcontrol.files.infer.runs import RunLabels
from runcontrol.files.table import DataTable
from runcontrol.tools.formatting import in_words


def describe_reading(
    table: DataTable, clock: ClockColumn | None, runs: RunLabels | None, count: int, rows: int
) -> Reading:
    """`count` is the number of runs, and `rows` the number of rows that were used."""
    layout, log = table.layout, table.log
    form = _form(table)
    values = [table.title(table.index(name)) for name in layout.measured]
    value_words = _value(table, values)
    product = time = run = None
    if layout.product:
        product = table.title(table.index(layout.product))
        value_words += f", for each {product!r}"
    clock_words = "none, so the rows count in their own order"
    if clock:
        time = table.title(clock.column)
        clock_words = f"{time!r} ({clock.how})" if clock.how else repr(time)
    if runs and runs.column is not None:
        run = table.title(runs.column)
    skipped = ", ".join(f"{lines:,} ({why})" for why, lines in log.skipped.items())
    words = [
        f"Form: {form}.",
        f"Value: {value_words}.",
        f"Clock: {clock_words}.",
        f"Runs: {count:,}, {runs.how}." if runs else "Runs: one.",
        f"Rows used: {rows:,}. Skipped: {skipped or 'none'}.",
        *log.remarks,
    ]
    for name in filter(str.isdecimal, layout.columns):
        number = table.index(name) + 1
        if number != int(name):
            words.append(f"{name!r} is the name of column {number}.")
    return Reading(
        form=form,
        values=tuple(values),
        product=product,
        clock=time,
        run=run,
        runs=count,
        rows=rows,
        skipped=dict(log.skipped),
        words=tuple(words),
    )


def _form(table: DataTable) -> str:
    files, forms = len(table.log.files), table.loader.forms
    if files == 1:
        return next(iter(forms))
    kinds = dict.fromkeys(re.sub(r"the header at line \d+", "a header", form) for form in forms)
    what = "frames" if all(kind.endswith(" frame") for kind in kinds) else "files"
    return f"{files:,} {what} ({'; '.join(list(kinds)[:3])})"


def _value(table: DataTable, titles: list[str]) -> str:
    layout = table.layout
    if layout.event:
        return f"the time from {layout.start!r} to {layout.end!r} of each {layout.id!r}"
    if layout.end:
        return f"{titles[1]!r} less {titles[0]!r}"
    if layout.level:
        return f"{in_words(titles)}, averaged over time"
    return in_words(titles)
