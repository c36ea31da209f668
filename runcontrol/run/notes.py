"""What a report says of the things that the output does not show, and of the inputs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from runcontrol.report import Estimate, Status
from runcontrol.run.rarities import Rarity
from runcontrol.tools.formatting import number, roughly

_MOST_NAMED = 4
# What comes this many times in a run of that length is missing from one such run in twenty.
_TIMES_TO_SHOW = 3
_WORTH_SAYING = 1.1


def held(estimate: Estimate, rarities: Sequence[Rarity], observations: int) -> Estimate:
    """An estimate of a run that has `observations` in all, and must wait for the `rarities`."""
    if not estimate.status.met and estimate.needed is None:
        return replace(estimate, trusted=False)
    needed = None
    if (enough := rarities[0].enough) is not None:
        needed = math.ceil(estimate.observations * enough / observations)
        needed = max(needed, estimate.needed or 0, estimate.observations + 1)
    advice = f"The run must see more of {rarities[0].name}."
    return replace(
        estimate,
        status=Status.TOO_FEW,
        trusted=False,
        needed=needed,
        advice=advice if estimate.status.met else f"{estimate.advice} {advice}",
    )


def rarity_notes(rarities: Sequence[Rarity]) -> Iterator[str]:
    for rarity in rarities[:_MOST_NAMED]:
        yield f"T{rarity.name[1:]} {rarity.reason}"
    if len(rarities) > _MOST_NAMED:
        yield f"The run waits for {len(rarities) - _MOST_NAMED:,} more like these."


def blind_spot(estimates: Sequence[Estimate]) -> str:
    """How rare a thing a finished run could have missed."""
    most = max((e for e in estimates if e.important), key=lambda e: e.observations)
    once_in = roughly((most.observations - most.discarded) / _TIMES_TO_SHOW or 1)
    return (
        f"The run could have missed what happens less than once in {once_in} "
        f"observations of {most.name!r}. If the model has such a thing, name it in `events`."
    )


def correction_notes(estimates: Sequence[Estimate], gains: Mapping[str, float]) -> Iterator[str]:
    """What the inputs did. `gains` has how many times as long a run each plain mean would need."""
    corrected = [e for e in estimates if e.important and gains.get(e.name, 0) >= _WORTH_SAYING]
    for e in corrected[:_MOST_NAMED]:
        yield (
            f"{e.name!r} is corrected for the luck of the model's draws. Its plain mean is "
            f"{number(e.plain_mean, e.half_width)}, and would need a run about "
            f"{number(float(f'{gains[e.name]:.2g}'))} times as long to be as precise."
        )
    if len(corrected) > _MOST_NAMED:
        yield f"So are {len(corrected) - _MOST_NAMED:,} more."
