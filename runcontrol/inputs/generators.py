"""Stand-ins for a model's random generators, which give the very same numbers."""

import copy
import random
from collections.abc import Callable
from functools import cache, partial
from operator import itemgetter
from typing import Any, ClassVar
from weakref import WeakSet

import numpy as np

from runcontrol.inputs.in_step import NO_DRAWS, keyed_method
from runcontrol.inputs.laws import LEGACY, NUMPY, STANDARD, Law
from runcontrol.inputs.recorder import plain_method
from runcontrol.inputs.sites import DrawMethod

# Gives the form of a generator's bound method that the model is to call.
Wrap = Callable[[Callable[..., Any], DrawMethod], Callable[..., Any]]

GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
# The methods of a `RandomState` that call another. Those of a `Generator` call none.
_LEGACY_CALLS = {"random": "random_sample", "rand": "random_sample", "randn": "standard_normal"}
# A stand-in passes attributes on to its generator, but cannot do so for these.
_OPERATORS = ("__call__", "__iter__", "__next__", "__getitem__", "__enter__")


def is_random_module(thing: object) -> bool:
    return thing is random or thing is np.random


def generator_of(plain: Any) -> Any:
    """The generator behind the functions of a module. A generator is its own."""
    if plain is random:
        return plain._inst
    if plain is np.random:
        return plain.mtrand._rand
    return plain


class Family:
    """The stand-ins that have their methods from one `wrap`, for as long as they are in use.

    If they are `keyed`, all their draws can be in step, with a known law or without.
    """

    def __init__(self, wrap: Wrap, *, keyed: bool = False) -> None:
        self.wrap, self.keyed = wrap, keyed
        self.members: WeakSet[StandIn] = WeakSet()

    def rebind(self) -> None:
        """Have each ask `wrap` for its methods again."""
        for stand_in in list(self.members):
            stand_in._bind()


class StandIn:
    """Has no state of its own: every attribute is that of the generator or module `_plain`."""

    _base: ClassVar[type]
    _laws: ClassVar[dict[str, Law]]
    _spare: ClassVar[Callable[[], Any]]
    _own_methods: ClassVar[tuple[str, ...]] = ()
    _plain: Any
    _family: Family

    def __init__(self, plain: Any, family: Family) -> None:
        vars(self).update(_plain=plain, _family=family)
        family.members.add(self)
        if type(plain) is not self._base or getattr(plain, "__dict__", {}).keys() - {"gauss_next"}:
            self._forward()
        self._bind()

    def _forward(self) -> None:
        """From now on, look in the generator for any attribute that is not found here."""
        kind: type = type(self)
        object.__setattr__(self, "__class__", _forwarding(kind))

    def _bind(self) -> None:
        for name in dir(self._base):
            if name.startswith("_") or name in self._own_methods:
                continue
            method = plain_method(getattr(self._plain, name, None))
            keyed = self._family.keyed and callable(method) and name not in NO_DRAWS
            if (keyed or name in self._laws) and self._keeps_to_law(method, name):
                if keyed:
                    method = keyed_method(method, name)
                if name in self._laws:
                    drawing = DrawMethod(name, self._laws[name], type(self)._spare)
                    method = self._family.wrap(method, drawing)
            if callable(method):
                vars(self)[name] = method

    def _keeps_to_law(self, method: Any, name: str) -> bool:
        """Not if a subclass or a patch has replaced the method, or any that it builds on."""
        generator = generator_of(self._plain)
        if method != getattr(generator, name, None):
            return False
        return all(self._is_inherited(generator, used) for used in self._builds_on(name))

    def _is_inherited(self, generator: Any, name: str) -> bool:
        base = random.SystemRandom if isinstance(generator, random.SystemRandom) else self._base
        return bool(getattr(generator, name) == getattr(base, name).__get__(generator))

    def _builds_on(self, name: str) -> frozenset[str]:
        """The method itself, and those of its generator that it calls."""
        return frozenset([name])

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._plain, name, plain_method(value))
        self._forward()
        if callable(value):
            self._bind()

    def __reduce__(self) -> Any:
        """A copy is a plain generator."""
        return itemgetter(0), ([generator_of(self._plain)],)

    def __copy__(self) -> Any:
        return copy.copy(generator_of(self._plain))


class _Forwarding:
    """For a generator with attributes that its base lacks. It slows the look-up of every method."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("_plain"), name)


@cache
def _forwarding(kind: type) -> type:
    return kind if issubclass(kind, _Forwarding) else type(kind.__name__, (kind, _Forwarding), {})


class WatchedRandom(StandIn, random.Random):
    _base, _laws, _spare = random.Random, STANDARD, partial(random.Random, 0)

    def __new__(cls, *_: object) -> "WatchedRandom":
        return super().__new__(cls)

    @property
    def gauss_next(self) -> Any:
        return self._plain.gauss_next

    def _builds_on(self, name: str) -> frozenset[str]:
        return _called_by_standard(name)


class WatchedGenerator(StandIn, np.random.Generator):
    """Being a `Generator`, it will do for scipy."""

    _base, _laws, _spare = np.random.Generator, NUMPY, partial(np.random.default_rng, 0)
    _own_methods = ("spawn",)

    def __init__(self, plain: Any, family: Family) -> None:
        np.random.Generator.__init__(self, plain.bit_generator)
        super().__init__(plain, family)

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        return [stand_in_for(child, self._family) for child in self._plain.spawn(n_children)]


class WatchedRandomState(StandIn, np.random.RandomState):
    _base, _laws, _spare = np.random.RandomState, LEGACY, partial(np.random.RandomState, 0)

    def __init__(self, plain: Any, family: Family) -> None:
        np.random.RandomState.__init__(self, generator_of(plain)._bit_generator)
        super().__init__(plain, family)

    def _builds_on(self, name: str) -> frozenset[str]:
        return frozenset([name, _LEGACY_CALLS.get(name, name)])


@cache
def _called_by_standard(name: str) -> frozenset[str]:
    """Read from the bytecode of `random.Random`, so that it is right for every Python."""
    found, unread = {name}, [name]
    while unread:
        code = getattr(getattr(random.Random, unread.pop()), "__code__", None)
        for used in code.co_names if code else ():
            if used not in found and callable(getattr(random.Random, used, None)):
                found.add(used)
                unread.append(used)
    return frozenset(found)


def plain_generator(rng: Any) -> Any:
    """What a stand-in stands for. Anything else is returned as it is."""
    return rng._plain if issubclass(type(rng), StandIn) else rng


def is_generator(thing: object) -> bool:
    return issubclass(type(thing), GENERATORS) or is_random_module(thing)


def stand_in_for(plain: Any, family: Family) -> Any:
    """For a generator, or the module `random` or `numpy.random`.

    A subclass that nothing could stand in for is returned as it is.
    """
    if any(name in vars(base) for base in type(plain).__mro__ for name in _OPERATORS):
        return plain
    generator = generator_of(plain)
    if isinstance(generator, random.Random):
        return WatchedRandom(plain, family)
    if isinstance(generator, np.random.Generator):
        return WatchedGenerator(plain, family)
    return WatchedRandomState(plain, family)
