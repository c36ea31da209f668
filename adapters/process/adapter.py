"""`ProcessAdapter`, the public class of this package."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import IO, Any, Self

from runcontrol.adapters.loop import WAITING, LoopAdapter
from runcontrol.adapters.process.child import ChildProcess
from runcontrol.adapters.process.parser import LineParser
from runcontrol.adapters.process.pipe import PipeReader
from runcontrol.core.report import Ending, Report
from runcontrol.longrun.analyzer import OutputAnalyzer
from runcontrol.tools.checks import positive_number

FLUSH_HINT = (
    "The simulator may be holding its output back, as most languages do in a pipe. Have it flush "
    "after each line (in C, fflush(stdout)), or start it with `stdbuf -oL`."
)
_POLL_SECONDS = 0.05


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
        self._grace = positive_number(grace, "grace")
        self.exit_status: int | None = None
        self.killed = False
        super().__init__(self._observations(), analyzer)
        settings = analyzer.settings
        fields = 3 if times else 2
        self._parser = LineParser(fields, settings.products_named(), settings.events or (), on_log)
        self._child = None
        if isinstance(source, Sequence):
            self._child = ChildProcess([os.fspath(word) for word in source])
            with self._child.output as pipe:
                self._lines = PipeReader(pipe.fileno())
        else:
            self._lines = PipeReader(source.fileno())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the command. `killed` then says whether it ignored the request."""
        if self._child:
            child, self._child = self._child, None
            self._lines.discard()
            self._lines.ended = True
            self.killed = child.end(self._grace)

    @property
    def log_lines(self) -> int:
        """How many lines were no observations."""
        return self._parser.log_lines

    def run(self, until: float | None = None, **options: Any) -> Report:
        """As `Adapter.run`. The report warns of skipped lines, and of a command that failed."""
        report = super().run(until, **options)
        if report.ending in (Ending.CAP, Ending.INTERRUPTED) and self._lines.seems_held_back():
            self.report = report = replace(report, warnings=(*report.warnings, FLUSH_HINT))
        return report

    def warnings(self) -> list[str]:
        warnings, lines = list(self._parser.warnings()), self._lines
        if lines.ended and not lines.ready and lines.unfinished.strip():
            warnings.append(
                f"The last line was unfinished, and left out: {lines.unfinished[:60]!r}."
            )
        status = self.exit_status
        if status:
            how = f"signal {-status}" if status < 0 else f"status {status}"
            warnings.append(f"The simulator crashed, with {how}.")
        return warnings

    def _observations(self) -> Iterator[Any]:
        lines = self._lines
        while lines.ready or not lines.ended:
            if lines.ready:
                line = lines.ready.popleft().strip()
                items: list[Any] = self._parser.items(line) if line else []
                yield from items or [WAITING]
                continue
            gone = self._child is not None and self._child.status() is not None
            if not lines.fetch(_POLL_SECONDS):
                # Something that the command started may hold the pipe open after it.
                lines.ended = gone
                yield WAITING
        if self._child:
            self.exit_status = self._child.status(wait=1)
