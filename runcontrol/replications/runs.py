"""One run of a user's model: its random numbers, and its result as plain numbers."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from runcontrol._inputs import finite_number, finite_numbers, product_name, whole_number
from runcontrol.settings import MAX_PRODUCTS
from runcontrol.stats.arrays import in_rows

Model = Callable[[Any], Any]
UNNAMED = "value"


def checked_seed(seed: int | None) -> int:
    """The study's seed: the one given, or a fresh one that is short enough to copy by hand."""
    return secrets.randbits(40) if seed is None else whole_number(seed, "seed")


def generator_for(seed: int, run: int) -> np.random.Generator:
    """The generator that run number `run` (from 1) of a study gets, to repeat it alone.

    Examples
    --------
    >>> child = np.random.SeedSequence(5).spawn(3)[2]
    >>> generator_for(5, 3).random() == np.random.default_rng(child).random()
    True
    """
    key = (whole_number(run, "run", 1) - 1,)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


@dataclass(frozen=True)
class Seeded:
    """Gives a model the random numbers of a run, by the run's number."""

    model: Model
    seed: int
    integer_seed: bool

    def __post_init__(self) -> None:
        if not callable(self.model):
            raise TypeError(f"A model must be a function to call, got {self.model!r}.")

    def argument(self, run: int) -> np.random.Generator | int:
        rng = generator_for(self.seed, run)
        # Under 2³², which every simulator takes.
        return int(rng.integers(2**32)) if self.integer_seed else rng

    def __call__(self, run: int) -> Any:
        return self.model(self.argument(run))


@dataclass(frozen=True)
class Measured:
    """A run's result as a number for each measure.

    With a `warmup` or a `cycle`, the model gives series, which are averaged past the warm-up
    over whole cycles.
    """

    run: Seeded
    warmup: int | None
    cycle: int | None

    def __call__(self, run: int) -> dict[str, float]:
        result = self.run(run)
        series = self.warmup is not None or self.cycle is not None
        # A pandas Series is a table of measures, unless a series is what was asked for.
        named = hasattr(result, "keys") and not (series and getattr(result, "ndim", 0) == 1)
        items = dict(result.items()) if named else {UNNAMED: result}
        if not 0 < len(items) <= MAX_PRODUCTS:
            raise ValueError(f"It gave {len(items):,} measures; 1 to {MAX_PRODUCTS:,} are allowed.")
        reduce = self._average if series else _single
        return {product_name(name): reduce(value, repr(name)) for name, value in items.items()}

    def _average(self, series: Any, name: str) -> float:
        values = finite_numbers(series, f"With a warmup or a cycle, the measure {name}")
        kept = in_rows(values[self.warmup :], self.cycle or 1)
        if not kept.size:
            raise ValueError(
                f"The measure {name} has {len(values)} values, which leaves "
                f"{'no whole cycle' if self.cycle else 'none'} past the warm-up."
            )
        return float(kept.mean())


def _single(value: Any, name: str) -> float:
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
        raise TypeError(f"The measure {name} is a series. To average it, give warmup (0 will do).")
    return finite_number(value, f"The measure {name}")
