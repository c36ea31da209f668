"""Generators that outlive a run, such as the one behind `random.seed`.

A model that seeds one is right on a single worker. Elsewhere it must get that process's own
generator, not a copy that its `seed` call cannot reach, and must not share it with another thread.
"""

import importlib
import io
import pickle
import random
import sys
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

GENERATORS = (random.Random, np.random.RandomState, np.random.Generator, np.random.BitGenerator)

_MOST_BLOCKS = 2000


class Snapshot:
    """The states of Python's and numpy's global generators, and of some `others`."""

    def __init__(self, others: Iterable[Any]) -> None:
        skipped = random.random.__self__  # type: ignore[attr-defined]
        self.others = [
            g for g in others if g is not skipped and not isinstance(g, random.SystemRandom)
        ]
        self.python, self.rest = random.getstate(), self._rest()

    def _rest(self) -> bytes:
        return pickle.dumps((np.random.get_state(legacy=False), self.others))  # noqa: NPY002

    def touched(self) -> bool:
        """Whether one was used since. Libraries draw from `random`, so there only a seed counts."""
        if self._rest() != self.rest:
            return True
        words, follower = random.getstate()[1][:-1], random.Random()
        follower.setstate(self.python)
        for _ in range(_MOST_BLOCKS):
            if follower.getstate()[1][:-1] == words:
                return False
            follower.getrandbits(32 * len(words))  # On to the twister's next block of words.
        return True


def packed(thing: Any) -> bytes:
    """A pickle in which a generator that belongs to a module goes by name, not as a copy."""
    import cloudpickle  # type: ignore[import-untyped]

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        @cached_property
        def homes(self) -> dict[int, tuple[str, str]]:
            return _homes()

        def reducer_override(self, obj: Any) -> Any:
            if issubclass(type(obj), GENERATORS) and id(obj) in self.homes:
                return _member, self.homes[id(obj)]
            return super().reducer_override(obj)

    Pickler(file := io.BytesIO()).dump(thing)
    return file.getvalue()


def _homes() -> dict[int, tuple[str, str]]:
    """By its id, the first module and name under which each generator can be imported."""
    homes: dict[int, tuple[str, str]] = {}
    for name, module in list(sys.modules.items()):
        if module is not sys.modules["__main__"]:
            for member, value in list(getattr(module, "__dict__", {}).items()):
                if issubclass(type(value), GENERATORS):
                    homes.setdefault(id(value), (name, member))
    return homes


def _member(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)
