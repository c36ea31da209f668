"""Giving constants other values. Their assignments are replaced, so what is derived follows."""

import ast
import copy
import dataclasses
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

from runcontrol.scripts.constants import UNKNOWN, assignments, resolve
from runcontrol.scripts.errors import ScriptError, nearest
from runcontrol.scripts.source import Sources

# The name by which a changed script reaches its `Changes`.
HOOK = "__runcontrol_changes__"

# A constant's name, and whether its own expression is still needed.
Edits = frozenset[tuple[str, bool]]


def check_change(name: object, value: Any, sources: Sources) -> None:
    if not isinstance(name, str):
        raise TypeError(f"The name of a constant must be text, got {name!r}.")
    constant, keys = resolve(name, sources)
    if not keys and constant.is_number and isinstance(value, str | list | tuple | range):
        several = "" if isinstance(value, str) else " To try several, use compare or choose."
        raise ScriptError(
            f"{name} is a number in the script, and cannot be {reprlib.repr(value)}.{several}"
        )


class Changes:
    """The new `values` for one execution. It also notes, in `found`, those of the `wanted`."""

    def __init__(
        self, sources: Sources, values: Mapping[str, Any], wanted: Iterable[str] = ()
    ) -> None:
        self.found: dict[str, Any] = {}
        self._whole: dict[str, Any] = {}
        self._within: dict[str, list[tuple[str, tuple[str, ...], Any]]] = {}
        for name, value in [*values.items(), *((name, UNKNOWN) for name in wanted)]:
            constant, keys = resolve(name, sources)
            if keys or value is UNKNOWN:
                self._within.setdefault(constant.name, []).append((name, keys, value))
            else:
                self._whole[constant.name] = value

    @property
    def edits(self) -> Edits:
        return frozenset((name, name not in self._whole) for name in self._whole | self._within)

    def __call__(self, constant: str, own: Any = None) -> Any:
        """What is assigned in place of the script's `own` value."""
        value = copy.deepcopy(self._whole[constant]) if constant in self._whole else own
        for name, keys, new in self._within.get(constant, ()):
            value = self._put(value, keys, new, name)
        return value

    def _put(self, holder: Any, keys: tuple[str, ...], new: Any, name: str) -> Any:
        if not keys:
            self.found[name] = holder
            return holder if new is UNKNOWN else copy.deepcopy(new)
        entries = _entries(holder)
        if keys[0] not in entries:
            before = name.removesuffix(".".join(keys))
            others = nearest(before + keys[0], (before + key for key in entries))
            raise ScriptError(f"The script has no constant {name!r}.{others}")
        key, old = entries[keys[0]]
        value = self._put(old, keys[1:], new, name)
        return holder if value is old else _with_entry(holder, key, value)


def _entries(holder: Any) -> dict[str, tuple[Any, Any]]:
    """By its key as text: each key or attribute, and its value."""
    pairs: Iterable[tuple[Any, Any]]
    if isinstance(holder, Mapping):
        pairs = holder.items()
    elif hasattr(holder, "_asdict"):
        pairs = holder._asdict().items()
    elif isinstance(holder, list | tuple) or hasattr(holder, "ndim"):
        pairs = holder.items() if hasattr(holder, "items") else enumerate(holder)
    else:
        names = (name for name in dir(holder) if not name.startswith("_"))
        pairs = ((name, getattr(holder, name, None)) for name in names)
    return {str(key): (key, value) for key, value in pairs if not callable(value)}


def _with_entry(holder: Any, key: Any, value: Any) -> Any:
    if hasattr(holder, "_replace"):
        return holder._replace(**{key: value})
    if isinstance(holder, tuple):
        return (*holder[:key], value, *holder[key + 1 :])
    if dataclasses.is_dataclass(holder) and not isinstance(holder, type):
        given = [field.name for field in dataclasses.fields(holder) if field.init]
        if key in given:  # Made anew, so that its `__post_init__` follows.
            return dataclasses.replace(holder, **{key: value})
    if hasattr(holder, "__setitem__"):
        holder[key] = value
    else:
        setattr(holder, key, value)
    return holder


class _Editor(ast.NodeTransformer):
    def __init__(self, places: dict[int, tuple[str, bool]]) -> None:
        self._places = places

    def visit(self, node: ast.AST) -> Any:
        self.generic_visit(node)
        if id(node) not in self._places or not isinstance(node, ast.expr):
            return node
        name, keeps_own = self._places[id(node)]
        arguments = [ast.Constant(name), *([node] if keeps_own else [])]
        return ast.copy_location(ast.Call(ast.Name(HOOK, ast.Load()), arguments, []), node)


def edit(tree: ast.Module, module: str, edits: Edits) -> None:
    """Have each assignment of those constants ask the `HOOK` for its value."""
    wanted = dict(edits)
    found = (each for each in assignments(tree, module) if each.name in wanted)
    _Editor({id(each.node): (each.name, wanted[each.name]) for each in found}).visit(tree)
