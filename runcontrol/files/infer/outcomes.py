"""Rows of entities that were turned away or gave up, whose times are not like the others'."""

import polars as pl

from runcontrol.files.infer import name_hints
from runcontrol.files.table import DataTable

_MOST_OUTCOMES = 20
_YES, _NO = r"(?i)^(true|t|yes|y|1)$", r"(?i)^(false|f|no|n|0)$"


def warn_of_unserved(table: DataTable) -> None:
    for index in table.outcomes:
        values = table.numbers(table.index(table.layout.measured[-1]))
        name, cells = (
            table.title(index),
            table.names(index).filter(values.is_not_null()).drop_nulls(),
        )
        seen = cells.unique(maintain_order=True).cast(pl.String)
        if len(seen) > _MOST_OUTCOMES:
            continue
        unserved = _unserved(name, seen)
        if unserved.any() and not unserved.all():
            count = cells.is_in(seen.filter(unserved).to_list()).sum()
            marks = " or ".join(seen.filter(unserved).head(3))
            table.log.warn(
                f"{count:,} row(s) have {marks} in {name!r}, and count like the others. If they "
                "were turned away or did not finish, leave them out: give "
                f"--where {table.flag(index)}={seen.filter(~unserved)[0]}."
            )


def _unserved(name: str, seen: pl.Series) -> pl.Series:
    """Which of a column's values mark an entity that was not served."""
    yes, no = seen.str.contains(_YES), seen.str.contains(_NO)
    if (yes | no).all() and name_hints.says_served(name):
        return no
    if (yes | no).all() and name_hints.says_unserved(name):
        return yes
    return pl.Series([name_hints.says_unserved(text) for text in seen], dtype=pl.Boolean)
