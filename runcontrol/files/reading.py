"""The statement, in every report, of how its file was read."""

import re

from runcontrol.core.report import Reading
from runcontrol.files.clocks import Clock
from runcontrol.files.runs import Runs
from runcontrol.files.table import Table
from runcontrol.tools.formatting import in_words


def described(
    table: Table, clock: Clock | None, runs: Runs | None, count: int, rows: int
) -> Reading:
    layout, account = table.layout, table.account
    values = [table.title(table.place(name)) for name in layout.measured]
    product = table.title(table.place(layout.product)) if layout.product else None
    time = table.title(clock.place) if clock else None
    how = f" ({clock.how})" if clock and clock.how else ""
    skipped = ", ".join(f"{lines:,} ({why})" for why, lines in account.skipped.items())
    words = [
        f"Form: {(form := _form(table))}.",
        f"Value: {_value(table, values)}" + (f", for each {product!r}." if product else "."),
        f"Clock: {time!r}{how}." if clock else "Clock: none, so the rows count in their own order.",
        f"Runs: {count:,}, {runs.how}." if runs else "Runs: one.",
        f"Rows used: {rows:,}. Skipped: {skipped or 'none'}.",
        *account.remarks,
        *(
            f"{name!r} is the name of column {table.place(name) + 1}."
            for name in layout.columns
            if name.isdecimal() and table.place(name) + 1 != int(name)
        ),
    ]
    return Reading(
        form=form,
        values=tuple(values),
        product=product,
        clock=time,
        run=table.title(runs.place) if runs and runs.place is not None else None,
        runs=count,
        rows=rows,
        skipped=dict(account.skipped),
        words=tuple(words),
    )


def _form(table: Table) -> str:
    files, forms = len(table.account.files), table.cells.forms
    if files == 1:
        return next(iter(forms))
    kinds = dict.fromkeys(re.sub(r"the header at line \d+", "a header", form) for form in forms)
    what = "frames" if all(kind.endswith(" frame") for kind in kinds) else "files"
    return f"{files:,} {what} ({'; '.join(list(kinds)[:3])})"


def _value(table: Table, titles: list[str]) -> str:
    layout = table.layout
    if layout.event:
        return f"the time from {layout.start!r} to {layout.end!r} of each {layout.id!r}"
    if layout.end:
        return f"{titles[1]!r} less {titles[0]!r}"
    return in_words(titles) + ", averaged over time" * bool(layout.level)
