"""What every form of file is read into."""

from dataclasses import dataclass

import polars as pl

LINE, KIND = "line", "kind"


@dataclass(frozen=True)
class Block:
    """Some rows of one table: `LINE`, `KIND`, and a column for each of `names`, from "0" on.

    `above` lines of text precede the first table. So far, comments have named `scenarios`.
    """

    names: tuple[str, ...]
    rows: pl.DataFrame
    form: str
    separator: str = ""
    above: int = 0
    scenarios: int = 0
