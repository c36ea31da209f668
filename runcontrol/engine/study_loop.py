"""The loop of a study: make runs, in order, until its statistical method has enough."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, Generic, Protocol, TypeVar

from runcontrol.core.advice import at_cap
from runcontrol.core.report import Ending, Report
from runcontrol.engine.attempts import Failed, attempt, failure
from runcontrol.engine.errors import RunError
from runcontrol.engine.journal import Journal
from runcontrol.engine.limits import Overdue
from runcontrol.engine.repeats import Repeats
from runcontrol.engine.seeds import Seeded
from runcontrol.engine.workers import Results, Runs
from runcontrol.tools.throttle import Throttled
from runcontrol.views.display import display_for, is_watched

Progress = bool | Callable[[Report, float], object] | None
Made = TypeVar("Made", bound=Report, covariant=True)


class Method(Protocol[Made]):
    """The statistical procedure of a study: it takes the runs, and says when to stop."""

    warnings: list[str]

    @property
    def runs(self) -> int:
        """How many runs it has taken."""

    @property
    def most_runs(self) -> int: ...

    def add(self, results: Mapping[str, Any]) -> None:
        """Take the next run's results, or refuse them with a `ValueError`."""

    def ending(self) -> Ending | None:
        """How the study ends after the last run taken, or `None` to go on."""

    def report(self, *, ending: Ending | None = None) -> Made: ...


class Study(Generic[Made]):
    """Feeds `runs` to a `method`, and keeps those that it accepts in the `journal`."""

    clock = "run"

    def __init__(
        self, runs: Runs, method: Method[Made], seed: int, journal: Journal | None
    ) -> None:
        self.runs, self.method, self.seed, self.journal = runs, method, seed, journal
        self.repeats = Repeats(partial(attempt, runs.task, limits=runs.limits))
        self.known: Mapping[int, Mapping[str, Any]] = {}
        if journal:
            self.known = journal.known
            method.warnings += journal.warnings

    def results(self) -> Results:
        """The runs in order. Workers make them ahead of the method."""
        return self.runs.in_order(range(1, self.method.most_runs + 1), self.known)

    def wants(self, number: int) -> bool:
        """Whether a run is still wanted when its turn comes."""
        return True

    def audit(self, number: int, result: Mapping[str, Any]) -> None:
        """Raises a `ValueError` if a result from a worker cannot be trusted."""
        self.repeats.check(number, result)

    def error(self, failed: Failed, number: int) -> RunError:
        """The error for a failed run, which tells how to repeat it."""
        raise NotImplementedError

    def described(self, numbers: list[int]) -> str:
        first, last = numbers[0], numbers[-1]
        return f"run {first}" if first == last else f"one of runs {first} to {last}"

    def run(self, progress: Progress) -> Made:
        """Run the study to its end, to Ctrl-C or to its time limit, and report on it."""
        if progress is None:
            progress = is_watched()
        results = self.results()
        try:
            with display_for(progress, self.clock) as display, closing(results):
                ending = self._feed_method(results, display)
        except KeyboardInterrupt:
            return self._cut_short(Ending.INTERRUPTED, "The study was interrupted with Ctrl-C.")
        except Overdue:
            note = at_cap(self.method.report(), "The time is up", "raise `max_seconds` to go on")
            return self._cut_short(Ending.CAP, note)
        finally:
            if self.journal:
                self.journal.note_mutable_parts()
        return self._report(ending)

    def _report(self, ending: Ending) -> Made:
        self.method.warnings += self.runs.warnings
        return self.method.report(ending=ending)

    def _feed_method(
        self, results: Iterator[tuple[int, Any]], display: Throttled[Report]
    ) -> Ending:
        method = self.method
        for run, result in results:
            # A run that hangs holds up the wanted runs too, so it counts even if it is unwanted.
            hung = isinstance(result, Failed) and result.culprit
            if not (self.wants(run) or hung):
                continue
            if isinstance(result, Failed):
                raise self.error(result, run)
            refusal = self._add(run, result)
            if refusal:
                raise self.error(refusal, run)
            ending = method.ending()
            if ending:
                return ending
            display.update(method.report, lambda: method.runs)
        return Ending.CAP

    def _add(self, run: int, result: Mapping[str, Any]) -> Failed | None:
        """Give a result to the method. Returns the failure if it is refused."""
        try:
            if not (self.runs.here or run in self.known):
                self.audit(run, result)
            self.method.add(result)
        except ValueError as error:
            if self.journal:
                self.journal.forget(run)
            if run == 1:  # The settings do not fit the model.
                raise
            return failure(error)
        if self.journal:
            self.journal.keep(run, result)
        return None

    def _cut_short(self, ending: Ending, note: str) -> Made:
        if self.runs.unfinished:
            awaited = self.described(self.runs.unfinished)
            note += (
                f" It was waiting for {awaited} with seed {self.seed}. "
                "If runs can hang, set `max_run_seconds`."
            )
        return replace(self._report(ending), ending_note=note)


class SeededStudy(Study[Made]):
    """One of models that end. `seeded` is one of them."""

    def __init__(
        self, runs: Runs, method: Method[Made], seeded: Seeded, journal: Journal | None
    ) -> None:
        super().__init__(runs, method, seeded.seed, journal)
        self.seeded = seeded

    def error(self, failed: Failed, number: int) -> RunError:
        return RunError.of(failed, number, self.seeded, self.method.report())
