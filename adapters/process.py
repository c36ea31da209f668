"""Run control for a simulator in any language that prints `product,value` lines."""

import csv
import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import IO, Any, Self

from runcontrol.adapters._child import Child
from runcontrol.adapters._lines import MAX_LINE, Lines
from runcontrol.adapters.loop import WAITING, LoopAdapter
from runcontrol.analyzer import OutputAnalyzer
from runcontrol.report import Report
from runcontrol.settings import MAX_PRODUCTS
from runcontrol.tools.checks import MAX_VALUE, positive_number

__all__ = ["ProcessAdapter"]

# Stricter than `float`, which reads 1_0 as 10.
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?|[-+]?(nan|inf|infinity)", re.I)
_PROSE = re.compile(r'[^", ]+ [^",]*, ')
_POLL_SECONDS = 0.05
_EXAMPLES = 3


class ProcessAdapter(LoopAdapter):
    """Reads observations from a command that it starts, or from an open pipe or file.

    Use it in a `with` block, which ends the command and all that it started. Between calls of
    `run` the command waits on its full pipe. The clock counts observations, unless `times`.

    Parameters
    ----------
    source
        A command as a list of words (no shell is involved), or a file such as `sys.stdin`.
    times
        The lines are `product,value,time`.
    on_log
        Gets each line that is no observation. The report counts them.
    grace
        The seconds that the command has to end, after SIGTERM, before it is killed.
    """

    def __init__(
        self,
        source: Sequence[str | os.PathLike[str]] | IO[Any],
        analyzer: OutputAnalyzer,
        *,
        times: bool = False,
        on_log: Callable[[str], object] | None = None,
        grace: float = 5,
    ) -> None:
        if isinstance(source, str | bytes) or not source:
            raise ValueError(
                f"A command must be a list of words, like ['./sim', '-n']: {source!r}."
            )
        self._grace, self._fields, self._on_log = positive_number(grace, "grace"), 2 + times, on_log
        self.log_lines = 0
        self.exit_status: int | None = None
        self.killed = False
        self._examples: list[str] = []
        super().__init__(self._observations(), analyzer)
        self._products = set(analyzer.settings.importance or ())
        self._doubted: dict[str, tuple[float, str]] = {}
        self._child = None
        if isinstance(source, Sequence):
            self._child = Child([os.fspath(word) for word in source])
            with self._child.output as pipe:
                self._lines = Lines(pipe.fileno())
        else:
            self._lines = Lines(source.fileno())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the command. `killed` then says whether it ignored the request."""
        if child := self._child:
            self._child = None
            self._lines.discard()
            self._lines.ended = True
            self.killed = child.end(self._grace)

    def run(self, until: float | None = None, **options: Any) -> Report:
        """As `Adapter.run`. The report warns of skipped lines, and of a command that failed."""
        report, warnings = super().run(until, **options), []
        if self.log_lines:
            examples = ", ".join(map(repr, self._examples))
            warnings.append(f"{self.log_lines:,} line(s) were no observations, such as {examples}.")
        if self._lines.ended and not self._lines.ready and self._lines.torn.strip():
            warnings.append(
                f"The last line was unfinished, and left out: {self._lines.torn[:60]!r}."
            )
        if self.exit_status:
            how = (
                f"signal {-self.exit_status}"
                if self.exit_status < 0
                else f"status {self.exit_status}"
            )
            warnings.append(f"The simulator crashed, with {how}.")
        return replace(report, warnings=(*report.warnings, *warnings))

    def _observations(self) -> Iterator[Any]:
        lines, number = self._lines, 0
        while lines.ready or not lines.ended:
            if lines.ready:
                if line := lines.ready.popleft().strip():
                    yield from self._observations_in(line, number := number + 1)
                continue
            gone = self._child is not None and self._child.status() is not None
            if not lines.fetch(_POLL_SECONDS):
                # Something that the command started may hold the pipe open after it.
                lines.ended = gone
                yield WAITING
        if self._child:
            self.exit_status = self._child.status(wait=1)

    def _observations_in(self, line: str, number: int) -> Iterator[Any]:
        item = self._parsed(line, number)
        if item and _PROSE.match(line) and item[0] not in self._products:
            # "Started on Dec 20, 2026" is no product. A name like it counts once it comes again.
            if first := self._doubted.pop(item[0], None):
                self._products.add(item[0])
                self.log_lines -= 1
                self._examples = [text for text in self._examples if text != first[1][:60]]
                yield item[0], first[0], *item[2:]
            else:
                if len(self._doubted) < MAX_PRODUCTS:
                    self._doubted[item[0]] = item[1], line
                item = None
        if item is None:
            self.log_lines += 1
            self._examples += [line[:60]] * (len(self._examples) < _EXAMPLES)
            if self._on_log:
                self._on_log(line)
        yield item or WAITING

    def _parsed(self, line: str, number: int) -> tuple[Any, ...] | None:
        if len(line) > MAX_LINE or "\0" in line:
            return None
        fields = next(csv.reader([line])) if '"' in line else line.split(",")
        name, *numbers = (field.strip() for field in fields)
        if not name or len(fields) != self._fields or not all(map(_NUMBER.fullmatch, numbers)):
            return None
        values = [float(text) for text in numbers]
        if not all(abs(value) < MAX_VALUE for value in values):
            raise ValueError(f"Line {number:,} has a value that is not finite: {line!r}.")
        return name, *values
