"""Which copies to make, and how long. Nothing here depends on the workers.

Copies of one level have about the same length, and each level doubles it. Those of level 0 are
probes, which go on until they have a little output.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

from runcontrol.stats.ranks import offsets

LEVELS, RETRIALS = 64, 8
RETRIAL_LEVELS = 3
# So many copies show whether a level is long enough, and so many of any level make an answer.
TRIAL_COPIES, FEWEST_COPIES = 4, 8

# Few and long copies see further. So their number doubles only once in so many levels.
_LEVELS_TO_DOUBLE = 3
# Lengths vary by this share, so that copies do not all end at the same point of a day or a week.
_JITTER = 0.06


class CopyId(NamedTuple):
    """The copy at that `place` of its `level`. A `retrial` is the same again, but far longer."""

    level: int
    place: int
    retrial: int = 0

    @classmethod
    def numbered(cls, number: int) -> Self:
        rest, level = divmod(number - 1, LEVELS)
        return cls(level, *divmod(rest, RETRIALS))

    @property
    def number(self) -> int:
        return 1 + self.level + LEVELS * (self.retrial + RETRIALS * self.place)

    @property
    def origin(self) -> "CopyId":
        return CopyId(self.level, self.place)

    @property
    def rank(self) -> int:
        """The level of copies that are as long."""
        return self.level + RETRIAL_LEVELS * self.retrial

    @property
    def stretch(self) -> int:
        """How many times as long as its origin it is."""
        return 1 << RETRIAL_LEVELS * self.retrial

    @property
    def offset(self) -> float:
        """A number from 0 to 1 that differs from copy to copy, and needs no random generator."""
        return offsets(self.place + self.level, 1).item()

    def length(self, base: float) -> float:
        # The first two are alike, which shows a model that does not use its seed.
        jitter = _JITTER * (offsets(7 * self.place, 1).item() - 0.5) if self.place > 1 else 0.0
        return base * 2.0**self.rank * (1 + jitter)


@dataclass(frozen=True, slots=True)
class Plan:
    """The copies from `level` on, after the `retrial` of an earlier one, if there is one.

    That level has the fewest copies. Their number then grows as the fourth root of all the work.
    """

    level: int = 0
    retrial: CopyId | None = None

    def copies(self, level: int) -> int:
        """How many there are at that level."""
        growth = 2 ** ((level - self.level) / _LEVELS_TO_DOUBLE)
        return round(FEWEST_COPIES * growth) if level else TRIAL_COPIES

    def __iter__(self) -> Iterator[CopyId]:
        if self.retrial:
            yield self.retrial
        for level in range(self.level, LEVELS):
            for place in range(self.copies(level)):
                yield CopyId(level, place)
