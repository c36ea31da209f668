"""What was assumed, doubted or skipped while reading, and where in which file."""

from bisect import bisect_left
from dataclasses import dataclass, field

import polars as pl


@dataclass
class ReadLog:
    """Lines count on through all `files`, each of which begins after its entry in `offsets`."""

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
        """The `index`, to begin a sentence."""
        return f"{self.unit.title()} {self._number(line)}"

    def _number(self, line: int) -> str:
        file = bisect_left(self.offsets, line) - 1
        return f"{line - self.offsets[file]}" + f" of {self.files[file]}" * (len(self.files) > 1)

    def files_of(self, lines: pl.Series) -> pl.Series:
        """The number of each line's file."""
        return pl.Series(self.offsets, dtype=lines.dtype).search_sorted(lines, "left")

    def count(self, why: str, lines: int) -> None:
        """Lines that were never rows of data, which call for no warning."""
        if lines:
            self.skipped[why] = self.skipped.get(why, 0) + lines

    def skip(self, lines: pl.Series, why: str) -> None:
        if count := len(lines):
            self.count(why, count)
            listed = ", ".join(map(self._number, lines.bottom_k(3).sort())) + ", ..." * (count > 3)
            s = "s" * (count > 1)
            self.warnings.append(f"Skipped {count:,} row{s}: {why} ({self.unit}{s} {listed}).")
