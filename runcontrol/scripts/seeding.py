"""Watching every generator of a script, and giving each another seed where that is asked for."""

import random
import sys
import threading
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

from runcontrol.engine.generators import states_kept
from runcontrol.inputs.constructors import is_model_code, new_generators
from runcontrol.scripts.execution import patched

_RANDOM, _GENERATOR, _RANDOM_STATE = random.Random, np.random.Generator, np.random.RandomState
_SEED_RANDOM, _SEED_NUMPY = random.Random.seed, np.random.seed
_GLOBAL_RANDOM: random.Random = random.random.__self__  # type: ignore[attr-defined]
# A line that makes more generators than this makes one for each part, which are too dear to watch.
_MOST_WATCHED = 200


class _ReseededState(np.random.RandomState):
    """The `seed` of numpy's own class cannot be patched."""

    new_seed: Callable[[Any], Any] | None = None

    def seed(self, seed: Any = None) -> None:
        super().seed(self.new_seed(seed) if self.new_seed else seed)


class Seeding:
    """What the script leaves unseeded is seeded from `seed`; and all else too, if it `replaces`.

    The n-th seeding by one line of the script gets the same stream in every scenario, and no two
    seedings get the same. `has_own` says whether the script has given any seed of its own.
    """

    def __init__(self, seed: int, *, replaces: bool) -> None:
        self.seed, self.replaces, self.has_own = seed, replaces, False
        self._seedings: Counter[str] = Counter()
        self._made: Counter[str] = Counter()
        self._thread: int | None = None

    @contextmanager
    def applied(self, watch: Callable[[Any], Any]) -> Iterator[None]:
        def replace(generator: Any, seed: Any) -> Any:
            if not isinstance(generator, _RANDOM):  # That has been through `seed_random`.
                generator = self._numpy_generator(generator, seed)
            line = _line(_asking())
            self._made[line] += 1
            return watch(generator) if self._made[line] <= _MOST_WATCHED else generator

        def seed_random(generator: random.Random, a: Any = None, version: int = 2) -> None:
            _SEED_RANDOM(generator, self._seed_for(a), version)

        def seed_numpy(seed: Any = None) -> None:
            _SEED_NUMPY(self._words_for(seed))

        with states_kept(()), ExitStack() as stack:
            words = self._sequence("the modules").generate_state(8)
            _SEED_RANDOM(_GLOBAL_RANDOM, words[:4].tobytes())
            _SEED_NUMPY(words[4:].tolist())
            stack.enter_context(patched(_RANDOM, "seed", seed_random))
            stack.enter_context(patched(random, "seed", _GLOBAL_RANDOM.seed))
            stack.enter_context(patched(np.random, "seed", seed_numpy))
            stack.enter_context(new_generators(replace))
            self._thread = threading.get_ident()
            try:
                yield
            finally:
                self._thread = None

    def _sequence(self, line: str) -> np.random.SeedSequence:
        self._seedings[line] += 1
        key = zlib.crc32(line.encode(errors="replace")), self._seedings[line]
        return np.random.SeedSequence(self.seed, spawn_key=key)

    def _in_place_of(self, own: Any) -> np.random.SeedSequence | None:
        frame = _asking()
        if threading.get_ident() != self._thread or not is_model_code(frame):
            return None
        self.has_own = self.has_own or own is not None
        return self._sequence(_line(frame)) if self.replaces or own is None else None

    def _seed_for(self, own: Any) -> Any:
        sequence = self._in_place_of(own)
        return own if sequence is None else sequence.generate_state(4).tobytes()

    def _words_for(self, own: Any) -> Any:
        sequence = self._in_place_of(own)
        return own if sequence is None else sequence.generate_state(4)

    def _numpy_generator(self, generator: Any, own: Any) -> Any:
        sequence = self._in_place_of(own)
        if sequence is None:
            return generator
        if isinstance(generator, _GENERATOR):
            return _GENERATOR(type(generator.bit_generator)(sequence))
        if not self.replaces:
            return _RANDOM_STATE(sequence.generate_state(4))
        state = _ReseededState(sequence.generate_state(4))
        state.new_seed = self._words_for
        return state


def _asking() -> FrameType:
    """The frame that has asked for a generator or a seed, past those that pass the call on."""
    frame = sys._getframe()
    passing = (__name__, "random", "runcontrol.inputs.constructors")
    while frame.f_back and frame.f_globals.get("__name__") in passing:
        frame = frame.f_back
    return frame


def _line(frame: FrameType) -> str:
    return f"{Path(frame.f_code.co_filename).name}:{frame.f_lineno}"
