"""The first and last rows of each table, with all their cells.

Only some columns of a table are loaded, but a label such as "Total" may stand in any column.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from runcontrol.files.column_names import find_column
from runcontrol.files.formats.blocks import KIND, LINE, CellBlock, LineKind

FIRST_ROWS, LAST_ROWS = 1000, 30
# Text may stand between a table's last rows and the next header.
_REACH = LAST_ROWS + 200


class EdgeRow(NamedTuple):
    """`values` are the measured cells of a row. `labels` are all its cells, with those blanked."""

    line: int
    labels: list[str]
    values: list[str]


class EdgeRows:
    def __init__(self, measured: list[str]) -> None:
        self.by_line: dict[int, EdgeRow] = {}
        self._measured = measured
        self._names: tuple[str, ...] | None = None
        self._recent = pl.DataFrame()

    def add(self, block: CellBlock) -> None:
        same = block.names == self._names
        rows = pl.concat([self._recent, block.rows]) if same else block.rows
        near = np.zeros(len(rows), bool)
        if not self.by_line:
            near[:FIRST_ROWS] = True  # Many are kept at first, to learn which labels are ordinary.
        elif not same:
            near[:LAST_ROWS] = True
        for index in (rows[KIND] == LineKind.HEADER).arg_true():
            near[max(index - _REACH, 0) : index + LAST_ROWS] = True
        self._names, self._recent = block.names, rows.tail(_REACH)
        self._keep(rows.filter(near))

    def end_source(self) -> None:
        self._keep(self._recent)
        self._names = None

    def _keep(self, rows: pl.DataFrame) -> None:
        if rows.is_empty():
            return
        measured = [find_column(self._names or (), name) for name in self._measured]
        for line, *cells in rows.select(LINE, pl.exclude(LINE, KIND).cast(pl.String)).iter_rows():
            labels = [(cell or "").strip() for cell in cells]
            values = [labels[index] for index in measured]
            for index in measured:
                labels[index] = ""
            self.by_line[line] = EdgeRow(line, labels, values)
