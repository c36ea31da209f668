"""A choice in sentences: what to choose, what is promised, and what became of the others."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from runcontrol.core.report import Ending, Status
from runcontrol.studies.choosing.scenario_state import Entrant
from runcontrol.studies.choosing.selection import Contest
from runcontrol.studies.replications import seed_checks as sameness
from runcontrol.studies.replications.reporting import why_no_value
from runcontrol.tools.formatting import in_words, number, percent, rough_share, roughly

_MOST_LINES = 8
FATES = {
    Status.MISSES: "missed a target",
    Status.TOO_CLOSE: "too close to a target to tell",
    Status.BEATEN: "clearly beaten",
    Status.NO_BETTER: "no better than the rest",
}


def listed(entrants: list[Entrant]) -> str:
    return in_words([e.name for e in entrants])


def _with(contest: Contest, status: Status | None) -> list[Entrant]:
    return [entrant for entrant in contest.entrants if entrant.status is status]


def decision(contest: Contest, ending: Ending | None) -> str:
    if contest.copied is not None:
        return (
            f"No choice: all runs of {contest.copied!r} were identical, and look like a random "
            f"draw. {sameness.REMEDY} If the result really is fixed, round it."
        )
    if ending is not Ending.CONVERGED:
        return " ".join(_undecided(contest))
    chosen = _with(contest, Status.CHOSEN)
    lead = _promise(contest, chosen[0]) if chosen else _none_does(contest)
    return " ".join((lead, *_close_calls(contest), *_ties(contest, chosen), *_saving(contest)))


def _targets(contest: Contest) -> str:
    plural = "s" * (len(contest.targets) > 1)
    return f"the target{plural} ({', '.join(map(str, contest.targets))})"


def _promise(contest: Contest, chosen: Entrant) -> str:
    settings, close = contest.settings, _with(contest, Status.TOO_CLOSE)
    lead = f"Choose {chosen.name!r}: with {percent(settings.confidence)} confidence,"
    if settings.objective is None:
        first = chosen is contest.entrants[0]
        earlier = f", and none before it {'clearly ' * bool(close)}does" * (not first)
        return f"{lead} it meets {_targets(contest)}{earlier}."
    best = "highest" if settings.minimize is None else "lowest"
    near = f"within {_rounded_up(contest.tolerance)} of the" if contest.tolerance else "the"
    objective = f"its {settings.objective!r} is {near} {best}"
    if not contest.targets:
        return f"{lead} {objective} of the {len(contest.entrants):,} scenarios."
    clearly = "clearly " * bool(close)
    return f"{lead} it meets {_targets(contest)}, and {objective} of those that {clearly}do."


def _rounded_up(tolerance: float) -> str:
    """One that was given stands as it is. A share of the best has more digits than it needs."""
    return f"{tolerance:,.6g}" if float(f"{tolerance:.6g}") == tolerance else roughly(tolerance)


def _none_does(contest: Contest) -> str:
    if _with(contest, Status.TOO_CLOSE):
        return f"No scenario clearly meets {_targets(contest)}."
    confidence = percent(contest.settings.confidence)
    return f"No scenario meets {_targets(contest)}, with {confidence} confidence."


def _close_calls(contest: Contest) -> Iterator[str]:
    if close := _with(contest, Status.TOO_CLOSE):
        target = next(t for t, verdict in close[0].verdicts.items() if verdict is Status.TOO_CLOSE)
        if all(entrant.constant(target.measure) == target.level for entrant in close):
            yield (
                f"{listed(close)} had {target.level:,.10g} for {target.measure!r} in every run, "
                "but no number of runs can show that it never does worse. Make the target the "
                "worst that you can accept."
            )
            return
        yield (
            f"{listed(close)} may meet it or not, being within {number(target.tolerance)} of "
            f"{target.level:,.10g} in {target.measure!r}. A smaller `tolerance` may tell."
            if len(close) == 1 or len(contest.targets) == 1
            else f"{listed(close)} are too close to tell. A smaller `tolerance` may settle that."
        )


def _ties(contest: Contest, chosen: list[Entrant]) -> Iterator[str]:
    rivals = [e for e in _with(contest, Status.NO_BETTER) if e.meets]
    if not (chosen and rivals):
        return
    objective = contest.settings.objective or ""
    ours = chosen[0].summary.table.columns.get(objective)
    same = [
        e
        for e in rivals
        if ours
        and np.allclose(e.summary.table.columns[objective].values, ours.values[: e.runs], 1e-12, 0)
    ]
    if same:
        yield f"It ties with {listed(same)}: the same in every run, so the first was taken."
    if others := [e for e in rivals if e not in same]:
        yield f"{listed(others)} may be as good."


def _saving(contest: Contest) -> Iterator[str]:
    most = max(entrant.runs for entrant in contest.entrants)
    if (even := most * len(contest.entrants)) > contest.runs:
        yield (
            f"It took {contest.runs:,} runs, where {most:,} for every scenario would have been "
            f"{even:,}: {rough_share(1 - contest.runs / even)} saved."
        )
    else:
        yield f"It took {contest.runs:,} runs."


def _undecided(contest: Contest) -> Iterator[str]:
    yield "No choice yet."
    if running := [entrant for entrant in _with(contest, None) if entrant.runs]:
        yield f"{listed(running)} {'is' if len(running) == 1 else 'are'} still undecided."
    if meeting := _with(contest, Status.MEETS):
        yield f"{listed(meeting)} meets {_targets(contest)}, but may not be the first that does."
    if contest.leader is not None:
        yield f"{contest.names[contest.leader]!r} leads so far, which promises nothing."
    yield from _valueless(contest, running)
    objective = contest.settings.objective or ""
    if unscored := [entrant for entrant in contest.unscored if not entrant.lacks(objective)]:
        yield (
            f"There is no interval yet for {objective!r} in "
            f"{listed(unscored)}: it is too far out for these runs, or divided by about 0."
        )
    if shortages := contest.shortages():
        yield f"Too little has been seen of {shortages[0].name}."


def _valueless(contest: Contest, running: list[Entrant]) -> Iterator[str]:
    for measure in contest.settings.deciding:
        if lacking := [entrant for entrant in running if entrant.lacks(measure)]:
            yield (
                f"{measure!r} has no value in {listed(lacking)}: "
                f"{why_no_value(ratio=not contest.each.row(measure))}. If that is to be expected, "
                "leave out such scenarios."
            )


def ending_note(contest: Contest, ending: Ending | None) -> str:
    if ending not in (Ending.CAP, Ending.DECLINED) or contest.copied is not None:
        return ""
    said = []
    if ending is Ending.CAP:
        said.append(
            f"A scenario has used up its budget of {contest.settings.budget:,}: raise `budget`"
            f"{_wider(contest)}."
        )
    if contest.near_zero:
        said.append(
            f"The best {contest.settings.objective!r} cannot be told from zero, so no share of it "
            "is in reach: give it a `tolerance`."
        )
    return " ".join(said)


def _wider(contest: Contest) -> str:
    """Only a tolerance under its measure's name is sure to reach a target."""
    if not (judged := [entrant for entrant in contest.entrants if entrant.judged]):
        return ""
    unsettled = (t for e in judged if not e.status for t, v in e.verdicts.items() if v is None)
    if target := next(unsettled, None):
        return f", or accept a wider `tolerance` than {{{target.measure!r}: {target.tolerance:g}}}"
    return ", or accept a wider `tolerance`"


def findings(contest: Contest) -> Iterator[str]:
    """When each scenario dropped out, and why."""
    out = sorted((e for e in contest.entrants if e.status in FATES), key=_fate)
    groups = [list(group) for _, group in groupby(out, _fate)]
    if len(groups) > _MOST_LINES:
        groups = [[e for e in out if e.status is status] for status in FATES]
    for group in filter(None, groups):
        first, last = group[0].runs, group[-1].runs
        span = f"{first:,}" if first == last else f"{first:,} to {last:,}"
        yield f"Out after {span} runs, {_fate(group[0])[1]}: {listed(group)}."
    if idle := [entrant for entrant in contest.entrants if not entrant.runs]:
        yield f"Not run: {listed(idle)}."


def _fate(entrant: Entrant) -> tuple[int, str]:
    return entrant.runs, FATES[entrant.status or Status.BEATEN]
