"""What can be seen of a model without running it: its code, and the values that it refers to.

The user's own functions, classes and modules are followed. Of a library's there is only the name,
and the data that its containers and records hold.
Nothing here may depend on an address, a path or the order of a set, which differ between processes.
"""

import array
import dataclasses
import datetime
import enum
import hashlib
import numbers
import sys
import sysconfig
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import suppress
from functools import partial
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from runcontrol.engine.generators import GENERATORS

_WORDS = (str, bytes, range, enum.Enum, PurePath, datetime.date, datetime.time, datetime.timedelta)
_SCALARS = (float, int, type(None), *_WORDS)
_SEQUENCES = (list, tuple, deque, array.array, bytearray)
# More are folded into one hash, which tells nothing once a run has written to any of them.
_MOST_ITEMS, _MOST_NAMED = 50, 2000
_DEEPEST = 60

Parts = Iterable[tuple[str, Any]]


def fingerprint(model: Any, name: str) -> dict[str, str]:
    """A short text for each part of the model, by a label such as "day.tellers".

    Numbers stand as they are. All else is hashed, since it may be long or secret.
    """
    return dict(_Walk().parts(name, model))


def numbers_of(model: Any) -> dict[str, str]:
    """The parts of the model that are plain numbers."""
    return {label: text for label, text in fingerprint(model, "").items() if text[:1] != "#"}


def generators_of(model: Any) -> list[Any]:
    """The random generators that the model refers to."""
    walk = _Walk()
    list(walk.parts("", model))
    return [thing for thing in walk.seen.values() if isinstance(thing, GENERATORS)]


class _Walk:
    def __init__(self) -> None:
        self.seen: dict[int, Any] = {}

    def parts(self, label: str, thing: Any, depth: int = 0) -> Iterator[tuple[str, str]]:
        if (text := _plain(thing)) is not None:
            yield label, text
        elif id(thing) in self.seen or depth > _DEEPEST:
            yield label, _hashed(_kind(thing))
        else:
            if not isinstance(thing, tuple | frozenset):  # Python shares these as it likes.
                self.seen[id(thing)] = thing
            yield from self._opened(label, thing, depth)

    def _opened(self, label: str, thing: Any, depth: int) -> list[tuple[str, str]]:
        try:
            members = list(_members(thing))
        except Exception:  # What will not be looked into must not stop a study.
            members = []
        parts = [p for key, it in members for p in self.parts(f"{label}.{key}", it, depth + 1)]
        if len(members) > (_MOST_ITEMS if isinstance(thing, _SEQUENCES) else _MOST_NAMED):
            return [(label, _hashed([(key.removeprefix(label), text) for key, text in parts]))]
        return [(label, _hashed(_kind(thing))), *parts]


def _plain(thing: Any) -> str | None:
    """The text for a thing that has no parts."""
    if isinstance(thing, _WORDS):
        return _hashed(thing)
    if thing is None or isinstance(thing, numbers.Number | np.bool_):
        return str(thing)
    if isinstance(thing, Set):
        return _hashed(sorted(_plain(item) or repr(_plain_items(item)) for item in thing))
    if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
        return _hashed((thing.shape, thing.dtype.str, hashlib.sha256(thing.tobytes()).digest()))
    long = isinstance(thing, _SEQUENCES) and len(thing) > _MOST_ITEMS
    return _hashed(thing) if long and all(isinstance(x, _SCALARS) for x in thing) else None


def _plain_items(item: Any) -> list[str | None]:
    return list(map(_plain, item)) if isinstance(item, tuple) else [_kind(item)]


def _hashed(thing: Any) -> str:
    return "#" + hashlib.sha256(ascii(thing).encode()).hexdigest()[:12]


def _kind(thing: Any) -> str:
    if isinstance(thing, FunctionType):
        return repr(_instructions(thing.__code__, thing.__doc__))
    named = isinstance(thing, type | ModuleType | np.ufunc | type(len))
    return str((thing if named else type(thing)).__name__)


def _instructions(code: CodeType, doc: str | None = None) -> tuple[Any, ...]:
    """What a function does, without its name, its docstring or its place in a file."""
    constants = [
        _instructions(c) if isinstance(c, CodeType) else _plain(None if c is doc else c) or repr(c)
        for c in code.co_consts
    ]
    return code.co_code, code.co_names, constants


def _members(thing: Any) -> Parts:
    if isinstance(thing, FunctionType):
        return _of_function(thing)
    if isinstance(thing, partial):
        return [("function", thing.func), ("args", thing.args), *thing.keywords.items()]
    if isinstance(thing, MethodType):
        return [("self", thing.__self__), ("function", thing.__func__)]
    if isinstance(thing, staticmethod | classmethod | property):
        return [("function", thing.fget if isinstance(thing, property) else thing.__func__)]
    if isinstance(thing, type):
        return _of_class(thing)
    if isinstance(thing, Mapping):
        return [(_key(key), value) for key, value in thing.items()]
    if isinstance(thing, _SEQUENCES):
        return [(str(place), item) for place, item in enumerate(thing)]
    return [] if isinstance(thing, ModuleType) else _of_instance(thing)


def _key(key: Any) -> str:
    return key if isinstance(key, str) else _plain(key) or _hashed(_plain_items(key))


def _of_function(function: FunctionType) -> Parts:
    code, defaults = function.__code__, function.__defaults__ or ()
    found = dict(zip(code.co_varnames[: code.co_argcount][::-1], defaults[::-1], strict=False))
    found |= function.__kwdefaults__ or {}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # Not assigned yet.
            found[name] = cell.cell_contents
    if _is_library(function.__globals__.get("__name__")):
        return found.items()
    names = list(dict.fromkeys(_names(code)))
    found = {n: function.__globals__[n] for n in names if n in function.__globals__} | found
    return [*found.items(), *_through_modules(found, names)]


def _through_modules(found: Mapping[str, Any], names: list[str], depth: int = 3) -> Parts:
    """What code reads from the user's own modules, as in `config.TELLERS`."""
    for label, module in found.items():
        if depth and isinstance(module, ModuleType) and not _is_library(module.__name__):
            read = {f"{label}.{n}": vars(module)[n] for n in names if n in vars(module)}
            yield from read.items()
            yield from _through_modules(read, names, depth - 1)


def _names(code: CodeType) -> Iterator[str]:
    yield from (name for name in code.co_names if not name.startswith("__"))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _of_class(kind: type) -> Parts:
    own = (base for base in reversed(kind.__mro__) if not _is_library(base.__module__))
    members = {name: value for base in own for name, value in vars(base).items()}
    return [(n, v) for n, v in members.items() if n in ("__init__", "__call__") or n[:2] != "__"]


def _of_instance(thing: Any) -> Parts:
    kind, state = type(thing), getattr(thing, "__dict__", {})
    if dataclasses.is_dataclass(kind):
        state = {f.name: getattr(thing, f.name, None) for f in dataclasses.fields(kind)} | state
    elif _is_library(kind.__module__) and not _is_record(kind):
        return _of_library_instance(thing, state)
    slots = {name: getattr(thing, name, None) for name in getattr(kind, "__slots__", ())}
    return [("class", kind), *(slots | state).items()]


def _is_record(kind: type) -> bool:
    """Whether instances compare by what they hold, as a namespace does and a logger does not.

    Arrays and callables have their own ways in. What is opened and closed, such as a progress
    bar, holds clocks and handles that differ between processes.
    """
    other = any(name in dir(kind) for name in ("__array__", "__call__", "__exit__"))
    return not other and any("__eq__" in vars(base) for base in kind.__mro__[:-1])


def _of_library_instance(thing: Any, state: Mapping[str, Any]) -> Parts:
    kind = type(thing)
    if hasattr(kind, "__array__"):  # A frame, a Series, or an array of objects.
        cells = np.asarray(thing)
        labels = [list(getattr(thing, axis)) for axis in ("columns", "index") if axis in dir(kind)]
        return [
            ("cells", cells.ravel().tolist() if cells.dtype.hasobject else cells),
            ("labels", labels),
        ]
    if kind.__module__.partition(".")[0] in ("scipy", "ciw", "salabim", "sim_tools"):
        return [(n, v) for n, v in state.items() if n[0] != "_"]  # A distribution's parameters.
    owner = [("self", thing.__self__)] if kind is type(len) else []
    return owner + [(n, state[n]) for n in ("__wrapped__", "py_func") if n in state]


def _is_library(module: str | None) -> bool:
    top = (module or "").partition(".")[0]
    if top == "runcontrol" or top in sys.builtin_module_names:
        return True
    file = getattr(sys.modules.get(top), "__file__", None) or ""
    installed = "site-packages" in file or "dist-packages" in file
    return top != "__main__" and (installed or file.startswith(sysconfig.get_path("stdlib")))
