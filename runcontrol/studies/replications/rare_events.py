"""The rare events that a study waits for, counted over its runs."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from runcontrol.holds.base import Shortage, rare_events
from runcontrol.stats.arrays import Floats

_FEWEST_RUNS = 10


class Tally:
    """How often the `wanted` events have come. `counts` has each one's runs in each scenario.

    An event counts in the scenario that has it most, since another may be there to remove it.
    """

    def __init__(
        self, wanted: Mapping[str, int], counts: Mapping[str, Mapping[str, Floats]]
    ) -> None:
        self.wanted, self.counts = wanted, counts
        self.totals = {
            name: {scenario: int(runs.sum()) for scenario, runs in counts[name].items()}
            for name in wanted
        }

    def rarities(self, measures: Iterable[str], runs: int) -> list[Shortage]:
        """Those that hold the study, the furthest off first. One may be a misspelt measure."""
        most = {name: max(totals.values()) for name, totals in self.totals.items()}
        found = rare_events(self.wanted, dict.fromkeys(measures, 0) | most, runs)
        return sorted(found, key=lambda rarity: -(rarity.enough or math.inf))

    def warnings(self) -> Iterator[str]:
        """Where an event has come often enough in all, and yet little has been seen of it."""
        for name, least in self.wanted.items():
            totals = self.totals[name]
            if max(totals.values()) < least:
                continue
            runs = max(map(np.count_nonzero, self.counts[name].values()))
            if runs < min(_FEWEST_RUNS, least / 2):
                yield (
                    f"The event {name!r} came in only {runs} of the runs. To wait for more such "
                    "runs, have the model return True or False for it."
                )
            if short := [f"{n:,} in {scenario!r}" for scenario, n in totals.items() if n < least]:
                yield (
                    f"The event {name!r} has not come {least:,} times in every scenario: "
                    f"{', '.join(short)}. If it can do more harm there, give it a name of its own "
                    "in that scenario, and add that to `events`."
                )
