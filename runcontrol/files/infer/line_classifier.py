"""Telling rows from headers, comments and other text, by the cells of each line."""

import re

import numpy as np
import polars as pl

from runcontrol.files.column_names import find_column
from runcontrol.files.formats.blocks import KIND, LINE, LineKind
from runcontrol.files.formats.cells import FIGURE, MISSING, is_word, split
from runcontrol.files.infer.header import TableHeader
from runcontrol.files.infer.name_hints import announces_run

EXTRA_CELL = "beyond"
# These stand in for comments, whose quotes would upset the parser, and keep their line numbers.
COMMENT_MARK, BREAK_MARK = "\x01", "\x02"
_MOST_PROBES = 8


class LineClassifier:
    """Classifies rows that have a column for each of `indices`, and `EXTRA_CELL` for one more.

    `opening` is the first cell of the file, if that is above the header.
    """

    def __init__(self, header: TableHeader, measured: list[str], opening: str | None) -> None:
        self.indices = [str(index) for index in range(len(header.names))]
        self._header, self._opening = header, opening
        self._numeric, self._spaced = header.numeric, header.spaced
        self._measured = [find_column(header.names, name) for name in measured]
        self._titles = split(header.text, header.separator)[: len(self.indices)]

    def is_named_row(self, line: str) -> bool:
        """Whether a line that begins like a comment is a row with a name such as #7 or INFO."""
        if 0 in self._numeric or not re.match(r"\s*\w" if self._spaced else r"\s*#[^\s#]", line):
            return False
        cells = split(line, self._header.separator)
        whole = len(cells) == len(self.indices)
        return whole and not any(is_word(cells[index]) for index in self._measured)

    def with_kinds(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Add each line's `KIND`. A cheap test passes most rows, and the rest get a full one."""
        probes = {*self._numeric[:_MOST_PROBES], *self._measured}
        # As text, a number sorts from "+" up to ":", which comes after "9".
        fine = [pl.col(str(index)).is_between(pl.lit("+"), pl.lit(":"), "left") for index in probes]
        fine.append(pl.col(EXTRA_CELL).is_null())
        if self._spaced:
            fine.append(pl.col(self.indices[-1]).is_not_null())
        if self._opening:
            fine.append(pl.col("0").ne_missing(self._opening))
        if self._header.text:
            fine.append(pl.col("0").ne_missing(self._titles[0] or BREAK_MARK))
        doubted = rows.select(~pl.all_horizontal(fine).fill_null(False)).to_series().arg_true()
        kinds = np.zeros(len(rows), np.uint8)
        if len(doubted):
            kinds[doubted.to_numpy()] = self._kinds(rows[doubted]).to_numpy()
        return rows.with_columns(pl.Series(KIND, kinds))

    def _kinds(self, rows: pl.DataFrame) -> pl.Series:
        cells = pl.col(*self.indices, EXTRA_CELL)
        numeric = pl.col([str(index) for index in self._numeric or self._measured])
        first, width = pl.col("0"), len(self.indices)
        same = [pl.col(str(index)) == title for index, title in enumerate(self._titles)]
        facts = (
            rows.lazy()
            .with_columns(cells.fill_null("").str.strip_chars())
            .select(
                LINE,
                first,
                filled=pl.sum_horizontal(cells != ""),
                figures=pl.sum_horizontal(numeric.str.contains(FIGURE)),
                words=pl.sum_horizontal(_is_word(numeric)),
                wordy=_is_word(first),
                long=pl.col(EXTRA_CELL) != "",
                again=pl.all_horizontal(same) if same else pl.lit(False),
            )
        )
        kind = (
            pl.when(pl.col("filled") == 0)
            .then(LineKind.BLANK)
            .when(first == COMMENT_MARK)
            .then(LineKind.COMMENT)
            .when((first == BREAK_MARK) | pl.col("again"))
            .then(LineKind.HEADER)
            .when(first == (self._opening or BREAK_MARK))
            .then(LineKind.OPENING)
            .otherwise(_in_log(width, 0 in self._numeric) if self._spaced else _in_sheet(width))
        )
        kinds = facts.select(kind.cast(pl.UInt8)).collect().to_series()
        return self._with_announcements(rows, kinds)

    def _with_announcements(self, rows: pl.DataFrame, kinds: pl.Series) -> pl.Series:
        """Mark a line such as "Replication 2" as a header, since it too begins a table."""
        # In a first column of labels, "Rep 3" is the name of a row that lacks its values.
        if not self._spaced and 0 not in self._numeric:
            return kinds
        indices = kinds.is_between(LineKind.TEXT, LineKind.OPENING).arg_true()
        joined = pl.concat_str(*self.indices[:5], EXTRA_CELL, separator=" ", ignore_nulls=True)
        texts = rows[indices].select(joined).to_series()
        numbered = texts.str.contains(r"\d")
        lines = zip(indices.filter(numbered), texts.filter(numbered), strict=True)
        return kinds.scatter([i for i, text in lines if announces_run(text)], LineKind.HEADER)


def _is_word(cells: pl.Expr) -> pl.Expr:
    return ~cells.str.contains(FIGURE) & ~cells.str.contains(MISSING)


def _in_sheet(width: int) -> pl.Expr:
    """The kind of a line in a table with separators, from the facts that `_kinds` lists."""
    filled, bare = pl.col("filled"), pl.col("figures") == 0
    lone = (filled == 1) & pl.col("wordy") & (width > 1)
    apart = ((filled == 0) | lone).shift() & (pl.col(LINE).diff() == 1)
    return (
        pl.when(lone)
        .then(LineKind.TEXT)
        .when(bare & (pl.col("words") > 0))
        .then(pl.when(apart & (filled > 1)).then(LineKind.OTHER).otherwise(LineKind.WORDS))
        .when(pl.col("long"))
        .then(LineKind.RAGGED)
        .otherwise(LineKind.ROW)
    )


def _in_log(width: int, begins_with_number: bool) -> pl.Expr:
    """The same, where spaces split the columns and any line may be a message."""
    figures, words, whole = pl.col("figures"), pl.col("words"), pl.col("filled") == width
    rowlike = (figures > words) | (words == 0)
    if begins_with_number:
        # Fortran writes stars for a number that has grown too large.
        blown = whole & (figures > 0) & pl.col("0").str.contains(r"(?i)^(\*+$|[-+]?nan)")
        rowlike = (~pl.col("wordy") & (rowlike | whole)) | blown
    return (
        pl.when(rowlike & whole)
        .then(LineKind.ROW)
        .when(rowlike & (figures > 0))
        .then(LineKind.RAGGED)
        .when(whole & (figures == 0) & ~pl.col("0").str.ends_with(":"))
        .then(LineKind.OTHER)
        .otherwise(LineKind.TEXT)
    )
