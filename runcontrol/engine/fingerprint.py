"""What can be seen of a model without running it: its code, and the values that it refers to.

The user's own functions, classes and modules are followed. A library's are not: a class or a module
counts by its name, a function by its own code and defaults, and a container or record by its data.
Journals keep these fingerprints, so a change to any text here keeps them from resuming.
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
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from runcontrol.engine.generators import GENERATORS

_ATOMS = (str, bytes, range, enum.Enum, PurePath, datetime.date, datetime.time, datetime.timedelta)
_SCALARS = (float, int, type(None), *_ATOMS)
_SEQUENCES = (list, tuple, deque, array.array, bytearray)
# A sequence or an object with more members than these gets one hash for all of them. The limit for
# named members is high, since a run that writes to one member makes the shared hash useless.
_MOST_ITEMS, _MOST_NAMED = 50, 2000
_DEEPEST = 60

Members = Iterable[tuple[str, Any]]


def fingerprint(model: Any, name: str) -> dict[str, str]:
    """A short text for each part of the model, by a label such as "day.tellers".

    Numbers stand as they are. All else is hashed, since it may be long or secret.
    """
    return dict(_Traversal().parts(name, model))


def generators_of(model: Any) -> list[Any]:
    """The random generators that the model refers to."""
    traversal = _Traversal()
    list(traversal.parts("", model))
    return [thing for thing in traversal.seen.values() if isinstance(thing, GENERATORS)]


class _Traversal:
    def __init__(self) -> None:
        self.seen: dict[int, Any] = {}

    def parts(self, label: str, thing: Any, depth: int = 0) -> Iterator[tuple[str, str]]:
        text = _leaf_text(thing)
        if text is not None:
            yield label, text
        elif id(thing) in self.seen or depth > _DEEPEST:
            yield label, _hashed(_kind(thing))
        else:
            # Whether equal tuples are one object is up to the interpreter, so it must not count.
            if not isinstance(thing, tuple | frozenset):
                self.seen[id(thing)] = thing
            yield from self._with_members(label, thing, depth)

    def _with_members(self, label: str, thing: Any, depth: int) -> list[tuple[str, str]]:
        try:
            members = list(_members(thing))
        except Exception:  # An object that cannot be inspected must not stop a study.
            members = []
        parts: list[tuple[str, str]] = []
        for key, member in members:
            parts += self.parts(f"{label}.{key}", member, depth + 1)
        most = _MOST_ITEMS if isinstance(thing, _SEQUENCES) else _MOST_NAMED
        if len(members) > most:
            return [(label, _hashed([(key.removeprefix(label), text) for key, text in parts]))]
        return [(label, _hashed(_kind(thing))), *parts]


def _leaf_text(thing: Any) -> str | None:
    """The text for a thing that has no parts, or `None` for one that has."""
    if isinstance(thing, _ATOMS):
        return _hashed(thing)
    if thing is None or isinstance(thing, numbers.Number | np.bool_):
        return str(thing)
    if isinstance(thing, Set):
        return _hashed(sorted(_leaf_text(item) or repr(_item_texts(item)) for item in thing))
    if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
        return _hashed((thing.shape, thing.dtype.str, hashlib.sha256(thing.tobytes()).digest()))
    long = isinstance(thing, _SEQUENCES) and len(thing) > _MOST_ITEMS
    if long and all(isinstance(item, _SCALARS) for item in thing):
        return _hashed(thing)
    return None


def _item_texts(item: Any) -> list[str | None]:
    if isinstance(item, tuple):
        return list(map(_leaf_text, item))
    return [_kind(item)]


def _hashed(thing: Any) -> str:
    return "#" + hashlib.sha256(ascii(thing).encode()).hexdigest()[:12]


def _kind(thing: Any) -> str:
    if isinstance(thing, FunctionType):
        return repr(instructions(thing.__code__, thing.__doc__))
    if isinstance(thing, type | ModuleType | np.ufunc | BuiltinFunctionType):
        return str(thing.__name__)
    return type(thing).__name__


def instructions(code: CodeType, doc: str | None = None) -> tuple[Any, ...]:
    """What a function does, without its name, its docstring or its place in a file."""
    constants: list[Any] = []
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            constants.append(instructions(constant))
        elif constant is doc:
            constants.append(_leaf_text(None))
        else:
            constants.append(_leaf_text(constant) or repr(constant))
    return code.co_code, code.co_names, constants


def _members(thing: Any) -> Members:
    if isinstance(thing, FunctionType):
        return _of_function(thing)
    if isinstance(thing, partial):
        return [("function", thing.func), ("args", thing.args), *thing.keywords.items()]
    if isinstance(thing, MethodType):
        return [("self", thing.__self__), ("function", thing.__func__)]
    if isinstance(thing, property):
        return [("function", thing.fget)]
    if isinstance(thing, staticmethod | classmethod):
        return [("function", thing.__func__)]
    if isinstance(thing, type):
        return _of_class(thing)
    if isinstance(thing, Mapping):
        return [(_key(key), value) for key, value in thing.items()]
    if isinstance(thing, _SEQUENCES):
        return [(str(place), item) for place, item in enumerate(thing)]
    if isinstance(thing, ModuleType):
        return []
    return _of_instance(thing)


def _key(key: Any) -> str:
    if isinstance(key, str):
        return key
    return _leaf_text(key) or _hashed(_item_texts(key))


def _of_function(function: FunctionType) -> Members:
    code, defaults = function.__code__, function.__defaults__ or ()
    found = dict(zip(code.co_varnames[: code.co_argcount][::-1], defaults[::-1], strict=False))
    found |= function.__kwdefaults__ or {}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The variable is not assigned yet.
            found[name] = cell.cell_contents
    if is_library(function.__globals__.get("__name__")):
        return found.items()
    names = list(dict.fromkeys(_names(code)))
    found = {n: function.__globals__[n] for n in names if n in function.__globals__} | found
    return [*found.items(), *_through_modules(found, names)]


def _through_modules(found: Mapping[str, Any], names: list[str], depth: int = 3) -> Members:
    """What code reads from the user's own modules, as in `config.TELLERS`."""
    for label, module in found.items():
        if depth and isinstance(module, ModuleType) and not is_library(module.__name__):
            read = {f"{label}.{n}": vars(module)[n] for n in names if n in vars(module)}
            yield from read.items()
            yield from _through_modules(read, names, depth - 1)


def _names(code: CodeType) -> Iterator[str]:
    yield from (name for name in code.co_names if not name.startswith("__"))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _of_class(kind: type) -> Members:
    own = (base for base in reversed(kind.__mro__) if not is_library(base.__module__))
    members = {name: value for base in own for name, value in vars(base).items()}
    return [(n, v) for n, v in members.items() if n in ("__init__", "__call__") or n[:2] != "__"]


def _of_instance(thing: Any) -> Members:
    kind, state = type(thing), getattr(thing, "__dict__", {})
    if dataclasses.is_dataclass(kind):
        state = {f.name: getattr(thing, f.name, None) for f in dataclasses.fields(kind)} | state
    elif is_library(kind.__module__) and not _is_record(kind):
        return _of_library_instance(thing, state)
    slots = {name: getattr(thing, name, None) for name in getattr(kind, "__slots__", ())}
    return [("class", kind), *(slots | state).items()]


def _is_record(kind: type) -> bool:
    """Whether instances compare by what they hold, as a namespace does and a logger does not.

    Arrays and callables are left to `_of_library_instance`. A context manager, such as a progress
    bar, holds clocks and handles that differ between processes.
    """
    other = any(name in dir(kind) for name in ("__array__", "__call__", "__exit__"))
    return not other and any("__eq__" in vars(base) for base in kind.__mro__[:-1])


def _of_library_instance(thing: Any, state: Mapping[str, Any]) -> Members:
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
    wrapped = [(name, state[name]) for name in ("__wrapped__", "py_func") if name in state]
    if kind is BuiltinFunctionType:
        return [("self", thing.__self__), *wrapped]
    return wrapped


def is_library(module: str | None) -> bool:
    top = (module or "").partition(".")[0]
    if top == "runcontrol" or top in sys.builtin_module_names:
        return True
    file = getattr(sys.modules.get(top), "__file__", None) or ""
    installed = "site-packages" in file or "dist-packages" in file
    return top != "__main__" and (installed or file.startswith(sysconfig.get_path("stdlib")))
