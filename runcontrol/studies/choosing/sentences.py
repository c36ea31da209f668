"""A choice in sentences: what to choose, what is promised, and what became of the others."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from runcontrol.core.report import Ending, Status
from runcontrol.studies.choosing.scenario_state import ScenarioState
from runcontrol.studies.choosing.selection import Selection
from runcontrol.studies.replications import seed_checks
from runcontrol.studies.replications.reporting import why_no_value
from runcontrol.tools.formatting import in_words, number, percent, rough_share, roughly

_MOST_LINES = 8
DROP_REASONS = {
    Status.MISSES: "missed a target",
    Status.TOO_CLOSE: "too close to a target to tell",
    Status.BEATEN: "clearly beaten",
    Status.NO_BETTER: "no better than the rest",
}


def listed(states: list[ScenarioState]) -> str:
    return in_words([s.name for s in states])


def _with(selection: Selection, status: Status | None) -> list[ScenarioState]:
    return [state for state in selection.states if state.status is status]


def decision(selection: Selection, ending: Ending | None) -> str:
    if selection.copied is not None:
        return (
            f"No choice: all runs of {selection.copied!r} were identical, and look like a random "
            f"draw. {seed_checks.REMEDY} If the result really is fixed, round it."
        )
    if selection.unsound is not None:
        return f"No choice: the runs of {selection.unsound!r} are not sound. See the warning."
    if ending is not Ending.CONVERGED:
        return " ".join(_undecided(selection))
    chosen = _with(selection, Status.CHOSEN)
    lead = _promise(selection, chosen[0]) if chosen else _none_does(selection)
    return " ".join(
        (
            lead,
            *_skipped(selection),
            *_close_calls(selection),
            *_ties(selection, chosen),
            *_saving(selection),
        )
    )


def _skipped(selection: Selection) -> Iterator[str]:
    tried, count = len(selection.order.met), len(selection.states)
    if selection.order.by_halves and tried < count:
        yield (
            f"That rests on their order, as `monotone` says: {tried:,} of the {count:,} scenarios "
            "were tried."
        )


def _targets(selection: Selection) -> str:
    plural = "s" if len(selection.targets) > 1 else ""
    return f"the target{plural} ({', '.join(map(str, selection.targets))})"


def _promise(selection: Selection, chosen: ScenarioState) -> str:
    settings = selection.settings
    lead = f"Choose {chosen.name!r}: with {percent(settings.confidence)} confidence,"
    clearly = "clearly " if _with(selection, Status.TOO_CLOSE) else ""
    if settings.objective is None:
        earlier = "" if chosen is selection.states[0] else f", and none before it {clearly}does"
        return f"{lead} it meets {_targets(selection)}{earlier}."
    best = "highest" if settings.minimize is None else "lowest"
    near = f"within {_rounded_up(selection.tolerance)} of the" if selection.tolerance else "the"
    objective = f"its {settings.objective!r} is {near} {best}"
    if not selection.targets:
        return f"{lead} {objective} of the {len(selection.states):,} scenarios."
    return f"{lead} it meets {_targets(selection)}, and {objective} of those that {clearly}do."


def _rounded_up(tolerance: float) -> str:
    """One that was given stands as it is. A share of the best has more digits than it needs."""
    return f"{tolerance:,.6g}" if float(f"{tolerance:.6g}") == tolerance else roughly(tolerance)


def _none_does(selection: Selection) -> str:
    if _with(selection, Status.TOO_CLOSE):
        return f"No scenario clearly meets {_targets(selection)}."
    confidence = percent(selection.settings.confidence)
    return f"No scenario meets {_targets(selection)}, with {confidence} confidence."


def _close_calls(selection: Selection) -> Iterator[str]:
    close = _with(selection, Status.TOO_CLOSE)
    if not close:
        return
    target = next(t for t, verdict in close[0].verdicts.items() if verdict is Status.TOO_CLOSE)
    if all(state.constant(target.measure) == target.level for state in close):
        yield (
            f"{listed(close)} had {target.level:,.10g} for {target.measure!r} in every run, "
            "but no number of runs can show that it never does worse. Make the target the "
            "worst that you can accept."
        )
    elif len(close) == 1 or len(selection.targets) == 1:
        yield (
            f"{listed(close)} may meet it or not, being within {number(target.tolerance)} of "
            f"{target.level:,.10g} in {target.measure!r}. A smaller `tolerance` may tell."
        )
    else:
        yield f"{listed(close)} are too close to tell. A smaller `tolerance` may settle that."


def _ties(selection: Selection, chosen: list[ScenarioState]) -> Iterator[str]:
    rivals = [s for s in _with(selection, Status.NO_BETTER) if s.meets]
    if not (chosen and rivals):
        return
    objective = selection.settings.objective or ""
    ours = chosen[0].summary.table.columns.get(objective)
    same = [
        s
        for s in rivals
        if ours
        and np.allclose(s.summary.table.columns[objective].values, ours.values[: s.runs], 1e-12, 0)
    ]
    if same:
        yield f"It ties with {listed(same)}: the same in every run, so the first was taken."
    others = [s for s in rivals if s not in same]
    if others:
        yield from _no_better(selection, chosen[0], others)


def _no_better(
    selection: Selection, chosen: ScenarioState, rivals: list[ScenarioState]
) -> Iterator[str]:
    """They were dropped once they could not be much better, which leaves open how much worse."""
    objective, one = selection.settings.objective or "", len(rivals) == 1
    yield (
        f"{listed(rivals)} {'was' if one else 'were'} run only until it was clear that "
        f"{'it is' if one else 'they are'} not much better."
    )
    ours = chosen.summary.table.columns.get(objective)
    if not ours:  # A percentile or a ratio has no result in each run.
        return
    gaps = [
        np.mean(ours.values[: s.runs] - s.summary.table.columns[objective].values[: chosen.runs])
        for s in rivals
    ]
    behind = selection.settings.objective_sign * np.array(gaps)
    if behind.min() > 0:
        span = " to ".join(dict.fromkeys(number(gap, gap) for gap in (behind.min(), behind.max())))
        yield f"In those runs {'it was' if one else 'they were'} worse by {span}."


def _saving(selection: Selection) -> Iterator[str]:
    most = max(state.runs for state in selection.states)
    even = most * len(selection.states)
    if even > selection.runs:
        yield (
            f"It took {selection.runs:,} runs, where {most:,} for every scenario would have been "
            f"{even:,}: {rough_share(1 - selection.runs / even)} saved."
        )
    else:
        yield f"It took {selection.runs:,} runs."


def _undecided(selection: Selection) -> Iterator[str]:
    yield "No choice yet."
    running = [state for state in _with(selection, None) if state.runs]
    if running:
        yield f"{listed(running)} {'is' if len(running) == 1 else 'are'} still undecided."
    meeting = _with(selection, Status.MEETS)
    if meeting:
        first = meeting[0].name
        yield f"{first!r} meets {_targets(selection)}, but may not be the first that does."
    if selection.leader is not None:
        yield f"{selection.names[selection.leader]!r} leads so far, which promises nothing."
    yield from _valueless(selection, running)
    objective = selection.settings.objective or ""
    unscored = [state for state in selection.unscored if not state.lacks(objective)]
    if unscored:
        yield (
            f"There is no interval yet for {objective!r} in "
            f"{listed(unscored)}: it is too far out for these runs, or divided by about 0."
        )
    shortages = selection.shortages()
    if shortages:
        yield f"Too little has been seen of {shortages[0].name}."


def _valueless(selection: Selection, running: list[ScenarioState]) -> Iterator[str]:
    for measure in selection.settings.deciding:
        lacking = [state for state in running if state.lacks(measure)]
        if lacking:
            yield (
                f"{measure!r} has no value in {listed(lacking)}: "
                f"{why_no_value(ratio=not selection.each.row(measure))}. If that is to be "
                "expected, leave out such scenarios."
            )


def ending_note(selection: Selection, ending: Ending | None) -> str:
    if ending not in (Ending.CAP, Ending.DECLINED) or selection.copied is not None:
        return ""
    if selection.unsound is not None:
        return ""
    said = []
    if ending is Ending.CAP:
        said.append(
            f"A scenario has used up its budget of {selection.settings.budget:,}: raise `budget`"
            f"{_wider(selection)}."
        )
    if selection.near_zero:
        said.append(
            f"The best {selection.settings.objective!r} cannot be told from zero, so no share of "
            "it is in reach: give it a `tolerance`."
        )
    return " ".join(said)


def _wider(selection: Selection) -> str:
    """Only a tolerance under its measure's name is sure to reach a target."""
    judged = [state for state in selection.states if state.judged]
    if not judged:
        return ""
    for state in judged:
        for target, verdict in state.verdicts.items():
            if verdict is None and not state.status:
                present = f"{{{target.measure!r}: {target.tolerance:g}}}"
                return f", or accept a wider `tolerance` than {present}"
    return ", or accept a wider `tolerance`"


def findings(selection: Selection) -> Iterator[str]:
    """When each scenario dropped out, and why."""
    out = sorted((s for s in selection.states if s.status in DROP_REASONS), key=_when_and_why)
    groups = [list(group) for _, group in groupby(out, _when_and_why)]
    if len(groups) > _MOST_LINES:
        groups = [[s for s in out if s.status is status] for status in DROP_REASONS]
    for group in filter(None, groups):
        first, last = group[0].runs, group[-1].runs
        span = f"{first:,}" if first == last else f"{first:,} to {last:,}"
        yield f"Out after {span} runs, {_when_and_why(group[0])[1]}: {listed(group)}."
    later = _with(selection, Status.MEETS)
    if later and _with(selection, Status.CHOSEN):
        yield f"Good enough too, but later in the order: {listed(later)}."
    idle = [state for state in selection.states if not state.runs]
    if idle:
        yield f"Not run: {listed(idle)}."


def _when_and_why(state: ScenarioState) -> tuple[int, str]:
    return state.runs, DROP_REASONS[state.status or Status.BEATEN]
