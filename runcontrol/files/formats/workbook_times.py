"""Cells formatted as times, which the reader rounds to milliseconds and wraps round the clock."""

import datetime
import io
import zipfile
from typing import Any

_Rows = list[list[Any]]
# Under this many days, a date in a column of times is a duration: 26 hours shows as 1 January 1900.
_LONGEST_DURATION = 1000


def time_columns(rows: _Rows) -> list[int]:
    """The columns that have a time of day or a duration."""
    kinds = {datetime.time, datetime.timedelta}
    columns = enumerate(zip(*rows, strict=False))
    return [index for index, cells in columns if not kinds.isdisjoint(map(type, cells))]


def without_formats(book: zipfile.ZipFile) -> io.BytesIO:
    """A copy of an Excel workbook in which every date and time is a plain number of days."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as plain:
        for name in book.namelist():
            if name.lower() != "xl/styles.xml":
                plain.writestr(name, book.read(name))
    copy.seek(0)
    return copy


def restore_durations(rows: _Rows, days: _Rows, columns: list[int]) -> None:
    """Replace the times in these columns of `rows` by the durations that `days` has for them."""
    for row, numbers in zip(rows, days, strict=True):
        for index in columns:
            timed = isinstance(row[index], datetime.time | datetime.date | datetime.timedelta)
            number = numbers[index]
            if timed and isinstance(number, float | int) and abs(number) < _LONGEST_DURATION:
                row[index] = datetime.timedelta(days=number)


def may_have_wrapped(rows: _Rows, column: int) -> bool:
    """Whether a column has times in the last hours of the day, but none around noon."""
    hours = {row[column].hour for row in rows if isinstance(row[column], datetime.time)}
    return 23 in hours and hours.isdisjoint(range(10, 15))
