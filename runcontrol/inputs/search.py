"""Finding the generators inside a model's objects, and putting stand-ins in their place."""

import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from types import (
    BuiltinMethodType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any, NamedTuple

import numpy as np

from runcontrol.inputs.generators import is_generator, is_random_module, plain_generator
from runcontrol.inputs.recorder import plain_method
from runcontrol.tools.frames import is_runcontrol

_ATOMS = frozenset([int, float, complex, bool, str, bytes, type(None), np.float64, np.int64])
# Any other object of the standard library, such as a logger, leads out of the model.
_STANDARD_HOLDERS = (dict, list, deque, set, frozenset, partial, FunctionType, SimpleNamespace)


class _Member(NamedTuple):
    """Something that an object holds, the `step` to it in a path, and how to replace it."""

    step: str | None
    value: Any
    put: Callable[[Any], object] | None


class Search:
    """One walk through all that an object holds. `stand_in` gives a generator's replacement.

    Attributes
    ----------
    found
        The replacement of each generator, by the generator's id.
    holders
        The objects that hold a generator themselves, each with its path, such as "Ward.stay".
    """

    def __init__(self, stand_in: Callable[[Any], Any]) -> None:
        self._stand_in = stand_in
        self.found: dict[int, Any] = {}
        self.holders: list[tuple[object, str]] = []
        # By id: each thing that was met, held so that its id stays its own, and its replacement.
        self._met: dict[int, tuple[object, object]] = {}
        # A queue, since a chain of objects may be far longer than Python can recurse.
        self._waiting: deque[tuple[Any, str | None]] = deque()

    def through(self, root: Any) -> Any:
        """Gives `root`; or its replacement, if it is a tuple or a generator's method."""
        name = root.__name__ if isinstance(root, type | ModuleType) else type(root).__name__
        if isinstance(root, ModuleType):
            self._waiting.append((vars(root), name))
        replacement = self._replacement(root, name)
        while self._waiting:
            self._open(*self._waiting.popleft())
        return replacement

    def _open(self, holder: Any, path: str | None) -> None:
        for step, value, put in _members(holder):
            if path and is_generator(value):
                self.holders.append((holder, path))
            replacement = self._replacement(value, path + step if path and step else None)
            if put and replacement is not value:
                put(replacement)

    def _replacement(self, value: Any, path: str | None) -> Any:
        if type(value) in _ATOMS:
            return value
        if id(value) not in self._met:
            self._met[id(value)] = value, self._first_met(value, path)
        return self._met[id(value)][1]

    def _first_met(self, value: Any, path: str | None) -> Any:
        if is_generator(value):
            plain = plain_generator(value)
            self.found[id(plain)] = self._stand_in(plain)
            # A module is watched where it is, for as long as a run lasts.
            return value if is_random_module(value) else self.found[id(plain)]
        if type(value) in (MethodType, BuiltinMethodType):
            return self._method(value, path)
        if issubclass(type(value), tuple):
            return self._tuple(value, path)
        if _is_shared_by_scipy(value):
            # It is not the model's to change. It draws from the module, which can be watched.
            self._replacement(np.random, None)
        elif _may_hold_generators(value):
            self._waiting.append((value, path))
        return value

    def _method(self, value: Any, path: str | None) -> Any:
        method = plain_method(value)
        owner, name = method.__self__, getattr(method, "__name__", "")
        replacement = self._replacement(owner, path)
        if is_generator(owner) and getattr(owner, name, None) == method:
            return getattr(replacement, name)
        return value

    def _tuple(self, value: Any, path: str | None) -> Any:
        items = [self._replacement(x, path and f"{path}[{i}]") for i, x in enumerate(value)]
        if all(new is old for new, old in zip(items, value, strict=True)):
            return value
        rebuilt = tuple.__new__(type(value), items)
        _attributes(rebuilt).update(_attributes(value))
        return rebuilt


def _is_shared_by_scipy(thing: object) -> bool:
    """Whether it is one such as `scipy.stats.expon`, which is not frozen."""
    stats = sys.modules.get("scipy.stats")
    if stats is None or not issubclass(type(thing), stats.rv_continuous | stats.rv_discrete):
        return False
    return vars(stats).get(_attributes(thing).get("name", "")) is thing


def _may_hold_generators(thing: object) -> bool:
    if issubclass(type(thing), type):
        return _is_of_model(thing) and _package(thing) not in ("numpy", "scipy")
    kind = type(thing)
    if issubclass(kind, ModuleType):
        return False
    return (
        issubclass(kind, _STANDARD_HOLDERS) or _package(kind) == "collections" or _is_of_model(kind)
    )


def _package(kind: object) -> str:
    return str(getattr(kind, "__module__", "")).partition(".")[0]


def _is_of_model(kind: object) -> bool:
    module = str(getattr(kind, "__module__", ""))
    return _package(kind) not in sys.stdlib_module_names and not is_runcontrol(module)


def _attributes(thing: object) -> Any:
    """Its `__dict__`, got without running any code of the model's."""
    try:
        return object.__getattribute__(thing, "__dict__")
    except AttributeError:
        return {}


def _members(holder: Any) -> Iterator[_Member]:
    kind = type(holder)
    if issubclass(kind, type):
        for name, value in list(vars(holder).items()):
            if not name.startswith("__"):
                yield _Member(f".{name}", value, partial(_put_on_class, holder, name))
        yield from (_Member(None, base, None) for base in holder.__bases__)
        return
    yield from _items(holder)
    attributes = _attributes(holder)
    for name, value in list(attributes.items()):
        yield _Member(f".{name}", value, partial(attributes.__setitem__, name))
    for base in filter(_is_of_model, kind.__mro__):
        if "__slots__" in vars(base):
            yield from _slots(holder, base)
    yield _Member(".__class__", kind, None)


def _put_on_class(holder: type, name: str, value: Any) -> None:
    with suppress(AttributeError, TypeError):  # The class may be read-only, as an enum is.
        setattr(holder, name, value)


def _slots(holder: object, base: type) -> Iterator[_Member]:
    for name, slot in vars(base).items():
        if type(slot) is MemberDescriptorType:
            with suppress(AttributeError):  # An empty slot.
                yield _Member(f".{name}", slot.__get__(holder), partial(slot.__set__, holder))


def _items(holder: Any) -> Iterator[_Member]:
    """The contents of a container, or what a function has captured.

    A step is None where it would differ between processes, since it ends up in an input's name.
    """
    kind = type(holder)
    if issubclass(kind, dict):
        for key, value in list(dict.items(holder)):
            step = f"[{key!r}]" if type(key) in (str, int) else None
            yield _Member(step, value, partial(dict.__setitem__, holder, key))
            yield _Member(None, key, None)
    elif issubclass(kind, list | deque):
        base = list if issubclass(kind, list) else deque
        for i, value in enumerate(list(base.__iter__(holder))):
            if type(value) not in _ATOMS:
                yield _Member(f"[{i}]", value, partial(base.__setitem__, holder, i))
    elif issubclass(kind, set | frozenset):
        yield from (_Member(None, value, None) for value in list(holder) if not is_generator(value))
    elif kind is np.ndarray and holder.dtype == object and holder.flags.writeable:
        for i, value in enumerate(holder.flat):
            yield _Member(f"[{i}]", value, partial(holder.flat.__setitem__, i))
    elif kind is partial:
        yield _Member(".call", (holder.func, holder.args, holder.keywords), partial(_refit, holder))
    elif kind is FunctionType and _is_of_model(holder):
        yield _Member(".defaults", holder.__defaults__, partial(setattr, holder, "__defaults__"))
        yield _Member(".defaults", holder.__kwdefaults__, None)
        for name, cell in zip(holder.__code__.co_freevars, holder.__closure__ or (), strict=True):
            with suppress(ValueError):  # A variable that has no value yet.
                yield _Member(
                    f".{name}", cell.cell_contents, partial(setattr, cell, "cell_contents")
                )


def _refit(holder: Any, call: tuple[Any, ...]) -> None:
    """The only way to change a `partial` in place."""
    holder.__setstate__((*call, vars(holder)))
