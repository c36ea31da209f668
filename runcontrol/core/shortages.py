"""What is known of the rare things in a model, which its output alone cannot show."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True, slots=True)
class Shortage:
    """Something that a run has not seen enough of. "`name` `reason`" reads as a sentence.

    `enough` is how many observations in all, or runs of a study, should do, if that can be told.
    Unless the thing `repeats`, it comes only once in a run.
    """

    name: str
    reason: str
    enough: float | None
    repeats: bool = True


class Recurrence(NamedTuple):
    """Something rare that keeps happening, and so may pile up.

    `times` is how often it is taken to have come, which sets the room in an interval. That is a
    cautious guess, and not for a report to quote.
    """

    name: str
    times: float


class CountedRecurrence(Recurrence):
    """One whose `times` were counted."""

    __slots__ = ()
