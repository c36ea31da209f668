"""How far each input is moved, and the elasticity that the results at both ends give."""

import reprlib
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from runcontrol.core.rows import RowKey
from runcontrol.core.settings import Goal, Settings
from runcontrol.stats.arrays import Floats
from runcontrol.tools.checks import finite_number

AS_GIVEN = "as given"
MOST_INPUTS = 100
DEFAULT_TIGHTNESS = 0.2
# Where nothing has any effect, an elasticity need be known no better than this.
_NO_EFFECT = 0.02

# The results of a short run with one input at some value; `None` if the model refuses that.
Trial = Callable[[str, float], Mapping[str, object] | None]


class Move(NamedTuple):
    """The input `name` goes from its `value` to `low` and to `high`. It may be `whole`."""

    name: str
    value: float
    low: float
    high: float
    whole: bool

    @property
    def scenarios(self) -> dict[str, float]:
        """Its value in each scenario, from the lowest. A count of 1 cannot go down."""
        points = dict.fromkeys((self.low, self.value, self.high))
        return {AS_GIVEN if x == self.value else f"{self.name}={x:.12g}": x for x in points}

    def key(self, row: RowKey) -> RowKey:
        return RowKey(row.measure, "elasticity", scenario=self.name)


def checked_numbers(given: Any) -> dict[str, float]:
    if not isinstance(given, Mapping) or not given or not all(isinstance(n, str) for n in given):
        raise TypeError(
            'Give the inputs with their present values, as in {"gap": 10, "work": 7}; '
            f"got {reprlib.repr(given)}."
        )
    if len(given) > MOST_INPUTS:
        raise ValueError(f"There are {len(given):,} inputs; the limit is {MOST_INPUTS}.")
    numbers = {}
    for name, value in given.items():
        number = finite_number(value, f"The input {name!r}")
        if not number or isinstance(value, bool | np.bool_):
            raise ValueError(
                f"The input {name!r} is {value!r}, which cannot move by a percent of itself. "
                "Try other values of it with `compare`."
            )
        numbers[name] = int(value) if isinstance(value, Integral) else number
    return numbers


def move_of(name: str, value: float, change: float, trial: Trial) -> Move:
    if not (isinstance(value, int) and _is_count(name, value, trial)):
        # It may be a chance or a percentage, which cannot pass its top.
        step = min([change * abs(value), *(top - value for top in (1, 100) if value < top)])
        return Move(name, value, value - step, value + step, whole=False)
    return Move(name, value, value - 1 or value, value + 1 or value, whole=True)


def _is_count(name: str, value: int, trial: Trial) -> bool:
    """A mean time is often written as a whole number, so the model's own behaviour must tell.

    A model refuses a fraction of a bed, or rounds it. Then some result is the same for two
    fractions, although it differs between their neighbours. Where it cannot tell, it is a count.
    """
    own, again, next_up = (trial(name, x) for x in (value, value, value + 1))
    one, other = (trial(name, value + part) for part in (0.25, 0.375))
    if not (own and next_up and one and other) or own != again or one == other:
        return True
    return any(one.get(m) == other.get(m) and own[m] != next_up.get(m) for m in own)


def elasticity(move: Move, inputs: Sequence[float], results: Floats) -> tuple[float, Floats]:
    """That of the `results` at those `inputs`, of which one is the move's own, and its gradient.

    It is the change between the ends as a share of a middle, over the same for the input. For a
    small move, the middle is the mean of the ends: the arc elasticity (Allen, 1934), which for the
    time in a single queue is exactly that at the point. A count's neighbours may differ many times
    over, which that would understate, so there the middle is the model as given.
    """
    unit = np.eye(len(inputs))
    low, high = unit[np.argmin(inputs)], unit[np.argmax(inputs)]
    middle, ends = (low + high) / 2, high - low
    given = unit[inputs.index(move.value)]
    if move.whole and given @ results:
        middle = given
    size, step = float(middle @ results), float(ends @ inputs / abs(middle @ inputs))
    if not size:
        return 0.0, np.zeros(len(inputs))
    share = float(ends @ results) / size
    # A share of the middle's size, so that a loss which shrinks counts as a rise.
    return share * size / (abs(size) * step), (ends - share * middle) / (abs(size) * step)


def bend(results: Floats) -> tuple[float, Floats]:
    """Of three `results` at equal steps: the second difference over the first, and its gradient."""
    low, middle, high = results
    if low == high:
        return 0.0, np.zeros(3)
    value = (high - 2 * middle + low) / (high - low)
    return float(value), np.array([1 + value, -2, 1 - value]) / (high - low)


def goal_of_effects(settings: Settings, row: RowKey, intervals: int, largest: float) -> Goal:
    """All the effects on one row are judged beside the `largest` of them."""
    own = settings.goal(row, intervals)
    given = settings.tightness is not None or settings.tolerance is not None
    allowed = own.allowed(largest) if given else DEFAULT_TIGHTNESS * largest
    return Goal(own.confidence, None, allowed if own.tolerance else max(allowed, _NO_EFFECT))
