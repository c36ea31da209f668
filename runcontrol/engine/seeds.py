"""The random numbers of each run of a study."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from runcontrol.tools.checks import whole_number

Model = Callable[[Any], Any]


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


def whole_seed_for(seed: int, run: int) -> int:
    """Likewise as a whole number. Every simulator accepts one under 2³²."""
    return int(generator_for(seed, run).integers(2**32))


class HasModel:
    """Holds a user's `model`. Workers get the settings of its package, even an installed one."""


@dataclass(frozen=True)
class Seeded(HasModel):
    """Gives a model the random numbers of a run, by the run's number."""

    model: Model
    seed: int
    integer_seed: bool
    run_number: bool = False

    def __post_init__(self) -> None:
        if not callable(self.model):
            raise TypeError(f"A model must be a function to call, got {self.model!r}.")

    def argument(self, run: int) -> np.random.Generator | int:
        if self.run_number:
            return run
        return (whole_seed_for if self.integer_seed else generator_for)(self.seed, run)

    def __call__(self, run: int) -> Any:
        return self.model(self.argument(run))
