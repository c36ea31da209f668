"""The steps into which a repeating period is cut, such as the hours of a day, and their rows."""

import math
from typing import Annotated, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, model_validator

from runcontrol.stats.arrays import Floats
from runcontrol.tools.fields import FrozenModel, as_number, as_positive

# A week in quarters of an hour has 672.
MOST_STEPS = 1000
EMPTY_STEP = (
    "It is empty: nothing has fallen in this step past the warm-up. If nothing can, leave it out "
    "of `importance`."
)
# The share of a step by which a time may fall short of its start through rounding.
_ROUNDING = 1e-9


class Step(NamedTuple):
    """The part of a `product` that falls in the step from `start` on, in every period."""

    product: str
    start: float

    @property
    def name(self) -> str:
        return f"{self.product} @ {self.start:.12g}"


class Profile(FrozenModel):
    """A `period` in equal steps. The clock's time 0 lies `offset` into a period."""

    period: Annotated[float, BeforeValidator(as_positive)]
    step: Annotated[float, BeforeValidator(as_positive)]
    offset: Annotated[float, BeforeValidator(as_number)] = 0.0

    @model_validator(mode="after")
    def _whole_steps(self) -> Self:
        steps = self.period / self.step
        if not 1.5 < steps < MOST_STEPS + 0.5:
            raise ValueError(
                f"a period of {self.period:g} must have 2 to {MOST_STEPS:,} steps, and has "
                f"{steps:,.3g} of {self.step:g}."
            )
        if not math.isclose(steps, self.count, rel_tol=_ROUNDING):
            raise ValueError(
                f"a period of {self.period:g} is no whole number of steps of {self.step:g}."
            )
        return self

    @property
    def count(self) -> int:
        return round(self.period / self.step)

    def steps(self, product: str) -> list[Step]:
        return [self._step(product, place) for place in range(self.count)]

    def step_named(self, name: str) -> Step | None:
        """The step whose row has this name, if it spells one."""
        product, _, number = name.rpartition(" @ ")
        try:
            place = round(float(number) / self.step)
        except (ValueError, OverflowError):
            return None
        step = self._step(product, place)
        return step if 0 <= place < self.count and step.name == name else None

    def places(self, times: Floats) -> NDArray[np.intp]:
        """The number of the step that each time falls in."""
        passed = np.floor((times + self.offset) / self.step + _ROUNDING)
        return (passed % self.count).astype(np.intp)

    def next_start(self, time: float) -> float:
        """The first time, from that one on, at which a step starts."""
        return math.ceil((time + self.offset) / self.step - _ROUNDING) * self.step - self.offset

    def _step(self, product: str, place: int) -> Step:
        return Step(product, float(f"{place * self.step:.12g}"))
