"""From the lines of one source to its rows of data, each with the number of its table."""

import numpy as np
import polars as pl

from runcontrol.files.account import Account
from runcontrol.files.blocks import KIND, LINE, Block
from runcontrol.files.cells import SPACED
from runcontrol.files.kinds import Fate, Kind, fates

TABLE = "table"


def filtered(rows: pl.DataFrame, kept: pl.Series) -> pl.DataFrame:
    """Takes `rows` apart column by column, so that memory never holds all of it twice."""
    if kept.all():
        return rows
    return pl.DataFrame([rows.drop_in_place(name).filter(kept) for name in rows.columns])


def data_rows(
    lines: pl.DataFrame, last: Block, wanted: int | str | None, account: Account
) -> pl.DataFrame:
    """The `wanted` table, or all of them, counted from 0. This uses up `lines`."""
    fate = fates(lines[KIND].to_numpy(), last.above, spaced=last.separator in SPACED)
    account.count("text around the table", last.above + int(np.sum(fate == Fate.AROUND)))
    account.count("repeated headings", int(np.sum(fate == Fate.HEADER)))
    account.skip(lines[LINE].filter(fate == Fate.AMID), "text among the rows")
    account.skip(lines[LINE].filter(fate == Fate.ASTRAY), "cut short, or of another table")
    headers = lines[LINE].filter(fate == Fate.HEADER)
    rows = filtered(lines, pl.Series(fate == Fate.KEPT))
    if rows.is_empty():
        raise ValueError("It has no rows of data.")
    rows.insert_column(0, headers.search_sorted(rows[LINE]).rle_id().alias(TABLE))
    if isinstance(wanted, int):
        rows = _chosen(rows, wanted, account)
    if len(ragged := rows[LINE].filter(rows[KIND] == Kind.RAGGED)):
        raise ValueError(_ragged(ragged[0] - account.offsets[-1], last))
    return rows.drop(KIND)


def _chosen(rows: pl.DataFrame, wanted: int, account: Account) -> pl.DataFrame:
    if abs(wanted) > (count := rows[TABLE][-1] + 1):
        raise ValueError(f"There is no table {wanted}: it has {count:,} with these columns.")
    chosen = rows[TABLE] == (wanted - 1 if wanted > 0 else count + wanted)
    account.count("other tables", int((~chosen).sum()))
    return filtered(rows, chosen).with_columns(pl.col(TABLE) * 0)


def _ragged(line: int, block: Block) -> str:
    if block.separator in SPACED:
        return (
            f"Line {line} does not have the table's {len(block.names)} cells. Where spaces split "
            "the columns, no cell may be empty or hold a space, unless it is in quotes."
        )
    return (
        f"Line {line} has more cells than the header's {len(block.names)}. "
        f"Is there a {block.separator!r} inside a number or a name?"
    )
