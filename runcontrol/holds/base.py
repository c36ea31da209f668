"""What a hold is, and what it may look at."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from runcontrol.core.settings import Settings
from runcontrol.core.shortages import Recurrence, Shortage
from runcontrol.inputs.summary import InputSummary

IGNORE_IT = "If it has no bearing on the results, give its name to the adapter's `ignore`."


@dataclass(frozen=True)
class Observed:
    """What one run, a pool or a study has shown so far. Where it cannot show a thing, it is empty.

    Attributes
    ----------
    size
        All its observations; or, for a study, its runs.
    products
        How much of that is of each product.
    events
        How often each rare event has happened.
    inputs
        The model's random draws.
    long_timers, slowest_timer
        From the simulator's schedule: the timers that are long beside the run; and the process
        whose random timers come most seldom, with the observations between two of them.
    unfinished
        The parts in process, for each part that is through.
    decided
        Whether the run has been found long enough already.
    """

    settings: Settings
    size: int
    products: Mapping[str, int]
    events: Mapping[str, int] = field(default_factory=dict)
    inputs: InputSummary | None = None
    long_timers: Sequence[Shortage] = ()
    slowest_timer: tuple[str, float] | None = None
    unfinished: float = 0.0
    decided: bool = False


class Hold:
    """A reason to go on although all intervals are tight.

    The classic rule knows only the holds that are `in_classic_rule`. A pool asks every hold of all
    its copies together, and those that are `in_each_copy` of the single copies too.
    """

    name: str
    in_classic_rule = False
    in_each_copy = False

    def shortages(self, observed: Observed) -> Iterable[Shortage]:
        """The test: what has not been seen enough of, each with its sentence. Nothing, to pass."""
        raise NotImplementedError

    def recurrences(self, observed: Observed) -> Iterable[Recurrence]:
        """The rare things that keep happening. Intervals leave room for several at once."""
        return ()


def times(count: int) -> str:
    return "once" if count == 1 else f"{count:,} times"
