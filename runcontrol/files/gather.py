"""The chosen columns of all blocks of all sources, held in little memory."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import polars as pl

from runcontrol.files.account import Account
from runcontrol.files.blocks import KIND, LINE, Block
from runcontrol.files.edges import FIRST_ROWS, Edges
from runcontrol.files.holders import Holder, Role, holder, odd
from runcontrol.files.kinds import Kind
from runcontrol.files.layout import Layout
from runcontrol.files.names import find, plain
from runcontrol.files.sections import TABLE, data_rows
from runcontrol.files.source import Source


@dataclass
class _Column:
    """`name` finds it under any header. `odd` has the lines of text that it could not hold."""

    name: str
    holder: Holder
    odd: list[pl.Series] = field(default_factory=list)


class Gathered:
    """`rows` has `LINE`, `TABLE`, and each chosen column under its place in the `first` block.

    `unlike` says why the tables of one source cannot all be runs of one study, if they cannot.
    `lacking` has the places of the columns that not all tables have.
    """

    def __init__(
        self,
        sources: list[Source],
        layout: Layout,
        account: Account,
        choose: Callable[[Block], dict[int, Role]],
    ) -> None:
        self._sources, self._layout, self._account, self._choose = sources, layout, account, choose
        self._columns: dict[str, _Column] = {}
        self._tables, self._lines = 0, 0
        self.first: Block
        self.edges = Edges(layout.measured)
        self.forms: dict[str, None] = {}
        self.unlike = ""
        self.lacking: set[int] = set()
        self.rows = pl.concat([self._read(source) for source in sources])

    def cells(self, key: str) -> pl.Series:
        """A column as numbers if all its remaining cells plainly are, and else as text."""
        lost = self._columns[key].odd
        if lost and self.rows[LINE].is_in(pl.concat(lost).implode()).any():
            return self.text(key)
        return self.rows[key]

    def text(self, key: str) -> pl.Series:
        """A column as it was written. If it is held as numbers, that takes another reading."""
        if not self._columns[key].holder.parsed:
            return self.rows[key]
        name, pieces = self._columns[key].name, []
        for source, offset in zip(self._sources, self._account.offsets, strict=True):
            for block in source.blocks():
                cells = self._under(block, name).cast(pl.String)
                pieces.append(block.rows.select(pl.col(LINE) + offset, cells.alias(key)))
        whole = pl.concat(pieces)
        return whole[key].gather(whole[LINE].search_sorted(self.rows[LINE], "left"))

    def _read(self, source: Source) -> pl.DataFrame:
        account, several = self._account, len(self._sources) > 1
        account.files.append(source.name)
        account.offsets.append(self._lines)
        with _naming(source.name if several else None):
            lines, last = self._lines_of(source)
            account.unit, self.forms[last.form] = source.unit, None
            rows = data_rows(lines, last, self._layout.table, account)
        for warning in source.warnings:
            account.warn(f"{source.name}: {warning}" if several else warning)
        first, self._tables = self._tables, self._tables + rows[TABLE][-1] + 1
        return rows.with_columns(pl.col(TABLE) + first) if first else rows

    def _lines_of(self, source: Source) -> tuple[pl.DataFrame, Block]:
        """All but comments and blank lines; and the last block, which says what the source is."""
        pieces: dict[str, list[pl.Series]] = {}
        headers, offset = set(), self._lines
        for whole in source.blocks():
            block = self._filled(whole, offset)
            if not self._columns:
                self._begin(block)
            for cells in self._compact(block):
                pieces.setdefault(cells.name, []).append(cells)
            self.edges.add(block)
            headers.add(tuple(map(plain, block.names)))
        self.edges.end_source()
        if block.scenarios > 1 or len(headers) > 1:
            self.unlike = "their columns differ" if len(headers) > 1 else "their scenarios differ"
        columns = [pl.concat(pieces.pop(name), rechunk=True) for name in list(pieces)]
        return pl.DataFrame(columns), block

    def _filled(self, block: Block, offset: int) -> Block:
        rows = block.rows.with_columns(pl.col(LINE) + offset)
        self._lines = max(self._lines, rows[LINE][-1] if len(rows) else 0)
        self._account.count("comments", int((rows[KIND] == Kind.COMMENT).sum()))
        return replace(block, rows=rows.filter(pl.col(KIND) < Kind.COMMENT))

    def _begin(self, block: Block) -> None:
        sample = block.rows.filter(pl.col(KIND) == Kind.ROW).head(FIRST_ROWS)
        self.first = replace(block, rows=sample)
        given = {find(block.names, name): name for name in self._layout.columns}
        keys = [plain(title) for title in block.names]
        for place, role in self._choose(self.first).items():
            named = keys[place] and keys.count(keys[place]) == 1
            name = given.get(place, block.names[place] if named else str(place + 1))
            held = holder(sample[str(place)], role, block.separator, self._layout)
            self._columns[str(place)] = _Column(name, held)

    def _under(self, block: Block, name: str) -> pl.Series:
        try:
            place = find(block.names, name)
        except ValueError:
            if name in self._layout.columns:
                raise
            self.lacking.add(find(self.first.names, name))
            return pl.Series(dtype=pl.String).extend_constant(None, len(block.rows))
        if name in self._layout.columns:
            self._compare_titles(name, block.names, block.names[place])
        return block.rows[str(place)]

    def _compare_titles(self, name: str, titles: tuple[str, ...], title: str) -> None:
        """A number may find another column under another header."""
        first = self.first.names[find(self.first.names, name)]
        if first and title and plain(first) != plain(title):
            found = f"Column {name} is {first!r} under the first header, and {title!r} later."
            if first in titles:
                raise ValueError(f"{found} Give the column by its name.")
            self._account.warn(f"{found} They were taken for the same.")

    def _compact(self, block: Block) -> Iterator[pl.Series]:
        yield (lines := block.rows[LINE])
        yield block.rows[KIND]
        for key, column in self._columns.items():
            cells = self._under(block, column.name).alias(key)
            yield (held := column.holder.convert(cells))
            if held.null_count() > cells.null_count():
                column.odd.append(lines.filter(odd(cells, held)))


@contextmanager
def _naming(file: str | None) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{file}: {error}" if file else str(error)) from None
