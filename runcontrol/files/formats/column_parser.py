"""From a column of text to numbers or names."""

from dataclasses import dataclass

import polars as pl

from runcontrol.files.formats.cells import MISSING, NUMBER
from runcontrol.files.formats.typed import as_text, seconds_of
from runcontrol.files.layout import Layout
from runcontrol.files.read_log import ReadLog
from runcontrol.tools.checks import MAX_VALUE

DATES, DURATIONS = "dates", "durations"
_WITH_UNIT = (
    rf"^([$€£¥]?)\s?({NUMBER})\s?(\[.+\]|\(.+\)|[%‰°$€£¥\p{{L}}][\p{{L}}/·*²³°]*(?:\^?[23])?\.?)?$"
)
_SPACED_THOUSANDS = r"^[-+]?[1-9]\d{0,2}([ \u00a0\u202f'’]\d{3}){1,5}([.,]\d*)?$"
_DURATION = r"^(?:(-?\d+) days?,? ?\+?)?(?:(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?)?$"
_DATE = r"^\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}($|[T ])"
_CLOCKS = ("%H:%M:%S%.f", "%H:%M", "%H:%M:%S%.f%#z", "%I:%M:%S %p", "%I:%M %p", "")
_YEAR_FIRST = ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d")
_DAY_FIRST = ("%d/%m/%Y", "%d-%m-%Y", "%d.%m.%Y")
_MONTH_FIRST = ("%m/%d/%Y", "%m-%d-%Y")
SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400}


def clean_labels(names: pl.Series) -> pl.Series:
    """Names trimmed, with one spelling for accents, and 21.0 or 2.1e+01 as 21."""
    trimmed = names.str.strip_chars().str.strip_chars("\0 ").str.normalize("NFC")
    exponents = trimmed.str.contains(r"^-?\d(\.\d+)?e[-+]\d+$")
    if exponents.any():
        spelled_out = trimmed.cast(pl.Float64, strict=False).cast(pl.String)
        trimmed = spelled_out.zip_with(exponents.fill_null(False), trimmed)
    return trimmed.str.replace(r"^(-?\d+)\.0+$", "$1").replace("", None)


@dataclass(frozen=True)
class ColumnParser:
    """One column's cells, with the line of each for error messages.

    `semicolons` says that they separate the file's cells, and `comma_file` that some cell in such a
    file has a decimal comma. Both help to tell a decimal mark from a mark between thousands.
    """

    name: str
    cells: pl.Series
    lines: pl.Series
    log: ReadLog
    semicolons: bool
    comma_file: bool

    def _refuse_any(self, bad: pl.Series, problem: str) -> None:
        """Raise an error that names the first bad cell, if there is one."""
        if bad.any():
            row = int(bad.fill_null(False).arg_max() or 0)
            where, cell = (
                self.log.prefix(self.lines[row]),
                str(self.cells[row : row + 1].to_list()[0])[:60],
            )
            raise ValueError(f"{where}: {self.name!r} is {cell!r}, {problem}")

    def names(self) -> pl.Series:
        distinct = self.cells.unique().drop_nulls().cast(pl.String)
        names = clean_labels(distinct)
        if names.equals(distinct):
            return self.cells
        return self.cells.replace_strict(distinct, names, return_dtype=self.cells.dtype)

    def numbers(self, layout: Layout) -> tuple[pl.Series, str | None]:
        """The cells as numbers, null where missing; and `DATES`, `DURATIONS` or their unit."""
        numbers, form = self.cells, None
        if numbers.dtype == pl.Datetime:
            return seconds_of(numbers) / SECONDS[layout.time_unit], DATES
        if numbers.dtype == pl.Duration:
            return seconds_of(numbers) / SECONDS[layout.time_unit], DURATIONS
        if numbers.dtype != pl.Float64:
            numbers, form = self._from_text(as_text(self.cells), layout)
        if numbers.is_nan().any():
            numbers = numbers.fill_nan(None)
        self._refuse_any(numbers.is_infinite(), "which is not a finite number.")
        huge = ~numbers.is_between(-MAX_VALUE, MAX_VALUE, "none")
        self._refuse_any(huge, f"which is too large: a value must be under {MAX_VALUE:g} in size.")
        return numbers, form

    def _from_text(self, text: pl.Series, layout: Layout) -> tuple[pl.Series, str | None]:
        numbers = text.cast(pl.Float64, strict=False)
        all_parsed = numbers.null_count() == text.null_count()
        if all_parsed and not self.semicolons and layout.decimal != ",":
            return numbers, None
        text = text.str.strip_chars()
        text = text.set(text.str.contains(MISSING).fill_null(False), None)
        numbers, form = self._parsed(text, layout)
        like = f"like the other {form}" if form in (DATES, DURATIONS) else "a number"
        self._refuse_any(numbers.is_null() & text.is_not_null(), f"which is not {like}.")
        return numbers, form

    def _parsed(self, text: pl.Series, layout: Layout) -> tuple[pl.Series, str | None]:
        sample = text.drop_nulls().head(101)
        per_unit = SECONDS[layout.time_unit]

        def mostly(pattern: str) -> bool:
            return 2 * int(sample.str.contains(pattern).sum()) > len(sample)

        own_format = layout.date_format and not (mostly(r"^[-+\d.,eE]+$") or mostly(_DURATION))
        if own_format or mostly(_DATE):
            return self._dates(text, layout.date_format) / per_unit, DATES
        if mostly(_DURATION):
            return _durations(text) / per_unit, DURATIONS
        if mostly(r"(?i)^(true|false)$"):
            flags = {"true": 1.0, "false": 0.0}
            return text.str.to_lowercase().replace_strict(flags, default=None), None
        unit = None
        if text.str.contains(r"[^-+\d.,eE]").any():
            text, unit = self._without_unit(_respelled(text))
        return self._decimals(text, layout.decimal), unit

    def _without_unit(self, text: pl.Series) -> tuple[pl.Series, str | None]:
        """The cells less a unit that they share. A bare 0 is the same in any unit."""
        before, bare, after = text.str.extract_groups(_WITH_UNIT).struct.unnest()
        units = (before + after.fill_null("")).replace("", None)
        counted = bare.is_not_null() & (units.is_not_null() | bare.str.contains(r"[1-9]"))
        if 2 * units.count() <= counted.sum():
            return text, None
        unit = units.drop_nulls()[0]
        other = counted & units.ne_missing(unit)
        self._refuse_any(other, f"but other cells are in {unit!r}. Give all the same unit.")
        return bare.fill_null(text), unit

    def _decimals(self, text: pl.Series, mark: str | None) -> pl.Series:
        commas, points = (text.str.contains(rf"^[-+]?[\d.,]*[{sign}]") for sign in ",.")
        mark = mark or self._decimal_mark(text, commas, points)
        other, has_other = (".", points) if mark == "," else (",", commas)
        if has_other.any():
            stray = has_other & ~_has_thousands(text, other)
            self._refuse_any(stray, f"but the decimal mark seems to be {mark!r}.")
            text = text.str.replace_all(other, "", literal=True)
        return text.str.replace(mark, ".", literal=True).cast(pl.Float64, strict=False)

    def _decimal_mark(self, text: pl.Series, commas: pl.Series, points: pl.Series) -> str:
        """`commas` and `points` say which cells have one."""
        if (commas & ~_has_thousands(text, ",")).any():
            return ","
        if (points & ~_has_thousands(text, ".")).any():
            return "."
        if self.comma_file and not points.any():
            return ","
        # Where semicolons separate the cells, 1.234 beside 987 may well be over a thousand.
        hundreds = self.semicolons and text.str.contains(r"^-?\d{3}$").any()
        if commas.any() or self.comma_file or hundreds:
            hint = "which could have decimals or thousands. Give --decimal , or --decimal ."
            self._refuse_any(commas | points, hint)
        return "."

    def _dates(self, text: pl.Series, given: str | None) -> pl.Series:
        """Seconds since 1970."""
        if given:
            return _seconds(text, [given])
        text = text.str.replace(r"(\d)T(\d)", "$1 $2")
        short = text.str.contains(r"^\d\d?[-/.]\d\d?[-/.]\d{1,3}($|\D)")
        self._refuse_any(short, 'whose year is unclear. Give --date-format, like "%y-%m-%d %H:%M".')
        if text.drop_nulls().head(1).str.contains(r"^\d{4}").all():
            return _seconds(text, _formats(_YEAR_FIRST))
        by_day = _seconds(text, _formats(_DAY_FIRST))
        by_month = _seconds(text, _formats(_MONTH_FIRST))
        if by_day.null_count() == by_month.null_count():
            hint = 'which could be day or month first. Give --date-format, like "%d/%m/%Y %H:%M".'
            self._refuse_any(by_day != by_month, hint)
        return by_day if by_day.null_count() <= by_month.null_count() else by_month


def _has_thousands(text: pl.Series, mark: str) -> pl.Series:
    """Which cells have this mark only between groups of three digits."""
    return text.str.contains(rf"^[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([^\d{mark}]\d*)?$")


def _respelled(text: pl.Series) -> pl.Series:
    """Without a typeset minus, Fortran's 1.5D+03, and spaces or apostrophes between thousands."""
    text = text.str.replace("−", "-", literal=True).str.replace(r"(\d)[dD]([-+]\d+)$", "${1}e$2")
    grouped = text.str.contains(_SPACED_THOUSANDS).fill_null(False)
    if not grouped.any():
        return text
    return text.str.replace_all(r"[^-+\d.,]", "").zip_with(grouped, text)


def _formats(days: tuple[str, ...]) -> list[str]:
    return [f"{day} {clock}".strip() for day in days for clock in _CLOCKS]


def _seconds(text: pl.Series, formats: list[str]) -> pl.Series:
    """Each cell by the first of `formats` that fits it."""
    seconds = pl.Series([None], dtype=pl.Float64).new_from_index(0, len(text))
    for form in formats:
        left = (seconds.is_null() & text.is_not_null()).arg_true()
        cells = text.gather(left)
        # A format that fits none of the first cells still unread is not worth a pass.
        if _parse(cells.head(100), form).is_not_null().any():
            seconds = seconds.scatter(left, _parse(cells, form))
    return seconds


def _parse(text: pl.Series, form: str) -> pl.Series:
    try:
        moments = text.str.to_datetime(form, time_unit="us", strict=False, cache=False)
    except pl.exceptions.PolarsError as error:
        raise ValueError(f"The date format {form!r} cannot be used: {error}") from None
    return moments.dt.epoch("us") / 1e6


def _durations(text: pl.Series) -> pl.Series:
    parts = text.str.extract_groups(_DURATION).struct.unnest().cast(pl.Float64)
    weighted = [pl.nth(i) * seconds for i, seconds in enumerate((86_400, 3600, 60, 1))]
    found = pl.any_horizontal(pl.all().is_not_null())
    return parts.select(pl.when(found).then(pl.sum_horizontal(weighted))).to_series()


def as_lists(cells: pl.Series) -> pl.Series | None:
    """The cells as lists, if they hold series such as "0.7 1.2 0.4" or "[0.7, 1.2]"."""
    if cells.dtype == pl.List:
        return cells
    if cells.dtype != pl.String:
        return None
    some = cells.drop_nulls().head(101).str.strip_chars()
    listed = some.str.contains(rf"^[\[(]?\s*{NUMBER}([,;]?\s+{NUMBER})+\s*[\])]?$")
    listed &= ~some.str.contains(_SPACED_THOUSANDS) & ~some.str.contains(_DATE)
    if 2 * listed.sum() <= (some != "").sum():
        return None
    bare = cells.str.strip_chars("[]() ").str.replace_all(r"[,;]?\s+", " ")
    return bare.str.split(" ")
