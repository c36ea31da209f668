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
    layout, log = table.layout, table.log
    values = [table.title(table.index(name)) for name in layout.measured]
    product = table.title(table.index(layout.product)) if layout.product else None
    time = table.title(clock.column) if clock else None
    how = f" ({clock.how})" if clock and clock.how else ""
    skipped = ", ".join(f"{lines:,} ({why})" for why, lines in log.skipped.items())
    words = [
        f"Form: {(form := _form(table))}.",
        f"Value: {_value(table, values)}" + (f", for each {product!r}." if product else "."),
        f"Clock: {time!r}{how}." if clock else "Clock: none, so the rows count in their own order.",
        f"Runs: {count:,}, {runs.how}." if runs else "Runs: one.",
        f"Rows used: {rows:,}. Skipped: {skipped or 'none'}.",
        *log.remarks,
        *(
            f"{name!r} is the name of column {table.index(name) + 1}."
            for name in layout.columns
            if name.isdecimal() and table.index(name) + 1 != int(name)
        ),
    ]
    return Reading(
        form=form,
        values=tuple(values),
        product=product,
        clock=time,
        run=table.title(runs.column) if runs and runs.column is not None else None,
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
    return in_words(titles) + ", averaged over time" * bool(layout.level)
