"""What the runs of any scenario, chosen or not, show against trusting a choice."""

from collections.abc import Iterator

from runcontrol.studies.choosing.scenario_state import ScenarioState
from runcontrol.studies.choosing.selection import Selection
from runcontrol.studies.choosing.sentences import listed

_MOST_WARNINGS = 4


def warnings(
    selection: Selection, detailed: ScenarioState, chosen: ScenarioState | None
) -> Iterator[str]:
    """The `detailed` gives all its own warnings, so those on it are left out."""
    if selection.settings.monotone and not selection.order.by_halves:
        yield _against_order(selection.disorder)
    yield from _units(selection)
    if chosen:
        yield from _events(selection, chosen)
    alike: dict[str, list[ScenarioState]] = {}
    for state in _suspects(selection):
        if state is detailed:
            continue
        for warning in state.summary.seed_warnings():
            alike.setdefault(warning, []).append(state)
    for warning, states in list(alike.items())[:_MOST_WARNINGS]:
        yield f"In {listed(states)}: {warning}"


def ending_note(selection: Selection) -> str:
    """For the verdict, since a choice among copies of single runs promises nothing."""
    stuck = [state for state in _suspects(selection) if state.summary.seed_notes()]
    if not stuck or selection.copied is not None:
        return ""
    return f"Results of {listed(stuck)} were identical in all runs: see the warning."


def _against_order(disorder: tuple[str, str] | None) -> str:
    example = f": {disorder[1]!r} does worse than {disorder[0]!r}" if disorder else ""
    return (
        f"The results contradict `monotone`, by which a later scenario never does worse{example}. "
        "So those that the search had skipped were tried in order."
    )


def _suspects(selection: Selection) -> list[ScenarioState]:
    """Where some scenarios vary, it is no surprise that others never fail, or always do."""
    begun = [state for state in selection.states if state.runs > 1]
    return [state for state in begun if not _at_an_end(state)] or begun


def _at_an_end(state: ScenarioState) -> bool:
    needed = filter(state.summary.settings.is_needed, state.summary.table.columns)
    return all(state.constant(measure) in (0, 1, 100) for measure in needed)


def _units(selection: Selection) -> Iterator[str]:
    """A share from 0 to 1 misses or meets a target in percent for no good reason."""
    for target in selection.targets:
        if not 10 <= target.level <= 100:
            continue
        seen = [state.from_0_to_1(target.measure) for state in selection.states if state.runs]
        if seen and all(seen):
            yield (
                f"{target.measure!r} was between 0 and 1 in every run, and its target is "
                f"{target.level:g}. If it is a share, write {target.level / 100:g}."
            )


def _events(selection: Selection, chosen: ScenarioState) -> Iterator[str]:
    for name, least in (selection.settings.events or {}).items():
        count = int(chosen.summary.table.columns[name].values.sum())
        if count < least:
            yield (
                f"The event {name!r} came {least:,} times in another scenario, but {count:,} in "
                f"the {chosen.runs:,} runs of {chosen.name!r}. If it can happen there and do more "
                "harm, give it a name of its own in that scenario, and add that to `events`."
            )
