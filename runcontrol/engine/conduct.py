"""The loop of a study: make runs, in order, until whoever judges them has enough."""

import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, Protocol

from runcontrol.engine.errors import RunError
from runcontrol.engine.journal import Journal
from runcontrol.engine.seeds import Model, Seeded, checked_seed
from runcontrol.engine.workers import Failed, Task, failure, results_in_order
from runcontrol.report import Ending, Report, StudyReport
from runcontrol.tools.disk import FilePath
from runcontrol.tools.throttle import Throttled

Progress = bool | Callable[[Report, float], object] | None


class Method(Protocol):
    """What judges the runs of a study."""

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

    def report(self, *, ending: Ending | None = None) -> StudyReport: ...


class Study:
    """Some models with their seed and their journal, for which `settings` must stay the same."""

    def __init__(
        self,
        models: Mapping[str, Model],
        settings: Mapping[str, Any],
        seed: int | None,
        journal: FilePath | None,
        *,
        integer_seed: bool,
    ) -> None:
        self.journal, self.seed = None, checked_seed(seed)
        if journal is not None:
            names = {name: _name(model) for name, model in models.items()}
            self.journal = Journal(journal, settings, seed, names)
            self.seed = self.journal.seed
        self.seeded = {
            name: Seeded(model, self.seed, integer_seed) for name, model in models.items()
        }

    def conduct(
        self,
        task: Task,
        method: Method,
        workers: int | None,
        executor: Executor | None,
        progress: Progress,
    ) -> StudyReport:
        runs = range(1, method.most_runs + 1)
        results = partial(results_in_order, task, runs, workers, executor)
        if self.journal:
            method.warnings += self.journal.warnings
            results = partial(results, self.journal.known, self.journal.keep)
        try:
            with _display(progress) as display, closing(results()) as ordered:
                ending = self._take(ordered, method, display)
        except KeyboardInterrupt:
            ending = Ending.INTERRUPTED
        return method.report(ending=ending)

    def _take(self, results: Iterator[Any], method: Method, display: Throttled[Report]) -> Ending:
        for run, result in enumerate(results, 1):
            if not isinstance(result, Failed):
                try:
                    method.add(result)
                except ValueError as error:
                    if run == 1:  # The settings do not fit the model.
                        raise
                    result = failure(error)
            if isinstance(result, Failed):
                raise RunError.of(result, run, next(iter(self.seeded.values())), method.report())
            if ending := method.ending():
                return ending
            display.update(method.report, lambda: method.runs)
        return Ending.CAP


def _name(model: Any) -> str:
    inner = model.func if isinstance(model, partial) else model
    return str(getattr(inner, "__name__", type(inner).__name__))


@contextmanager
def _display(progress: Progress) -> Iterator[Throttled[Report]]:
    if progress is None:
        progress = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if callable(progress) or not progress:
        yield Throttled(progress or None)
        return
    from runcontrol.views.progress import live_progress

    with live_progress("run") as show:
        yield Throttled(show)
