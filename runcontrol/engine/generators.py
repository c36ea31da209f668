"""Generators that outlive a run, such as the one behind `random.seed`.

A model that seeds one is right on a single worker. Elsewhere it must get that process's own
generator, not a copy that its `seed` call cannot reach, and must not share it with another thread.
"""

import importlib
import pickle
import random
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

GENERATORS = (random.Random, np.random.RandomState, np.random.Generator, np.random.BitGenerator)

_MOST_BLOCKS = 2000


class GeneratorStates:
    """The states of Python's and numpy's global generators, and of some `others`."""

    def __init__(self, others: Iterable[Any]) -> None:
        python_global = random.random.__self__  # type: ignore[attr-defined]
        self.others = [
            g for g in others if g is not python_global and not isinstance(g, random.SystemRandom)
        ]
        self.python_state, self.other_states = random.getstate(), self._other_states()

    def _other_states(self) -> bytes:
        return pickle.dumps((np.random.get_state(legacy=False), self.others))  # noqa: NPY002

    def changed(self) -> bool:
        """Whether any of the generators has been used since the states were taken.

        Libraries draw from Python's global generator too, so that one counts only if it was
        seeded: if its present state cannot be reached by drawing from the saved one.
        """
        if self._other_states() != self.other_states:
            return True
        words = random.getstate()[1][:-1]
        replay = random.Random()
        replay.setstate(self.python_state)
        for _ in range(_MOST_BLOCKS):
            if replay.getstate()[1][:-1] == words:
                return False
            replay.getrandbits(32 * len(words))  # The Mersenne Twister makes its next block.
        return True


@contextmanager
def states_kept(others: Iterable[Any]) -> Iterator[None]:
    """Leave the global generators, and some `others`, as they were found."""
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state(legacy=False))  # noqa: NPY002
        for generator in others:
            if isinstance(generator, np.random.Generator):
                generator = generator.bit_generator
            if isinstance(generator, np.random.BitGenerator):
                stack.callback(setattr, generator, "state", generator.state)
            elif isinstance(generator, np.random.RandomState):
                stack.callback(generator.set_state, generator.get_state(legacy=False))
            elif not isinstance(generator, random.SystemRandom):
                stack.callback(generator.setstate, generator.getstate())
        yield


def module_generators() -> dict[int, tuple[str, str]]:
    """By its id, the first module and name under which each generator can be imported."""
    names: dict[int, tuple[str, str]] = {}
    for name, module in list(sys.modules.items()):
        if module is not sys.modules["__main__"]:
            for member, value in list(getattr(module, "__dict__", {}).items()):
                if issubclass(type(value), GENERATORS):
                    names.setdefault(id(value), (name, member))
    return names


def import_member(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)
