"""What the runs of any scenario, chosen or not, show against trusting a choice."""

from collections.abc import Iterator

from runcontrol.studies.choosing.scenario_state import Entrant
from runcontrol.studies.choosing.selection import Contest
from runcontrol.studies.choosing.sentences import listed

_MOST_WARNINGS = 4


def warnings(contest: Contest, witness: Entrant, chosen: Entrant | None) -> Iterator[str]:
    """The `witness` gives all its own warnings, so those on it are left out."""
    yield from _units(contest)
    yield from _events(contest, chosen) if chosen else ()
    alike: dict[str, list[Entrant]] = {}
    for entrant in _suspects(contest):
        for warning in entrant.summary.seed_warnings() if entrant is not witness else ():
            alike.setdefault(warning, []).append(entrant)
    for warning, entrants in list(alike.items())[:_MOST_WARNINGS]:
        yield f"In {listed(entrants)}: {warning}"


def ending_note(contest: Contest) -> str:
    """For the verdict, since a choice among copies of single runs promises nothing."""
    stuck = [entrant for entrant in _suspects(contest) if entrant.summary.seed_notes()]
    if not stuck or contest.copied is not None:
        return ""
    return f"Results of {listed(stuck)} were identical in all runs: see the warning."


def _suspects(contest: Contest) -> list[Entrant]:
    """Where some scenarios vary, it is no surprise that others never fail, or always do."""
    begun = [entrant for entrant in contest.entrants if entrant.runs > 1]
    return [entrant for entrant in begun if not _at_an_end(entrant)] or begun


def _at_an_end(entrant: Entrant) -> bool:
    needed = filter(entrant.summary.settings.is_needed, entrant.summary.table.columns)
    return all(entrant.constant(measure) in (0, 1, 100) for measure in needed)


def _units(contest: Contest) -> Iterator[str]:
    """A share from 0 to 1 misses or meets a target in percent for no good reason."""
    for target in contest.targets:
        if not 10 <= target.level <= 100:
            continue
        seen = [entrant.from_0_to_1(target.measure) for entrant in contest.entrants if entrant.runs]
        if seen and all(seen):
            yield (
                f"{target.measure!r} was between 0 and 1 in every run, and its target is "
                f"{target.level:g}. If it is a share, write {target.level / 100:g}."
            )


def _events(contest: Contest, chosen: Entrant) -> Iterator[str]:
    for name, least in (contest.settings.events or {}).items():
        if (count := int(chosen.summary.table.columns[name].values.sum())) < least:
            yield (
                f"The event {name!r} came {least:,} times in another scenario, but {count:,} in "
                f"the {chosen.runs:,} runs of {chosen.name!r}. If it can happen there and do more "
                "harm, give it a name of its own in that scenario, and add that to `events`."
            )
