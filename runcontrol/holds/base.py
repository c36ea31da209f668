"""What the output cannot show: things too rare for the run so far, which it must wait for."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from runcontrol.core import calibration as c
from runcontrol.inputs.totals import Input, InputSummary
from runcontrol.longrun.decide.pile_ups import Recurrence
from runcontrol.tools.checks import suggestion
from runcontrol.tools.formatting import number

IGNORE_IT = "If it has no bearing on the results, give its name to the adapter's `ignore`."


@dataclass(frozen=True, slots=True)
class Shortage:
    """`name` holds the run until it has `enough` observations in all, if that can be told.

    Unless it `repeats`, it comes only once in a run.
    """

    name: str
    reason: str
    enough: float | None
    repeats: bool = True


def rare_events(
    wanted: Mapping[str, int] | None, seen: Mapping[str, int], observations: int
) -> Iterator[Shortage]:
    """The events that have not happened often enough: those `wanted`, or else all `seen`."""
    for name, least in (dict.fromkeys(seen, c.EVENTS) if wanted is None else wanted).items():
        label, count = f"the event {name!r}", seen.get(name, 0)
        if not count:
            hint = suggestion(name, set(seen) - set(wanted or ()))
            reason = (
                f"has never happened, and must happen {least:,} times.{hint} Check that the model "
                "reports it, or take it out of `events`."
            )
            yield Shortage(label, reason, None)
        elif count < least:
            reason = f"has happened {_times(count)}, and must happen {least:,} times."
            yield Shortage(label, reason, observations * least / count)


def recurring_events(
    wanted: Mapping[str, int] | None, seen: Mapping[str, int]
) -> Iterator[Recurrence]:
    """The events that may pile up. One of which a few will do is taken at the user's word."""
    for name, count in seen.items():
        if wanted is None or wanted.get(name, 0) >= c.EVENTS:
            yield Recurrence(f"the event {name!r}", count)


def recurring_draws(inputs: InputSummary) -> Iterator[Recurrence]:
    """The inputs that may pile up: those whose large draws dwarf the model's usual ones."""
    sources = inputs.inputs.named
    sizes = inputs.spreads * [not (s.coin or s.ignored) for s in sources.values()]
    usual = sizes[(sizes > 0) & (inputs.counts >= inputs.counts.max(initial=0) / 4)]
    peaks = sizes * np.sqrt(inputs.counts / np.maximum(inputs.large, 1))
    dwarfing = inputs.still_drawn & (peaks > c.FAR_LARGER_DRAWS * usual.min(initial=np.inf))
    # Of exponential draws, one in nine counts as large.
    times = np.minimum(inputs.counts, 9 * inputs.large)
    for name, source in sources.items():
        if dwarfing[source.code]:
            yield Recurrence(f"the input {name!r}", float(times[source.code]))


def rare_draws(inputs: InputSummary, observations: int) -> Iterator[Shortage]:
    """The inputs that have not yet shown what they can do."""
    for name, source in inputs.inputs.named.items():
        if found := _seldom(source, observations) or _unproven(source, inputs, observations):
            reason, enough = found
            if observations < enough and not source.ignored:
                yield Shortage(f"the input {name!r}", reason, enough)


def _seldom(source: Input, observations: int) -> tuple[str, float] | None:
    if not 0 < source.drawn < c.EVENTS:
        return None
    # One that has not come again in that long was drawn only to set something up.
    enough = min(observations * c.EVENTS / source.drawn, c.EVENTS * source.last)
    reason = f"has been drawn {_times(source.drawn)}, and must be drawn {c.EVENTS} times."
    return f"{reason} {IGNORE_IT}", enough


def _unproven(source: Input, inputs: InputSummary, observations: int) -> tuple[str, float] | None:
    """Why an input that is drawn often may still hide something rare."""
    code, large = source.code, inputs.large[source.code]
    if inputs.counts[code] < c.FEWEST_DRAWS:
        return None
    if inputs.wrong[code] or inputs.unshown[code]:
        return "is off its mean or its spread, as if its rare values had not come.", c.PATIENT_RUN
    if 0 < large < min(c.LARGE_DRAWS, inputs.counts[code] / c.LUMPY):
        enough = min(observations * c.LARGE_DRAWS / large, c.PATIENT_RUN)
        return "owes most of its spread to a few large draws, of which more must come.", enough
    if source.coin:
        return "may decide on something rare, which must have time to come.", c.SHORT_RUN
    return None


def slow_turnover(unfinished: float, observations: int) -> Iterator[Shortage]:
    """Where parts stay long, the spread of their stays drowns the memory of a queue at first."""
    enough = min(observations * unfinished * c.TURNOVERS, c.TURNOVER_RUN)
    if observations < enough:
        reason = (
            f"has come {_times(int(1 / unfinished))}, and must come {c.TURNOVERS} times: long "
            "stays can hide a queue."
        )
        yield Shortage("the turnover of the parts in process", reason, enough)


def wrong_means(inputs: InputSummary) -> Iterator[str]:
    """A warning for each input that is left out of the correction."""
    for name, source in inputs.inputs.named.items():
        if inputs.wrong[source.code] and not source.derived:
            error = float(inputs.errors[source.code])
            yield (
                f"The input {name!r} is dropped: its draws are {number(abs(error))} "
                f"{'above' if error > 0 else 'below'} the stated mean on average, which is beyond "
                "chance. Check that mean, and that every draw is observed and independent."
            )


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count:,} times"
