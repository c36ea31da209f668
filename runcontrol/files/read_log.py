"""What was assumed, doubted or skipped while reading, and where in which file."""

from bisect import bisect_left
from dataclasses import dataclass, field

import polars as pl


@dataclass
class ReadLog:
    """The warnings, remarks and counts of skipped rows that go into the report.

    Lines are numbered on through all `files`. `offsets` has the number of lines before each file.
    """

    files: list[str] = field(default_factory=list)
    offsets: list[int] = field(default_factory=list)
    unit: str = "line"
    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    skipped: dict[str, int] = field(default_factory=dict)

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def remark(self, remark: str) -> None:
        if remark not in self.remarks:
            self.remarks.append(remark)

    def location(self, line: int) -> str:
        """Such as "line 5", or "line 5 of b.csv"."""
        return f"{self.unit} {self._number(line)}"

    def prefix(self, line: int) -> str:
        """The `location` with a capital, to begin a message."""
        return f"{self.unit.capitalize()} {self._number(line)}"

    def _number(self, line: int) -> str:
        file = bisect_left(self.offsets, line) - 1
        number = line - self.offsets[file]
        return f"{number} of {self.files[file]}" if len(self.files) > 1 else str(number)

    def files_of(self, lines: pl.Series) -> pl.Series:
        """The number of each line's file."""
        return pl.Series(self.offsets, dtype=lines.dtype).search_sorted(lines, "left")

    def count(self, why: str, lines: int) -> None:
        """Count skipped lines without a warning, for those that were never rows of data."""
        if lines:
            self.skipped[why] = self.skipped.get(why, 0) + lines

    def skip(self, lines: pl.Series, why: str) -> None:
        """Count skipped rows, and warn of them."""
        count = len(lines)
        if not count:
            return
        self.count(why, count)
        listed = ", ".join(map(self._number, lines.bottom_k(3).sort()))
        if count > 3:
            listed += ", ..."
        s = "s" if count > 1 else ""
        self.warnings.append(f"Skipped {count:,} row{s}: {why} ({self.unit}{s} {listed}).")
