"""A process that drives the model only for the script's own length, such as a calendar of days.

Past its end the model is another one, with no shifts or no maintenance, whose long run would pass
for the answer.
"""

import ast
from collections.abc import Iterator
from dataclasses import replace

from runcontrol.core.report import Ending, Estimate, Status
from runcontrol.core.report_builder import AnyReport
from runcontrol.scripts.constants import constants_of, dotted
from runcontrol.scripts.legs import acts
from runcontrol.scripts.simulators import Inventory
from runcontrol.scripts.source import tree_of
from runcontrol.scripts.take_over import Recipe
from runcontrol.tools.formatting import number

# One that ends within this share of the plan only starts the model up.
_START_UP = 0.5
_ADVICE = "The model changed when one of its processes ended: see the warning."


def unless_a_calendar_ended(
    report: AnyReport, recipe: Recipe, inventory: Inventory, plan: float | None
) -> AnyReport:
    """The report; or if such a process has ended in it, one that vouches for nothing."""
    if recipe.ends or plan is None or report.ending in (Ending.NO_EVENTS, Ending.CEASED):
        return report
    for process in inventory.from_the_start:
        function, ended = process.rpartition(".")[2], _end_of(process, report)
        if ended is None or ended < _START_UP * plan or function in recipe.ignore:
            continue
        for loop in _driving_loops(recipe, function):
            return replace(
                report,
                estimates=tuple(map(_distrusted, report.estimates)),
                converged=False,
                ending=Ending.DECLINED,
                ending_note="See the warning.",
                findings=(),
                choice=None,
                arguments=None,
                decision=f"No answer: the process {process!r} ends before the run does.",
                warnings=(_warning(recipe, process, ended, loop), *report.warnings),
            )
    return report


def _end_of(process: str, report: AnyReport) -> float | None:
    row = f"{process} time"
    own = (e for e in report.estimates if e.name in (row, f"{e.scenario}: {row}"))
    return max((e.mean for e in own if e.mean and e.statistic == "mean"), default=None)


def _driving_loops(recipe: Recipe, function: str) -> Iterator[ast.For | ast.While]:
    """Those of a function that wait, and do more than keep a record."""
    nodes = (node for source in recipe.sources for node in ast.walk(tree_of(source)))
    for definition in nodes:
        if not (isinstance(definition, ast.FunctionDef) and definition.name == function):
            continue
        shares = any(isinstance(node, ast.Global | ast.Nonlocal) for node in ast.walk(definition))
        for loop in ast.walk(definition):
            if not isinstance(loop, ast.For | ast.While):
                continue
            waits = [n for n in ast.walk(loop) if isinstance(n, ast.Yield | ast.YieldFrom)]
            only_time = all("timeout(" in ast.unparse(wait) for wait in waits)
            if waits and (shares or not only_time or acts(loop)):
                yield loop


def _distrusted(row: Estimate) -> Estimate:
    status = Status.CEASED if row.important else row.status
    return replace(row, trusted=False, status=status, advice=_ADVICE, needed=None)


def _warning(recipe: Recipe, process: str, ended: float, loop: ast.For | ast.While) -> str:
    head = loop.iter if isinstance(loop, ast.For) else loop.test
    names = {(dotted(node) or "").rpartition(".")[2] for node in ast.walk(head)}
    listed = (each for each in constants_of(recipe.sources).values() if each.listed)
    limits = [each.name for each in listed if each.name.rpartition(".")[2] in names]
    go_on = f"Give --set {limits[0]}=1000000000" if limits else "Make that loop endless"
    return (
        f"The process {process!r} ends after about {number(ended)}, with its loop at line "
        f"{loop.lineno}, and the figures are of the model without it. {go_on} for a long run, or "
        "add --ends to run the script's own length many times. If it only keeps a record, give "
        f"--ignore {process.rpartition('.')[2]}."
    )
