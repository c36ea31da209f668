"""The chosen columns of all blocks of all sources, held in little memory."""

import enum
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from runcontrol.files.account import Account
from runcontrol.files.cells import MISSING, SPACES
from runcontrol.files.kinds import LONGEST_PREAMBLE, Fate, Kind, fates
from runcontrol.files.layout import Layout
from runcontrol.files.lines import KIND, LINE, Block
from runcontrol.files.names import find, plain
from runcontrol.files.source import Source
from runcontrol.files.totals import FIRST_ROWS, LAST_ROWS, Edge

TABLE = "table"
_REACH = LONGEST_PREAMBLE + LAST_ROWS


class Role(enum.Enum):
    NUMBERS = enum.auto()
    LABELS = enum.auto()
    TEXT = enum.auto()


@dataclass
class _Column:
    """`name` finds it under any header. `odd` has the lines of text that `kind` could not hold."""

    name: str
    kind: type[pl.DataType]
    odd: list[pl.Series] = field(default_factory=list)


class Gathered:
    """`rows` has `LINE`, `TABLE`, and each chosen column under its place in the `first` block.

    `edges` has the rows near the ends of tables whole, since a summary is known by any label.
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
        self._doubts: dict[str, list[pl.Series]] = {}
        self.first: Block
        self.edges: dict[int, Edge] = {}
        self.forms: dict[str, None] = {}
        self.headers_differ = False
        self.rows = pl.concat([self._read(source) for source in sources])
        for why, lines in self._doubts.items():
            account.skip(pl.concat(lines), why)

    def cells(self, key: str) -> pl.Series:
        """A column as numbers if all its remaining cells plainly are, and else as text."""
        odd = self._columns[key].odd
        if odd and self.rows[LINE].is_in(pl.concat(odd).implode()).any():
            return self.text(key)
        return self.rows[key]

    def text(self, key: str) -> pl.Series:
        if self.rows[key].dtype != pl.Float64:
            return self.rows[key]
        name, pieces = self._columns[key].name, []
        for source, offset in zip(self._sources, self._account.offsets, strict=True):
            for block in source.blocks():
                cells = self._under(block, name).cast(pl.String)
                pieces.append(block.rows.select(pl.col(LINE) + offset, cells.alias(key)))
        whole = pl.concat(pieces)
        return whole[key].gather(whole[LINE].search_sorted(self.rows[LINE], "left"))

    def _read(self, source: Source) -> pl.DataFrame:
        account, pieces, offset = self._account, [], self._lines
        account.files.append(source.name)
        account.offsets.append(offset)
        with _naming(source.name if len(self._sources) > 1 else None):
            last: Block | None = None
            recent = pl.DataFrame()
            for block in source.blocks():
                rows = self._filled(block, offset)
                if not self._columns:
                    self._begin(block, rows)
                pieces.append(self._compact(block, rows))
                same = last is not None and last.names == block.names
                self.headers_differ |= last is not None and not same
                recent = pl.concat([recent.tail(_REACH), rows]) if same else rows
                self._keep_edges(
                    block, recent, opens=not same or len(recent) < FIRST_ROWS + len(rows)
                )
                last = block
            assert last
            self._keep(last, recent.tail(_REACH))
            account.unit = source.unit
            account.count("text around the table", last.above)
            self.forms[last.form] = None
            rows = self._tables_of(pl.concat(pieces), last)
        prefix = f"{source.name}: " * (len(self._sources) > 1)
        account.warnings += [prefix + warning for warning in source.warnings]
        return rows

    def _filled(self, block: Block, offset: int) -> pl.DataFrame:
        rows = block.rows.with_columns(pl.col(LINE) + offset)
        self._lines = max(self._lines, rows[LINE][-1] if len(rows) else 0)
        self._account.count("comments", int((rows[KIND] == Kind.COMMENT).sum()))
        return rows.filter(pl.col(KIND) < Kind.COMMENT)

    def _begin(self, block: Block, rows: pl.DataFrame) -> None:
        sample = rows.filter(pl.col(KIND) == Kind.ROW).head(FIRST_ROWS)
        self.first = Block(block.names, sample, block.form, block.separator)
        given = {find(block.names, name): name for name in self._layout.columns}
        keys = [plain(title) for title in block.names]
        for place, role in self._choose(self.first).items():
            named = keys[place] and keys.count(keys[place]) == 1
            name = given.get(place, block.names[place] if named else str(place + 1))
            commas = block.separator == ";" or self._layout.decimal == ","
            kind = _holder(sample[str(place)], role, commas, self._layout.decimal)
            self._columns[str(place)] = _Column(name, kind)

    def _under(self, block: Block, name: str) -> pl.Expr:
        try:
            return pl.col(str(find(block.names, name)))
        except ValueError:
            if name in self._layout.columns:
                raise
            return pl.lit(None, pl.String)

    def _compact(self, block: Block, rows: pl.DataFrame) -> pl.DataFrame:
        held = [rows[LINE], rows[KIND]]
        for key, column in self._columns.items():
            cells = rows.with_columns(self._under(block, column.name).alias(key))[key]
            if column.kind != pl.Float64:
                held.append(cells.cast(pl.String).cast(column.kind))
                continue
            held.append(numbers := cells.cast(pl.Float64, strict=False))
            if numbers.null_count() > cells.null_count():
                failed = numbers.is_null() & cells.is_not_null()
                odd = ~cells.filter(failed).str.strip_chars().str.contains(MISSING)
                column.odd.append(rows[LINE].filter(failed).filter(odd))
        return pl.DataFrame(held)

    def _keep_edges(self, block: Block, rows: pl.DataFrame, *, opens: bool) -> None:
        near = np.zeros(len(rows), bool)
        near[: FIRST_ROWS * opens] = True
        for place in (rows[KIND] == Kind.HEADER).arg_true():
            near[max(place - _REACH, 0) : place + LAST_ROWS] = True
        self._keep(block, rows.filter(near))

    def _keep(self, block: Block, rows: pl.DataFrame) -> None:
        measured = [find(block.names, name) for name in self._layout.measured]
        texts = pl.exclude(LINE, KIND).cast(pl.String).fill_null("").str.strip_chars()
        for line, *cells in rows.select(LINE, texts).iter_rows():
            values = [cells[place] for place in measured]
            for place in measured:
                cells[place] = ""
            self.edges[line] = Edge(line, cells, values)

    def _tables_of(self, rows: pl.DataFrame, last: Block) -> pl.DataFrame:
        """One source's rows of data, each with the number of its table."""
        kinds = rows[KIND].to_numpy()
        fate = fates(kinds, spaced=last.separator == SPACES)
        self._note(rows[LINE], fate)
        tables = pl.Series(TABLE, fate == Fate.HEADER).cum_sum()
        rows = rows.with_columns(tables).filter(fate == Fate.KEPT)
        rows = self._chosen_table(rows.with_columns(pl.col(TABLE).rle_id()))
        if len(ragged := rows[LINE].filter(rows[KIND] == Kind.RAGGED)):
            raise ValueError(_ragged(ragged[0] - self._account.offsets[-1], last))
        if rows.is_empty():
            raise ValueError("It has no rows of data.")
        first, self._tables = self._tables, self._tables + rows[TABLE][-1] + 1
        return rows.drop(KIND).with_columns(pl.col(TABLE) + first)

    def _note(self, lines: pl.Series, fate: np.typing.NDArray[np.uint8]) -> None:
        self._account.count("repeated headings", int(np.sum(fate == Fate.HEADER)))
        self._account.count("text around the table", int(np.sum(fate == Fate.AROUND)))
        doubts = {Fate.AMID: "text among the rows", Fate.ASTRAY: "no whole row of this table"}
        for kind, why in doubts.items():
            self._doubts.setdefault(why, []).append(lines.filter(fate == kind))

    def _chosen_table(self, rows: pl.DataFrame) -> pl.DataFrame:
        wanted = self._layout.table
        if not isinstance(wanted, int) or rows.is_empty():
            return rows
        if abs(wanted) > (count := rows[TABLE][-1] + 1):
            raise ValueError(f"There is no table {wanted}: it has {count:,} with these columns.")
        chosen = rows.filter(pl.col(TABLE) == (wanted - 1 if wanted > 0 else count + wanted))
        self._account.count("other tables", len(rows) - len(chosen))
        return chosen.with_columns(pl.col(TABLE) * 0)


@contextmanager
def _naming(file: str | None) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{file}: {error}" if file else str(error)) from None


def _holder(sample: pl.Series, role: Role, commas: bool, decimal: str | None) -> type[pl.DataType]:
    """The smallest type that will hold a column, to judge by its first cells."""
    if role is Role.LABELS and sample.n_unique() <= len(sample) / 2:
        return pl.Categorical
    if role is not Role.NUMBERS:
        return pl.String
    if sample.dtype != pl.String:
        return pl.Float64
    odd = sample.cast(pl.Float64, strict=False).is_null() & ~sample.str.contains(MISSING)
    # Where commas may be decimal marks, 1.234 may be a thousand: 1.23 shows that it is not.
    plainly = not commas or (decimal != "," and sample.str.contains(r"\.(\d\d?|\d{4,})$").any())
    return pl.Float64 if plainly and not odd.any() else pl.String


def _ragged(line: int, block: Block) -> str:
    if block.separator == SPACES:
        return (
            f"Line {line} does not have the table's {len(block.names)} cells. Where spaces split "
            "the columns, no cell may be empty or hold a space, unless it is in quotes."
        )
    return (
        f"Line {line} has more cells than the header's {len(block.names)}. "
        f"Is there a {block.separator!r} inside a number or a name?"
    )
