"""The opening of the report on a script: what was found, and what to try next."""

import ast
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from runcontrol.adapters.base import NO_DRAW_SEEN
from runcontrol.adapters.waits import STILL_WAITING
from runcontrol.core.report import Ending, Estimate, Report, Status
from runcontrol.core.report_builder import AnyReport
from runcontrol.scripts.calendars import unless_a_calendar_ended
from runcontrol.scripts.constants import constants_of, dotted
from runcontrol.scripts.errors import nearest
from runcontrol.scripts.simulators import Inventory
from runcontrol.scripts.source import tree_of
from runcontrol.scripts.take_over import Recipe
from runcontrol.scripts.trial import TrialRun
from runcontrol.tools.formatting import in_words, number

UNUSED = "The script may not use it, or may put another value in its place."
_MOST_FLAGS = 6


def with_opening(
    report: AnyReport, recipe: Recipe, trial: TrialRun, inventory: Inventory | None = None
) -> AnyReport:
    """`inventory` is that of the run itself, which may have found more than the trial."""
    inventory = inventory or trial.inventory
    report = unless_a_calendar_ended(report, recipe, inventory, trial.plan)
    still = _never_moved(report, trial)
    passing = tuple(f"{name} " for name in inventory.passing)

    def is_shown(row: Estimate) -> bool:
        name = _measure(row)
        return row.important or not (name in still or name.startswith(passing))

    rows = tuple(filter(is_shown, report.estimates))
    has_stopped = report.ending in (Ending.NO_EVENTS, Ending.CEASED) and not recipe.ends
    opening = [
        *([_on_stopping(report, recipe, trial, inventory)] if has_stopped else []),
        found_in(recipe, inventory),
        *_on_the_run(recipe, trial),
        *_on_holding(rows),
        *_on_bottleneck(report, inventory, still),
        *on_growth(recipe, trial),
        *_on_still(
            {
                name: value
                for name, value in still.items()
                if not (_came_once(name, trial) or name.startswith(passing))
            }
        ),
    ]
    warnings = [warning for warning in report.warnings if warning != NO_DRAW_SEEN]
    shown = {row.name for row in rows}
    hidden = {row.name for row in report.estimates} - shown
    return replace(
        report,
        estimates=rows,
        courses={name: course for name, course in report.courses.items() if name not in hidden},
        opening=(*opening, *report.opening),
        warnings=(*_on_no_effect(report, recipe), *_warnings(trial, inventory), *warnings),
    )


def found_in(recipe: Recipe, inventory: Inventory) -> str:
    parts = []
    for kind, names in inventory.things.items():
        plural = "" if len(names) == 1 else "es" if kind == "process" else "s"
        parts.append(f"the {kind}{plural} {in_words(names)}")
    changed = ", ".join(f"{name}={value!r}" for name, value in recipe.constants.items())
    script = f"{recipe.name}, with {changed}," if changed else recipe.name
    return f"{script} has {'; '.join(parts) or 'no process or resource'}."


def on_growth(recipe: Recipe, trial: TrialRun) -> Iterator[str]:
    followed = [*recipe.watch.values(), *recipe.rates.values()]
    grown = [
        each
        for each in trial.grown
        if not any(_ending(each.expression) in text.replace('"', "'") for text in followed)
    ]
    for flag, what in (("--watch", "Lists"), ("--rate", "Counters")):
        flags = [str(each) for each in grown if each.flag == flag]
        if flags:
            more = f", and {len(flags) - _MOST_FLAGS} more" if len(flags) > _MOST_FLAGS else ""
            yield f"{what} that grew can be measured with {', '.join(flags[:_MOST_FLAGS])}{more}."


def _ending(expression: str) -> str:
    """What a user's own spelling of it would have too."""
    return expression.removeprefix("sum(x").removeprefix("[x").partition(" for x in ")[0]


def nothing_to_measure(recipe: Recipe, trial: TrialRun) -> str:
    advice = " ".join(on_growth(recipe, trial)) or (
        'Name a list or a level with --watch "NAME=EXPRESSION", or a counter with --rate.'
    )
    return (
        f"{found_in(recipe, trial.inventory)} But no process ends again and again, and no level "
        f"moves up and down, so there is nothing to measure. {advice}"
    )


def _on_stopping(report: Report, recipe: Recipe, trial: TrialRun, inventory: Inventory) -> str:
    waits = (warning for warning in report.warnings if warning.startswith(STILL_WAITING))
    if not any(re.search(r" holds? .* and waits? for ", warning) for warning in waits):
        return ends_by_itself(recipe, trial, inventory)
    return (
        "The model comes to a standstill, with processes that hold one thing and wait for another. "
        "That looks like a deadlock: the warning says who waits for what. If only its own run "
        "length is of interest, add --ends (in Python, ends=True) to run that many times."
    )


def ends_by_itself(recipe: Recipe, trial: TrialRun, inventory: Inventory) -> str:
    limits = loop_limits(recipe, inventory)
    remedy = "have its source go on for ever"
    if limits:
        remedy = f"raise {' or '.join(limits)}, as in --set {limits[0]}=1000000000"
    when = "" if trial.ended_at is None else f" at about time {number(trial.ended_at)}"
    return (
        f"The model ends by itself{when}, so it has no long run. If it is meant to, as a day is, "
        f"add --ends (in Python, ends=True) to run it many times. If not, {remedy}, or look for "
        "a deadlock."
    )


def loop_limits(recipe: Recipe, inventory: Inventory) -> list[str]:
    """The constants that the loops of processes run to, or that equal a count of processes."""
    in_loops = set()
    for source in recipe.sources:
        for loop in ast.walk(tree_of(source)):
            is_loop = isinstance(loop, ast.For | ast.While)
            if is_loop and any(isinstance(node, ast.Yield) for node in ast.walk(loop)):
                head = loop.iter if isinstance(loop, ast.For) else getattr(loop, "test", loop)
                in_loops |= {(dotted(node) or "").rpartition(".")[2] for node in ast.walk(head)}
    listed = [each for each in constants_of(recipe.sources).values() if each.listed]
    by_name = [each.name for each in listed if each.name.rpartition(".")[2] in in_loops]
    counts = {max(inventory.started.values(), default=0)} - {0, 1}
    by_count = [each.name for each in listed if type(each.value) is int and each.value in counts]
    return [name for name in by_name if name in by_count] or (by_name or by_count)[:3]


def _on_the_run(recipe: Recipe, trial: TrialRun) -> Iterator[str]:
    if trial.outer_loop:
        yield (
            f"It runs its model in a loop, at line {trial.outer_loop}, and only the first pass is "
            "measured. For other values, use --set."
        )
    if recipe.ends and trial.plan is not None:
        yield (
            f"Each run goes to time {number(trial.plan)}, and leaves out the times of processes "
            "that are unfinished then."
        )
    elif not recipe.ends and trial.start:
        yield f"It is measured from time {number(trial.start)}, where its last env.run begins."


def _on_holding(rows: Sequence[Estimate]) -> Iterator[str]:
    holding = list(dict.fromkeys(_measure(row, derived=True) for row in rows if row.important))
    others = [_measure(row) for row in rows if _measure(row) not in holding]
    if holding:
        sentence = f"{in_words(holding)} {'holds' if len(holding) == 1 else 'hold'} the run."
        example = min(others, key=lambda name: not name.endswith(" wait"), default=None)
        flag = f'--important "{example}"' if example else "--important, or add some with --watch"
        yield f"{sentence} Name others with {flag}."


def _on_bottleneck(report: Report, inventory: Inventory, still: dict[str, float]) -> Iterator[str]:
    """The busiest resource that anything waits for, in the chosen scenario or else the first."""
    scenarios = [row.scenario for row in report.estimates if row.baseline is None]
    chosen = [row.scenario for row in report.estimates if row.status is Status.CHOSEN]
    scenario = None if None in scenarios else next(iter(chosen or scenarios), None)
    means = {
        _measure(row, derived=True): row.mean
        for row in report.estimates
        if row.scenario == scenario and row.baseline is None and row.mean is not None
    }
    resources = [n for n in inventory.things.get("resource", ()) if f"{n} utilisation" in means]
    queued = [name for name in resources if means.get(f"{name} queue")]
    if not queued:
        if resources:
            yield "There is no bottleneck: nothing waited for a resource."
        return
    name = max(queued, key=lambda n: (round(means[f"{n} utilisation"], 3), means[f"{n} queue"]))
    busy = "all" if f"{name} utilisation" in still else f"{means[f'{name} utilisation']:.0%} of"
    lead = "The bottleneck" if scenario is None else f"With {scenario!r}, the bottleneck"
    wait = means.get(f"{name} wait")
    waiting = f", with a mean wait of {wait:,.3g}" if wait and wait < 1000 else ""
    yield f"{lead} is {name!r}: it is busy {busy} the time{waiting}."


def _never_moved(report: Report, trial: TrialRun) -> dict[str, float]:
    """The measures that had one value throughout, and the same in each scenario."""
    own: dict[str, list[Estimate]] = {}
    # A sensitivity has the results themselves under no scenario, and the effects under one.
    has_own = any(row.scenario is None for row in report.estimates)
    for row in report.estimates:
        if has_own and row.scenario is not None:
            continue
        if row.baseline is None and row.product is None and row.mean is not None:
            own.setdefault(_measure(row), []).append(row)
    still = {}
    for name, rows in own.items():
        tried = trial.rows.get(name)
        value = tried.mean if tried else 0.0
        if all(row.mean == 0 for row in rows):  # Whatever it did in the warm-up.
            still[name] = 0.0
        elif value is None or (tried and tried.has_moved):
            continue
        elif all(math.isclose(row.mean or 0, value, rel_tol=1e-7) for row in rows):
            still[name] = value
    return still


def _came_once(name: str, trial: TrialRun) -> bool:
    """As the time of a process that only sets the model up does."""
    row = trial.rows.get(name)
    return row is not None and row.kind == "value" and row.count == 1


def _on_still(still: dict[str, float]) -> Iterator[str]:
    # That nobody gives up is the rule, and no news.
    by_value: dict[str, list[str]] = {}
    for name, value in still.items():
        if value or not name.endswith(" gave up"):
            by_value.setdefault(f"{value:.6g}", []).append(name)
    if by_value:
        parts = [f"{in_words(names)} (always {value})" for value, names in by_value.items()]
        yield (
            f"These never moved, and are no findings: {'; '.join(parts)}. If that is a surprise, "
            "the model keeps that figure elsewhere: name it with --watch."
        )


def _on_no_effect(report: Report, recipe: Recipe) -> Iterator[str]:
    """For each scenario of a comparison in which every difference is exactly zero."""
    differences: dict[tuple[str | None, str], list[float]] = {}
    for row in report.estimates:
        if row.baseline is not None and row.mean is not None:
            differences.setdefault((row.scenario, row.baseline), []).append(row.mean)
    for (scenario, baseline), means in differences.items():
        if not any(means):
            listed = (each.name for each in constants_of(recipe.sources).values() if each.listed)
            others = nearest(str(scenario).partition("=")[0], listed)
            yield f"{scenario!r} has no effect beside {baseline!r}. {UNUSED}{others}"


def _warnings(trial: TrialRun, inventory: Inventory) -> Iterator[str]:
    if trial.acting_loop:
        yield (
            f"The script runs its model in legs, in the loop at line {trial.acting_loop}. What "
            "that loop does after the first leg was left out. If it changes the model, these "
            "figures are of another model: move that into a process, or add --ends."
        )
    for line in inventory.unmeasured:
        yield f"So many resources or stores are made at {line} that not all are measured."


def _measure(row: Estimate, *, derived: bool = False) -> str:
    """Its name without its scenario; and unless `derived`, that of the row which it is of."""
    name = row.name if derived else row.product or row.name
    if row.scenario is None:
        return name
    lead = row.scenario if row.baseline is None else f"{row.scenario} - {row.baseline}"
    return name.removeprefix(f"{lead}: ")
