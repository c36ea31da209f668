"""The engine's study, where each run is a copy of a long run."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from runcontrol.engine.attempts import Failed
from runcontrol.engine.errors import RunError
from runcontrol.engine.journal import Journal
from runcontrol.engine.study_loop import Made, Method, Study
from runcontrol.engine.workers import Results, Runs
from runcontrol.studies.pooling.plan import CopyId
from runcontrol.studies.pooling.run_copy import CopyTask
from runcontrol.tools.formatting import number

# From the number of a job to its scenario, if there are several, and its copy.
Place = Callable[[int], tuple[str, CopyId]]


class CopyMethod(Method[Made], Protocol[Made]):
    def upcoming(self) -> list[int]:
        """The job that is wanted now, and those that idle workers may begin."""


class CopyStudy(Study[Made]):
    """Each copy is dear, so the journal gets it as soon as it is made.

    `task` is that of any scenario: they all have the same seeds and lengths.
    """

    clock = "copy"

    def __init__(
        self,
        runs: Runs,
        method: CopyMethod[Made],
        task: CopyTask,
        journal: Journal | None,
        place: Place = lambda job: ("", CopyId.numbered(job)),
    ) -> None:
        super().__init__(runs, method, task.study_seed, journal)
        self._upcoming, self._task, self._place = method.upcoming, task, place
        self._openings: dict[tuple[object, ...], int] = {}
        self._suspects: list[tuple[int, int, list[float]]] = []
        runs.on_result = self._on_result

    def _on_result(self, job: int, result: Mapping[str, Any]) -> None:
        """Each worker's first copy counts here, whether the plan still wants it or not."""
        if self.journal:
            self.journal.keep(job, result)
        (scenario, copy), opening = self._place(job), result["opening"]
        first = self._openings.setdefault((scenario, *opening), job)
        if self._place(first)[1].origin != copy.origin and len(set(opening)) > 1:
            self._suspects.append((first, job, opening))

    def results(self) -> Results:
        return self.runs.as_planned(self._upcoming, self.known)

    def audit(self, number: int, result: Mapping[str, Any]) -> None:
        if self._suspects and self.repeats.audits and self.method.runs:
            one, other, opening = self._suspects.pop(0)
            self.repeats.confirm(
                (one, other), lambda again: again["opening"] == opening, "Two copies begin alike"
            )

    def error(self, failed: Failed, number: int) -> RunError:
        again = self.described([failed.culprit or number])
        reason = f"{failed.reason}\nIt was {again}, which the model can repeat alone."
        if "positional argument" in failed.reason:
            reason += " A model takes two arguments: an analyzer, and a seed."
        error = RunError(self.method.runs + 1, self.seed, reason, self.method.report())
        error.__cause__ = failed.cause
        return error

    def described(self, numbers: list[int]) -> str:
        (scenario, copy), task = self._place(numbers[0]), self._task
        whose = f" of {scenario!r}" if scenario else ""
        length = f", {number(copy.length(task.base))} long" if copy.level else ""
        return f"a copy{whose} (its own seed is {task.seed(copy)}{length})"
