"""What runs that are already made say: their intervals, and how many more it will take."""

from collections.abc import Iterable, Mapping
from typing import Any

from runcontrol.engine.results import UNNAMED
from runcontrol.replications.judge import floor, runs_for
from runcontrol.replications.options import StudySettings
from runcontrol.replications.summary import Summary
from runcontrol.report import StudyReport
from runcontrol.tools.checks import finite_numbers, product_name


def summarize(
    results: Mapping[Any, Iterable[float]] | Iterable[float], **settings: Any
) -> StudyReport:
    """The report on runs that are already made: as from `replicate` with that many `runs`.

    Examples
    --------
    >>> delays = [1.53, 1.66, 1.24, 2.34, 2.00, 1.69, 2.69, 2.86, 1.70, 2.60]
    >>> round(summarize({"delay": delays}, confidence=0.9)["delay"].half_width, 3)
    0.322
    """
    table: Any = results
    named = hasattr(table, "keys") and getattr(table, "ndim", 2) == 2
    columns = {
        product_name(name): finite_numbers(values, f"The results of {name!r}")
        for name, values in (table.items() if named else [(UNNAMED, table)])
    }
    if not columns or not all(map(len, columns.values())):
        raise ValueError("Every measure needs at least one result.")
    if any(settings.get(name) is not None for name in ("warmup", "cycle")):
        raise ValueError("Results are one number a run, so they have no warmup or cycle.")
    runs = max(map(len, columns.values()))
    summary = Summary(StudySettings(**{**settings, "runs": runs}), None)
    summary.add(columns)
    due = floor(summary.settings)
    while due < runs:  # The trace shows how the intervals closed.
        summary.runs, due = due, due + 1 + due // 20
        summary.check()
    summary.runs = runs
    summary.check()
    return summary.report()


def runs_needed(pilot: StudyReport | Mapping[Any, Any] | Iterable[float], **settings: Any) -> int:
    """Roughly how many runs in all the targets will take, judging by a pilot study.

    It assumes that the pilot's means and variances are the true ones. `pilot` is a report,
    whose settings are the defaults here, or results as for `summarize`.

    Examples
    --------
    >>> delays = [1.53, 1.66, 1.24, 2.34, 2.00, 1.69, 2.69, 2.86, 1.70, 2.60]
    >>> runs_needed(delays, tolerance=0.25, confidence=0.9)
    16
    """
    if isinstance(pilot, StudyReport):
        if pilot.findings:
            raise ValueError("For a comparison, read `needed` of each difference in its report.")
        own = (
            {"tightness": None, "tolerance": None}
            if {"tightness", "tolerance"} & {*settings}
            else {}
        )
        settings = {**pilot.settings, **own, "floor": 0, "warmup": None, "cycle": None, **settings}
        pilot = pilot.values
    report = summarize(pilot, **settings)
    needs = []
    for e in report.estimates:
        if not e.important:
            continue
        if e.observations < 2 or not e.target:
            raise ValueError(f"{e.name!r} needs 2 runs or more, and a tolerance if its mean is 0.")
        spread = float(finite_numbers(report.values[e.name], e.name).std(ddof=1))
        needs.append(runs_for(spread, e.target, e.confidence))
    return max(needs)
