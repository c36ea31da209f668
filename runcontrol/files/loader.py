"""The chosen columns of all blocks of all sources, held in little memory."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import polars as pl

from runcontrol.files.column_names import find_column, name_key
from runcontrol.files.formats.blocks import KIND, LINE, CellBlock, LineKind
from runcontrol.files.formats.dtypes import ColumnDtype, ColumnRole, choose_dtype, lost_cells
from runcontrol.files.infer.edge_rows import FIRST_ROWS, EdgeRows
from runcontrol.files.infer.sections import TABLE, data_rows
from runcontrol.files.layout import Layout
from runcontrol.files.read_log import ReadLog
from runcontrol.files.source import TableSource


@dataclass
class _LoadedColumn:
    """`name` finds it under any header. `lost_lines` has the lines of text that it could not hold."""

    name: str
    dtype: ColumnDtype
    lost_lines: list[pl.Series] = field(default_factory=list)


class ColumnLoader:
    """`rows` has `LINE`, `TABLE`, and each chosen column under its place in the `first` block.

    `mismatch` says why the tables of one source cannot all be runs of one study, if they cannot.
    `lacking` has the places of the columns that not all tables have.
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
        """A column as numbers if all its remaining cells plainly are, and else as text."""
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
                cells = self._cells_of(block, name).cast(pl.String)
                pieces.append(block.rows.select(pl.col(LINE) + offset, cells.alias(key)))
        whole = pl.concat(pieces)
        return whole[key].gather(whole[LINE].search_sorted(self.rows[LINE], "left"))

    def _read(self, source: TableSource) -> pl.DataFrame:
        log, several = self._log, len(self._sources) > 1
        log.files.append(source.name)
        log.offsets.append(self._lines)
        with _errors_naming(source.name if several else None):
            lines, last = self._lines_of(source)
            log.unit, self.forms[last.form] = source.unit, None
            rows = data_rows(lines, last, self._layout.table, log)
        for warning in source.warnings:
            log.warn(f"{source.name}: {warning}" if several else warning)
        first, self._tables = self._tables, self._tables + rows[TABLE][-1] + 1
        return rows.with_columns(pl.col(TABLE) + first) if first else rows

    def _lines_of(self, source: TableSource) -> tuple[pl.DataFrame, CellBlock]:
        """All but comments and blank lines; and the last block, which says what the source is."""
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
        if block.scenarios > 1 or len(headers) > 1:
            self.mismatch = "their columns differ" if len(headers) > 1 else "their scenarios differ"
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
        """A number may find another column under another header."""
        first = self.first.names[find_column(self.first.names, name)]
        if first and title and name_key(first) != name_key(title):
            found = f"Column {name} is {first!r} under the first header, and {title!r} later."
            if first in titles:
                raise ValueError(f"{found} Give the column by its name.")
            self._log.warn(f"{found} They were taken for the same.")

    def _compact(self, block: CellBlock) -> Iterator[pl.Series]:
        yield (lines := block.rows[LINE])
        yield block.rows[KIND]
        for key, column in self._columns.items():
            cells = self._cells_of(block, column.name).alias(key)
            yield (held := column.dtype.convert(cells))
            if held.null_count() > cells.null_count():
                column.lost_lines.append(lines.filter(lost_cells(cells, held)))


@contextmanager
def _errors_naming(file: str | None) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{file}: {error}" if file else str(error)) from None
