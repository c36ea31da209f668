"""The data rows of a file, with a count of every row that is left out."""

import re

import polars as pl

from runcontrol.files.columns import Column, tidy
from runcontrol.files.layout import Layout, plain
from runcontrol.files.source import open_source
from runcontrol.files.totals import LAST_ROWS, summary_lines
from runcontrol.tools.disk import FilePath

LINE, RUN, PRODUCT, TIME, VALUE = "line", "run", "product", "time", "value"
_BEYOND = "beyond"


class Table:
    """Reads a file's columns by their names. `notes` says what was assumed or skipped."""

    def __init__(self, path: FilePath, layout: Layout, extra: re.Pattern[str]) -> None:
        """Keeps the columns that `layout` names, and those whose plain name matches `extra`."""
        source = open_source(path, layout)
        self.layout, self.header, self.notes = layout, source.header, list(source.notes)
        self.forms: dict[str, str | None] = {}
        self._numbers: dict[str, pl.Series] = {}
        wanted = [*layout.columns, *(name for name in self.header if extra.fullmatch(plain(name)))]
        places = [str(place) for place in range(len(self.header))]
        try:
            rows = pl.scan_csv(
                source.body if re.search(rb"[^\n]", source.body) else b" ",
                has_header=False,
                separator=source.separator,
                schema=dict.fromkeys([*places, _BEYOND], pl.String),
                truncate_ragged_lines=True,
                missing_columns="insert",
                extra_columns="ignore",
            ).with_row_index(LINE, source.first_line)
            filled = pl.any_horizontal(pl.col(places).str.contains(r"\S").fill_null(False))
            rows = rows.filter(filled)
            kept = sorted({self._place(name) for name in wanted})
            self.rows = rows.select(LINE, _BEYOND, *kept).collect(engine="streaming")
            last = self.rows[LINE].tail(LAST_ROWS).min() or 0
            tail = rows.filter(pl.col(LINE) >= last).collect(engine="streaming")
            head = rows.head(1000).collect()
        except pl.exceptions.PolarsError as error:
            cause = str(error).strip().partition("\n")[0][:200]
            raise ValueError(
                f"It cannot be read as a table; is a quote left open? {cause}"
            ) from None
        self._semicolons = source.separator == ";"
        self._comma_file = self._semicolons and any(
            head[place].str.contains(r"^\s*-?[\d.]+,\d+\s*$").any() for place in places
        )
        self._check_rows(source.separator)
        measured = set(map(self._place, self._measured()))
        labels = [place for place in places if place not in measured]
        summaries = summary_lines(head.select(LINE, *labels), tail.select(LINE, *labels))
        self._skip(self.rows[LINE].is_in(summaries), "a summary of the data")
        self._skip_units()
        for name, text in layout.where.items():
            self._select(name, text)

    def title(self, name: str) -> str:
        """A column's name as the file spells it."""
        return self.header[int(self._place(name))]

    def names(self, name: str) -> pl.Series:
        return self._column(name).names()

    def numbers(self, name: str) -> pl.Series:
        """A column as numbers. It is parsed once, though a guess may have looked at it first."""
        if name not in self._numbers:
            self._numbers[name], self.forms[name] = self._column(name).numbers(self.layout)
        note = f"Dates and durations (h:mm[:ss]) are in {self.layout.time_unit}; see --time-unit."
        if self.forms[name] and note not in self.notes:
            self.notes.append(note)
        return self._numbers[name]

    def _skip(self, where: pl.Series, why: str) -> None:
        self.note_skipped(self.rows[LINE].filter(where), why)
        self.rows = self.rows.filter(~where)

    def note_skipped(self, lines: pl.Series, why: str) -> None:
        if count := len(lines):
            listed = ", ".join(map(str, lines.sort().head(3))) + (", ..." if count > 3 else "")
            s = "s" * (count > 1)
            self.notes.append(f"Skipped {count:,} row{s}: {why} (line{s} {listed}).")

    def _place(self, name: str) -> str:
        places = [i for i, title in enumerate(self.header) if title == name] or [
            i for i, title in enumerate(self.header) if plain(title) == plain(name)
        ]
        if len(places) > 1:
            raise ValueError(f"{len(places)} columns are called {name!r}. Rename all but one.")
        return str(places[0])

    def _column(self, name: str) -> Column:
        return Column(
            self.title(name),
            self.rows[self._place(name)],
            self.rows[LINE],
            self._semicolons,
            self._comma_file,
        )

    def _check_rows(self, separator: str) -> None:
        if len(long := self.rows.filter(pl.col(_BEYOND).str.contains(r"\S"))):
            raise ValueError(
                f"Line {long[LINE][0]} has more cells than the header's {len(self.header)}. "
                f"Is there a {separator!r} inside a number or a name?"
            )
        place = self._place(self.layout.columns[0])
        if len(again := self.rows.filter(pl.col(place) == self.header[int(place)])):
            raise ValueError(
                f"Line {again[LINE][0]} repeats the header, as if several runs were pasted "
                "together. Give each row its run's number in a column, and name it with --run."
            )

    def _measured(self) -> list[str]:
        layout = self.layout
        spans = [layout.time] if layout.event else [layout.start, layout.end]
        return [*layout.value, *layout.level, *filter(None, spans)]

    def _skip_units(self) -> None:
        """A first row with no digit in a measured column, above rows that have, gives units."""
        for name in self._measured():
            digits = (
                self.rows[self._place(name)]
                .head(2)
                .str.contains(r"\d|(?i)^\s*[-+]?(inf|na|n/a|#|$)")
            )
            if digits.to_list() == [False, True]:
                self._skip(self.rows[LINE] == self.rows[LINE][0], "units or text under the header")
                return

    def _select(self, name: str, text: str) -> None:
        names = self.names(name)
        chosen = (names.str.to_lowercase() == tidy(pl.Series([text])).str.to_lowercase()).fill_null(
            False
        )
        if not chosen.any():
            seen = names.drop_nulls().unique(maintain_order=True).head(10).to_list()
            raise ValueError(f"No row has {name}={text!r}. It has {seen}.")
        self._skip(~chosen, f"{name} is not {text!r}")
