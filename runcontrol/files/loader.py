"""Loading the needed columns of all sources into one frame that takes little memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import polars as pl

from runcontrol.files.column_names import find_column, name_key
from runcontrol.files.formats.blocks import KIND, LINE, CellBlock, LineKind
from runcontrol.files.formats.dtypes import ColumnDtype, ColumnRole, choose_dtype, lost_cells
from runcontrol.files.formats.typed import as_text
from runcontrol.files.infer.sections import TABLE, data_rows
from runcontrol.files.infer.totals import FIRST_ROWS, EdgeRows
from runcontrol.files.layout import Layout
from runcontrol.files.read_log import ReadLog
from runcontrol.files.source import TableSource


@dataclass
class _LoadedColumn:
    """`name` finds the column under any header. `lost_lines` have cells that `dtype` can't hold."""

    name: str
    dtype: ColumnDtype
    lost_lines: list[pl.Series] = field(default_factory=list)


class ColumnLoader:
    """Reads all sources. `choose` gets the first block, and says which columns to load.

    Attributes
    ----------
    rows
        `LINE`, `TABLE`, and each loaded column, named by its index in the `first` block.
    forms
        A description of each format that was met, as an ordered set.
    mismatch
        Why the tables of one source cannot be runs of one study. It is empty if they can.
    lacking
        The indices of the columns that some table does not have.
    """

    def __init__(
        self,
        sources: list[TableSource],
        layout: Layout,
        log: ReadLog,
        choose: Callable[[CellBlock], dict[int, ColumnRole]],
    ) -> None:
        self._sources, self._layout, self._log, self._choose = sources, layout, log, choose
        self._columns: dict[str, _LoadedColumn] = {}
        self._tables, self._lines = 0, 0
        self.first: CellBlock
        self.edges = EdgeRows(layout.measured)
        self.forms: dict[str, None] = {}
        self.mismatch = ""
        self.lacking: set[int] = set()
        self.rows = pl.concat([self._read(source) for source in sources])

    def cells(self, key: str) -> pl.Series:
        """A column as it was loaded, or as text if its type lost a cell that is still in use."""
        lost = self._columns[key].lost_lines
        if lost and self.rows[LINE].is_in(pl.concat(lost).implode()).any():
            return self.text(key)
        return self.rows[key]

    def text(self, key: str) -> pl.Series:
        """A column as it was written. If it is held as numbers, that takes another reading."""
        if not self._columns[key].dtype.parsed:
            return self.rows[key]
        name, pieces = self._columns[key].name, []
        for source, offset in zip(self._sources, self._log.offsets, strict=True):
            for block in source.blocks():
                cells = as_text(self._cells_of(block, name))
                pieces.append(block.rows.select(pl.col(LINE) + offset, cells.alias(key)))
        whole = pl.concat(pieces)
        return whole[key].gather(whole[LINE].search_sorted(self.rows[LINE], "left"))

    def _read(self, source: TableSource) -> pl.DataFrame:
        log = self._log
        prefix = f"{source.name}: " if len(self._sources) > 1 else ""
        log.files.append(source.name)
        log.offsets.append(self._lines)
        try:
            lines, last = self._lines_of(source)
            log.unit, self.forms[last.form] = source.unit, None
            rows = data_rows(lines, last, self._layout.table, log)
        except ValueError as error:
            raise ValueError(f"{prefix}{error}") from None
        for warning in source.warnings:
            log.warn(prefix + warning)
        first, self._tables = self._tables, self._tables + rows[TABLE][-1] + 1
        return rows.with_columns(pl.col(TABLE) + first) if first else rows

    def _lines_of(self, source: TableSource) -> tuple[pl.DataFrame, CellBlock]:
        """All lines but comments and blanks, and the last block, which describes the source."""
        pieces: dict[str, list[pl.Series]] = {}
        headers, offset = set(), self._lines
        for whole in source.blocks():
            block = self._content_lines(whole, offset)
            if not self._columns:
                self._choose_columns(block)
            for cells in self._compact(block):
                pieces.setdefault(cells.name, []).append(cells)
            self.edges.add(block)
            headers.add(tuple(map(name_key, block.names)))
        self.edges.end_source()
        if len(headers) > 1:
            self.mismatch = "their columns differ"
        elif block.scenarios > 1:
            self.mismatch = "their scenarios differ"
        columns = [pl.concat(pieces.pop(name), rechunk=True) for name in list(pieces)]
        return pl.DataFrame(columns), block

    def _content_lines(self, block: CellBlock, offset: int) -> CellBlock:
        rows = block.rows.with_columns(pl.col(LINE) + offset)
        self._lines = max(self._lines, rows[LINE][-1] if len(rows) else 0)
        self._log.count("comments", int((rows[KIND] == LineKind.COMMENT).sum()))
        return replace(block, rows=rows.filter(pl.col(KIND) < LineKind.COMMENT))

    def _choose_columns(self, block: CellBlock) -> None:
        sample = block.rows.filter(pl.col(KIND) == LineKind.ROW).head(FIRST_ROWS)
        self.first = replace(block, rows=sample)
        given = {find_column(block.names, name): name for name in self._layout.columns}
        keys = [name_key(title) for title in block.names]
        for index, role in self._choose(self.first).items():
            named = keys[index] and keys.count(keys[index]) == 1
            name = given.get(index, block.names[index] if named else str(index + 1))
            held = choose_dtype(sample[str(index)], role, block.separator, self._layout)
            self._columns[str(index)] = _LoadedColumn(name, held)

    def _cells_of(self, block: CellBlock, name: str) -> pl.Series:
        try:
            index = find_column(block.names, name)
        except ValueError:
            if name in self._layout.columns:
                raise
            self.lacking.add(find_column(self.first.names, name))
            return pl.Series(dtype=pl.String).extend_constant(None, len(block.rows))
        if name in self._layout.columns:
            self._compare_titles(name, block.names, block.names[index])
        return block.rows[str(index)]

    def _compare_titles(self, name: str, titles: tuple[str, ...], title: str) -> None:
        """Check that a column given by its number has the same name under every header."""
        first = self.first.names[find_column(self.first.names, name)]
        if first and title and name_key(first) != name_key(title):
            found = f"Column {name} is {first!r} under the first header, and {title!r} later."
            if first in titles:
                raise ValueError(f"{found} Give the column by its name.")
            self._log.warn(f"{found} They were taken for the same.")

    def _compact(self, block: CellBlock) -> Iterator[pl.Series]:
        yield block.rows[LINE]
        yield block.rows[KIND]
        for key, column in self._columns.items():
            cells = self._cells_of(block, column.name).alias(key)
            held = column.dtype.convert(cells)
            yield held
            if held.null_count() > cells.null_count():
                column.lost_lines.append(block.rows[LINE].filter(lost_cells(cells, held)))
