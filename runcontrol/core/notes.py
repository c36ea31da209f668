"""What a report says of the things that the output does not show, and of the inputs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Literal

from runcontrol.core.report import Estimate, Status
from runcontrol.holds.base import Shortage
from runcontrol.longrun.decide.pile_ups import Recurrence
from runcontrol.tools.formatting import number, roughly

Whole = Literal["run", "study"]

_MOST_NAMED = 4
# What comes this many times in a run of that length is missing from one such run in twenty.
TIMES_TO_SHOW = 3
_WORTH_SAYING = 1.1


def held(
    estimate: Estimate, rarities: Sequence[Shortage], observations: int, whole: Whole = "run"
) -> Estimate:
    """An estimate of a run that has `observations` in all, and must wait for the `rarities`."""
    if not estimate.status.met and estimate.needed is None:
        return replace(estimate, trusted=False)
    needed = None
    if (enough := rarities[0].enough) is not None:
        needed = math.ceil(estimate.observations * enough / observations)
        needed = max(needed, estimate.needed or 0, estimate.observations + 1)
    advice = f"The {whole} must see more of {rarities[0].name}."
    return replace(
        estimate,
        status=Status.TOO_FEW,
        trusted=False,
        needed=needed,
        advice=advice if estimate.status.met else f"{estimate.advice} {advice}",
    )


def rarity_notes(rarities: Sequence[Shortage], whole: Whole = "run") -> Iterator[str]:
    for rarity in rarities[:_MOST_NAMED]:
        yield f"T{rarity.name[1:]} {rarity.reason}"
    if len(rarities) > _MOST_NAMED:
        yield f"The {whole} waits for {len(rarities) - _MOST_NAMED:,} more like these."


def pile_up_notes(rare: Recurrence | None) -> Iterator[str]:
    if rare:
        yield (
            f"T{rare.name[1:]} has come only about {roughly(rare.times)} times, so the intervals "
            "leave room for several at once, which the run may not have seen."
        )


def blind_spot(estimates: Sequence[Estimate], whole: Whole = "run") -> str:
    """How rare a thing a finished run or study could have missed."""
    most = max((e for e in estimates if e.important), key=lambda e: e.observations)
    once_in = roughly((most.observations - most.discarded) / TIMES_TO_SHOW or 1)
    unit = f"observations of {most.product or most.name!r}" if whole == "run" else "runs"
    return (
        f"The {whole} could have missed what happens less than once in {once_in} {unit}. "
        "If the model has such a thing, name it in `events`."
    )


def constant_notes(estimates: Sequence[Estimate]) -> Iterator[str]:
    """Why a constant has an interval, where that is wider than its target."""
    wide = [
        repr(e.name)
        for e in estimates
        if e.important and e.status is Status.CONSTANT and (e.half_width or 0) > (e.target or 0)
    ]
    if wide:
        yield (
            f"No variation in {', '.join(wide[:_MOST_NAMED])}. If that is fixed by the model, read "
            "it as exact. The interval allows for a share whose exceptions have not come yet."
        )


def correction_notes(
    estimates: Sequence[Estimate], gains: Mapping[str, float], whole: Whole = "run"
) -> Iterator[str]:
    """What the inputs did. `gains` has how many times as long a run each plain mean would need."""
    corrected = [e for e in estimates if e.important and gains.get(e.name, 0) >= _WORTH_SAYING]
    for e in corrected[:_MOST_NAMED]:
        times = f"about {number(float(f'{gains[e.name]:.2g}'))} times as"
        more = f"a run {times} long" if whole == "run" else f"{times} many runs"
        yield (
            f"{e.name!r} is corrected for the luck of the model's draws. Its plain mean is "
            f"{number(e.plain_mean, e.half_width)}, and would need {more} to be as precise."
        )
    if len(corrected) > _MOST_NAMED:
        yield f"So are {len(corrected) - _MOST_NAMED:,} more."
