"""The notes under a report's table: on rare things, on constants and on control variates."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from runcontrol.core.report import Estimate, Status, Unit
from runcontrol.core.shortages import CountedRecurrence, Recurrence, Shortage
from runcontrol.tools.formatting import in_words, number, roughly

WHOLE = {"observations": "run", "runs": "study"}
# What comes this many times in a run of that length is missing from one such run in twenty.
TIMES_TO_SHOW = 3

_MOST_NAMED = 4
_GAIN_WORTH_SAYING = 1.1
_CORRECTED = "corrected for the luck of the model's draws"
# A phrase from each note that tells how the answer was reached, and asks nothing of the reader.
# Notes are plain text, also in saved reports. Any that is not known here is always printed.
_ON_METHOD = (
    _CORRECTED,
    "so the intervals leave room for several at once",
    "could have missed what happens less than once in",
    "less their warm-ups",
    "watch_random found",
    "since luck helped it to win",
)


def is_on_method(note: str) -> bool:
    """Whether a note is printed only by `Report.explain`."""
    return any(phrase in note for phrase in _ON_METHOD)


def on_shortages(shortages: Sequence[Shortage], unit: Unit) -> Iterator[str]:
    for shortage in shortages[:_MOST_NAMED]:
        yield f"{_capitalised(shortage.name)} {shortage.reason}"
    if len(shortages) > _MOST_NAMED:
        yield f"The {WHOLE[unit]} waits for {len(shortages) - _MOST_NAMED:,} more like these."


def on_pile_up(rare: Recurrence | None, *, past_warmup: bool) -> Iterator[str]:
    """With `past_warmup`, nothing was counted during a warm-up that the user gave."""
    if rare is None:
        return
    how_often = "comes only now and then"
    if isinstance(rare, CountedRecurrence):
        how_often = f"has come only {rare.times:,} times"
        if past_warmup:
            how_often += " past the warm-up"
    yield (
        f"{_capitalised(rare.name)} {how_often}, so the intervals leave room for several at once, "
        "which the run may not have seen."
    )


def on_corrections(
    important: Sequence[Estimate], gains: Mapping[str, float], unit: Unit
) -> Iterator[str]:
    """`gains` has how many times as much data each plain mean would need."""
    corrected = [row for row in important if gains.get(row.name, 0) >= _GAIN_WORTH_SAYING]
    if not corrected:
        return
    factors = sorted({float(f"{gains[row.name]:.2g}") for row in corrected})
    times = " to ".join(map(number, sorted({factors[0], factors[-1]})))
    more = f"a run about {times} times as long"
    if unit == "runs":
        more = f"about {times} times as many runs"
    plain = ", ".join(number(row.plain_mean, row.half_width) for row in corrected[:_MOST_NAMED])
    names = in_words([row.name for row in corrected])
    if len(corrected) == 1:
        lead = f"{names} is {_CORRECTED}. Its plain {corrected[0].statistic} is {plain}"
    else:
        rest = " and so on" if len(corrected) > _MOST_NAMED else ""
        lead = f"{names} are {_CORRECTED}. Their plain values are {plain}{rest}"
    yield f"{lead}, and would need {more} to be as precise."


def on_constants(rows: Iterable[Estimate]) -> Iterator[str]:
    """What is assumed of the constants that may be shares, since views show them no interval."""
    allowances = {
        row.name: row.half_width
        for row in rows
        if row.status in (Status.CONSTANT, Status.IDENTICAL)
        and row.half_width
        and row.half_width > 1e-9 * abs(row.mean or 0.0)
    }
    if allowances:
        named = list(allowances.items())[:_MOST_NAMED]
        moves = ", ".join(f"{name!r} by up to {roughly(arm)}" for name, arm in named)
        arms = set(map(roughly, allowances.values()))
        if len(arms) == 1:
            moves = f"{'it' if len(allowances) == 1 else 'each'} by up to {arms.pop()}"
        yield (
            f"No variation in {in_words(list(allowances))}. If that is fixed by the model, read it "
            f"as exact. If not, exceptions that have not come yet could move {moves}."
        )


def on_blind_spot(important: Sequence[Estimate], unit: Unit) -> str:
    """How rare a thing a finished run or study could have missed."""
    most = max(important, key=lambda row: row.observations)
    once_in = roughly((most.observations - most.discarded) / TIMES_TO_SHOW or 1)
    of = "" if unit == "runs" else f" of {most.product or most.name!r}"
    return (
        f"The {WHOLE[unit]} could have missed what happens less than once in {once_in} {unit}{of}. "
        "If the model has such a thing, name it in `events`."
    )


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
