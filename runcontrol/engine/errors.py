"""A failed run, named so that it can be repeated."""

import re
from concurrent.futures import Executor
from contextlib import closing
from typing import Any

from runcontrol.core.report import Report
from runcontrol.engine.attempts import Failed
from runcontrol.engine.limits import Limits
from runcontrol.engine.seeds import Seeded
from runcontrol.engine.workers import Runs


class RunError(RuntimeError):
    """A run raised, took too long, or gave no finite number.

    Attributes
    ----------
    run, seed
        Its number, from 1, and the study's seed.
    report
        The report on the runs before it, if the study has one.
    """

    def __init__(self, run: int, seed: int, reason: str, report: Report | None = None) -> None:
        super().__init__(run, seed, reason, report)
        self.run, self.seed, self.report = run, seed, report

    def __str__(self) -> str:
        return f"Run {self.run} with seed {self.seed} failed. {self.args[2]}"

    @classmethod
    def of(cls, failed: Failed, run: int, seeded: Seeded, report: Report | None) -> "RunError":
        run = failed.culprit or run
        argument = seeded.argument(run)
        is_integer = isinstance(argument, int)
        reason = failed.reason
        if run == 1:
            reason += _argument_hint(failed.reason, is_integer=is_integer)
        generator = f"runcontrol.replications.generator_for({seeded.seed}, {run})"
        reason += f"\nTo repeat it, call the model with {argument if is_integer else generator}."
        if report and report.length:
            reason += " The runs before it are in this error's `report`."
        error = cls(run, seeded.seed, reason, report)
        error.__cause__ = failed.cause
        return error


def _argument_hint(reason: str, *, is_integer: bool) -> str:
    """A line with the option to try, if it seems that a model cannot use what it was given."""
    if "positional argument" in reason:
        return (
            "\nA model takes one argument: a numpy Generator, or a whole number with "
            "integer_seed=True or run_number=True. Fix any others with functools.partial. If it "
            "takes an analyzer and a seed, and never ends, compare or choose LongRun(model)."
        )
    if is_integer and "'int' object has no attribute" in reason:
        return "\nIf the model expects a numpy Generator, leave out integer_seed and run_number."
    if not is_integer and re.search("Generator|seed|indices|integer|cast", reason, re.IGNORECASE):
        return (
            "\nThe model was given a numpy Generator. If it expects a seed, give "
            "integer_seed=True. If it expects the number of the run, give run_number=True."
        )
    return ""


def run_all(
    seeded: Seeded, runs: range, workers: int | None, executor: Executor | None
) -> list[Any]:
    """The results of these runs, or a `RunError` for the first that failed."""
    results = []
    with closing(Runs(seeded, workers, executor, Limits()).in_order(runs)) as ordered:
        for run, result in ordered:
            if isinstance(result, Failed):
                raise RunError.of(result, run, seeded, None)
            results.append(result)
    return results
