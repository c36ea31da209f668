"""Draws in step: a generator's methods, made to draw from the key of each use."""

import random
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import MethodType
from typing import Any

import numpy as np

from runcontrol.inputs.keys import MASK, Keys, mixed

NO_DRAWS = frozenset(["seed", "getstate", "setstate", "get_state", "set_state", "spawn"])

# While a script runs, the libraries' own names may lead to other classes.
_KINDS = (_RANDOM, _GENERATOR, _RANDOM_STATE) = (
    random.Random,
    np.random.Generator,
    np.random.RandomState,
)
_GOLDEN = 0x9E3779B97F4A7C15
# The module of the methods that watch a draw, which may stand between it and the model.
_WATCHING = "runcontrol.inputs.recorder"


class _KeyedRandom(random.Random):
    """SplitMix64, from which `random.Random` makes all its distributions."""

    position = 0

    def at(self, key: int) -> "_KeyedRandom":
        self.position, self.gauss_next = key, None
        return self

    def random(self) -> float:
        # Every draw pays for this, so it repeats `mixed`, less a last step for the lowest bits.
        self.position = bits = self.position + _GOLDEN & MASK
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 & MASK
        return (((bits ^ bits >> 27) * 0x94D049BB133111EB & MASK) >> 11) * 2.0**-53

    def getrandbits(self, k: int, /) -> int:
        if k < 0:
            raise ValueError("number of bits must be non-negative")
        bits = 0
        for _ in range(-(-k // 64)):
            self.position += _GOLDEN
            bits = bits << 64 | mixed(self.position)
        return bits >> (-k % 64)


class _KeyedNumpy:
    """One PCG64 of our own, which is put to a new place in its period for each draw."""

    def __init__(self) -> None:
        self._bits = np.random.PCG64(0)
        self._state: Any = self._bits.state | {"has_gauss": 0, "gauss": 0.0}
        self._generator = _GENERATOR(self._bits)
        self._legacy = _RANDOM_STATE(self._bits)

    def generator_at(self, key: int) -> np.random.Generator:
        self._bits.state = self._state_at(key)
        return self._generator

    def legacy_at(self, key: int) -> np.random.RandomState:
        self._legacy.set_state(self._state_at(key))  # This also forgets a spare normal number.
        return self._legacy

    def _state_at(self, key: int) -> Any:
        high = mixed(key)
        self._state["state"]["state"] = high << 64 | high * _GOLDEN & MASK
        return self._state


class InStep:
    """The `keys` of a run, and for each kind of generator a function from a key to one."""

    def __init__(self, keys: Keys) -> None:
        numpy = _KeyedNumpy()
        self.keys = keys
        self.generators = (_KeyedRandom().at, numpy.generator_at, numpy.legacy_at)


class _ThreadInStep(threading.local):
    in_step: InStep | None = None


_thread = _ThreadInStep()


def current_keys() -> Keys | None:
    """Those of the run that this thread is making, if its draws are in step."""
    return _thread.in_step.keys if _thread.in_step else None


@contextmanager
def keyed_by(keys: Keys) -> Iterator[None]:
    before, _thread.in_step = _thread.in_step, InStep(keys)
    try:
        yield
    finally:
        _thread.in_step = before


def keyed_method(plain: Any, name: str) -> Callable[..., Any]:
    """A generator's bound method of that name, whose draws are keyed within `keyed_by`."""
    generator, caller = plain.__self__, sys._getframe
    kind = next(i for i, base in enumerate(_KINDS) if isinstance(generator, base))
    watching = vars(sys.modules[_WATCHING])

    def keyed(draw: Callable[..., Any], /, *args: Any, **named: Any) -> Any:
        in_step = _thread.in_step
        if in_step is not None and draw is plain:
            frame = caller(1)
            if frame.f_globals is watching:
                frame = caller(2)
            key = in_step.keys.next(frame, generator)
            if key is not None:
                draw = getattr(in_step.generators[kind](key), name)
        return draw(*args, **named)

    # As a watched method is, so that it copies and pickles as the plain one does.
    keyed.__name__ = "__call__"
    return MethodType(keyed, plain)
