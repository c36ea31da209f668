"""A failed run, named so that it can be repeated."""

from concurrent.futures import Executor
from contextlib import closing
from typing import Any

from runcontrol.engine.seeds import Seeded
from runcontrol.engine.workers import Failed, results_in_order
from runcontrol.report import StudyReport


class RunError(RuntimeError):
    """A run raised, or gave no finite number.

    Attributes
    ----------
    run, seed
        Its number, from 1, and the study's seed.
    report
        The report on the runs before it, if the study has one.
    """

    def __init__(self, run: int, seed: int, reason: str, report: StudyReport | None = None) -> None:
        super().__init__(run, seed, reason, report)
        self.run, self.seed, self.report = run, seed, report

    def __str__(self) -> str:
        return f"Run {self.run} with seed {self.seed} failed. {self.args[2]}"

    @classmethod
    def of(cls, failed: Failed, run: int, seeded: Seeded, report: StudyReport | None) -> "RunError":
        again = f"runcontrol.replications.generator_for({seeded.seed}, {run})"
        argument = seeded.argument(run) if seeded.integer_seed else again
        reason = f"{failed.reason}\nTo repeat it, call the model with {argument}."
        if report and report.length:
            reason += " The runs before it are in this error's `report`."
        error = cls(run, seeded.seed, reason, report)
        error.__cause__ = failed.cause
        return error


def run_all(
    seeded: Seeded, runs: range, workers: int | None, executor: Executor | None
) -> list[Any]:
    """The results of these runs, or a `RunError` for the first that failed."""
    results = []
    with closing(results_in_order(seeded, runs, workers, executor)) as ordered:
        for run, result in zip(runs, ordered, strict=True):
            if isinstance(result, Failed):
                raise RunError.of(result, run, seeded, None)
            results.append(result)
    return results
