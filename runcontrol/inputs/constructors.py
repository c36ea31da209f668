"""Catching each generator that a model makes, without a change to its code.

While any thread asks for that, the constructors of `random` and `numpy.random` are replaced: in
those modules, and wherever a model has imported them by name. The last block to end puts them back.
"""

import copyreg
import random
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from types import FrameType
from typing import Any

import numpy as np

from runcontrol.inputs.modules import Namespace, _model_namespaces
from runcontrol.tools.frames import is_runcontrol

# From a new generator and its constructor's first argument to what the model gets.
Replace = Callable[[Any, Any], Any]

_RANDOM, _DEFAULT_RNG = random.Random, np.random.default_rng


class _Thread(threading.local):
    replace: Replace | None = None


_thread = _Thread()


def is_model_code(frame: FrameType) -> bool:
    """Whether a frame is neither the standard library's nor this package's."""
    module = str(frame.f_globals.get("__name__"))
    return module.partition(".")[0] not in sys.stdlib_module_names and not is_runcontrol(module)


def _made(plain: Any, args: tuple[Any, ...], named: dict[str, Any], caller: FrameType) -> Any:
    generator, replace = plain(*args, **named), _thread.replace
    seed = next(iter((*args, *named.values())), None)
    # Given a generator, `default_rng` makes no new one.
    if replace is None or generator is seed or not is_model_code(caller):
        return generator
    return replace(generator, seed)


class _Constructor(type):
    """The type of a class that takes the name of its base, and answers for it."""

    def __new__(cls, name: str, bases: tuple[type, ...], body: dict[str, Any], **named: Any) -> Any:
        if not any(isinstance(base, _Constructor) for base in bases):
            return super().__new__(cls, name, bases, body)
        # A model's own subclass derives from the real class, and keeps nothing of ours.
        real = tuple(base.__mro__[1] if isinstance(base, _Constructor) else base for base in bases)
        return type(name, real, body, **named)

    def __call__(cls, *args: Any, **named: Any) -> Any:
        return _made(cls.__mro__[1], args, named, sys._getframe(1))

    def __instancecheck__(cls, thing: object) -> bool:
        return isinstance(thing, cls.__mro__[1])

    def __subclasscheck__(cls, kind: type) -> bool:
        return issubclass(kind, cls.__mro__[1])


def _constructor(plain: type, module: str) -> Any:
    body = {"__module__": module, "__doc__": plain.__doc__, "__slots__": ()}
    return _Constructor(plain.__name__, (plain,), body)


@wraps(_DEFAULT_RNG)
def _default_rng(*args: Any, **named: Any) -> Any:
    return _made(_DEFAULT_RNG, args, named, sys._getframe(1))


_default_rng.__module__ = "numpy.random"

# By name, each constructor and its replacement.
_PAIRS: dict[str, tuple[Any, Any]] = {
    "Random": (_RANDOM, _constructor(_RANDOM, "random")),
    "Generator": (np.random.Generator, _constructor(np.random.Generator, "numpy.random")),
    "RandomState": (np.random.RandomState, _constructor(np.random.RandomState, "numpy.random")),
    "default_rng": (_DEFAULT_RNG, _default_rng),
}


def _reduce_random(generator: random.Random) -> Any:
    """Pickle refuses a class that its own name no longer leads to."""
    return random.Random, (), generator.getstate()


class _Patch:
    """The replacements, for as long as any block is open."""

    def __init__(self) -> None:
        self._lock, self._blocks = threading.RLock(), 0
        # Runs may be many and short, so each module is searched only once.
        self._searched: set[str] = set()
        self._importers: list[Namespace] = [vars(random), vars(np.random)]

    def open(self) -> None:
        with self._lock:
            self._blocks += 1
            if self._blocks == 1:
                copyreg.pickle(_RANDOM, _reduce_random)
                self._swap(0, 1)

    def close(self) -> None:
        with self._lock:
            self._blocks -= 1
            if not self._blocks:
                self._swap(1, 0)
                copyreg.dispatch_table.pop(_RANDOM, None)

    def _swap(self, old: int, new: int) -> None:
        unsearched = sys.modules.copy().keys() - self._searched
        self._searched |= unsearched
        for namespace in _model_namespaces(unsearched - {"__main__"}):
            if not namespace.keys().isdisjoint(_PAIRS):
                self._importers.append(namespace)
        for namespace in (*self._importers, *_model_namespaces(["__main__"])):
            for name, pair in _PAIRS.items():
                if namespace.get(name) is pair[old]:
                    namespace[name] = pair[new]


_patch = _Patch()


@contextmanager
def new_generators(replace: Replace) -> Iterator[None]:
    """Within the block, and in this thread only, a model gets `replace(generator, seed)`.

    That holds for each `random.Random`, and each `default_rng`, `Generator` and `RandomState` of
    `numpy.random`, that it makes. Instances of its own subclasses are left alone. Of nested
    blocks, only the innermost is asked.
    """
    before, _thread.replace = _thread.replace, replace
    _patch.open()
    try:
        yield
    finally:
        _patch.close()
        _thread.replace = before
