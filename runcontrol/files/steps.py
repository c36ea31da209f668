"""The profile of a file of many runs, which are judged as a study.

A step's mean over the parts of all runs is the sum of their values over their number. So the study
is given both sums of each run as measures, and their ratio becomes the step's row.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from runcontrol.core.profile import EMPTY_STEP
from runcontrol.core.report import Estimate, Report, Status, StudyReport
from runcontrol.core.rows import RowKey
from runcontrol.core.settings import Settings
from runcontrol.files.layout import Layout

_SUFFIXES = (" (sum in a run)", " (count in a run)")


def parts_of_step(name: str) -> tuple[str, str]:
    return name + _SUFFIXES[0], name + _SUFFIXES[1]


def as_ratios(settings: Settings, measures: Iterable[str]) -> dict[str, Any]:
    """The settings under which a study of these `measures` has a row for each step."""
    measures = list(measures)
    steps = [name.removesuffix(_SUFFIXES[0]) for name in measures if name.endswith(_SUFFIXES[0])]
    own = [name for name in (*measures, *(settings.ratios or ())) if not name.endswith(_SUFFIXES)]
    ratios = {**(settings.ratios or {}), **{step: parts_of_step(step) for step in steps}}
    return {"ratios": ratios, "importance": settings.importance or own}


def as_steps(report: Report, settings: Settings, layout: Layout) -> Report:
    """The report of such a study, with those ratios as steps, and without their parts."""
    if settings.profile is None:
        return report
    assert isinstance(report, StudyReport)
    estimates = tuple(
        _as_step(row, settings, layout)
        for row in report.estimates
        if not (row.product or row.name).endswith(_SUFFIXES)
    )
    shown = {row.name for row in estimates if row.step is None}
    given = settings.to_dict()
    return replace(
        report,
        estimates=estimates,
        values={name: own for name, own in report.values.items() if name in shown},
        courses={name: own for name, own in report.courses.items() if name in shown},
        settings={**report.settings, "ratios": given["ratios"], "importance": given["importance"]},
    )


def _as_step(row: Estimate, settings: Settings, layout: Layout) -> Estimate:
    key = RowKey("", scenario=row.scenario, baseline=row.baseline)
    step = settings.step(row.name.removeprefix(key.name))
    if step is None:
        return row
    if row.mean is None:
        row = replace(row, status=Status.NO_DATA, advice=EMPTY_STEP)
    return replace(
        row,
        statistic="mean",
        kind="level" if layout.level else "value",
        step=step.start,
        product=key._replace(product=step.product).name,
    )
