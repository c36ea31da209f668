"""Walking through a script's objects, each with the expression by which the script reaches it."""

import ast
import enum
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import islice
from types import FrameType, FunctionType, GeneratorType, ModuleType, SimpleNamespace
from typing import Any

from runcontrol.inputs.constructors import is_model_code
from runcontrol.scripts.constants import counted_names
from runcontrol.scripts.source import Sources, tree_of
from runcontrol.tools.frames import in_library

# The steps to an object, such as ("self", ".stations", "[0]").
Steps = tuple[str, ...]

_MOST_OBJECTS, _MOST_ITEMS, _DEEPEST = 20_000, 300, 7
_PLAIN = (int, float, str, bytes, type(None))
# Nothing of the script's is looked for inside their objects.
_CLOSED = {"simpy", "salabim", "numpy", "pandas", "scipy", "matplotlib", "runcontrol", "random"}
_CLOSED |= {"logging", "builtins", "typing", "pathlib", "_io", "threading"}


def script_frames(frame: FrameType | None, sources: Sources) -> list[FrameType]:
    """From this frame out to the script's top: its own, and those of any model that it imports."""
    files, frames, count = {source.path for source in sources}, [], 0
    while frame:
        is_own = frame.f_code.co_filename in files
        if is_own or (is_model_code(frame) and not in_library(frame)):
            frames.append(frame)
        if is_own:
            count = len(frames)
        frame = frame.f_back
    return frames[:count]


@lru_cache(maxsize=64)
def loop_names(sources: Sources) -> frozenset[str]:
    """The variables that loops run through. Each holds merely the last of several objects."""
    nodes = (node for source in sources for node in ast.walk(tree_of(source)))
    loops = (node for node in nodes if isinstance(node, ast.For | ast.While))
    names = (name for loop in loops for name in ast.walk(loop) if isinstance(name, ast.Name))
    stored = {name.id for name in names if isinstance(name.ctx, ast.Store)}
    return frozenset(stored - counted_names(sources))


def walk(frames: Sequence[FrameType], sources: Sources) -> Iterator[tuple[Steps, Any]]:
    """The objects that the frames can reach, by the most telling and then the shortest way."""
    own: list[tuple[Steps, Any]] = []
    passing: list[tuple[Steps, Any]] = []
    looped = loop_names(sources)
    for frame in frames:
        code = frame.f_code
        arguments = set(code.co_varnames[: code.co_argcount]) - {"self"}
        for name, value in _public(frame.f_locals):
            (passing if name in arguments or name in looped else own).append(((name,), value))
    for frame in frames:
        for name, value in _public(frame.f_globals):
            (passing if name in looped else own).append(((name,), value))
    modules, seen = {source.name for source in sources}, set[int]()
    for roots in (own, passing):
        waiting = deque(roots)
        while waiting and len(seen) < _MOST_OBJECTS:
            steps, thing = waiting.popleft()
            if isinstance(thing, _PLAIN):
                yield steps, thing
            elif id(thing) not in seen:
                seen.add(id(thing))
                yield steps, thing
                if len(steps) < _DEEPEST:
                    waiting += (((*steps, step), part) for step, part in _parts(thing, modules))


def _public(namespace: Any) -> list[tuple[str, Any]]:
    entries = list(namespace.items())
    return [(n, value) for n, value in entries if isinstance(n, str) and n[:2] not in ("__", ".0")]


def _parts(thing: Any, modules: set[str]) -> Iterable[tuple[str, Any]]:
    kind = type(thing)
    if isinstance(thing, dict):
        items = islice(thing.items(), _MOST_ITEMS)
        return [(f"[{_key(key)}]", part) for key, part in items if _key(key)]
    if isinstance(thing, tuple) and hasattr(thing, "_fields"):
        return [(f".{name}", part) for name, part in zip(thing._fields, thing, strict=True)]
    if isinstance(thing, list | tuple | deque):
        parts = enumerate(islice(thing, _MOST_ITEMS))
        return [(f"[{place}]", part) for place, part in parts if not isinstance(part, _PLAIN)]
    if isinstance(thing, ModuleType):
        is_open = vars(thing).get("__name__") in modules
    elif isinstance(thing, type):
        is_open = thing.__module__ in modules
    elif isinstance(thing, FunctionType | GeneratorType):
        is_open = False
    else:
        is_open = kind is SimpleNamespace or kind.__module__.partition(".")[0] not in _CLOSED
    if not is_open:
        return ()
    attributes = dict(getattr(thing, "__dict__", {}))
    for slot in vars(kind).get("__slots__", ()):
        attributes[slot] = getattr(thing, slot, None)
    return [(f".{name}", part) for name, part in _public(attributes)]


def _key(key: object) -> str | None:
    if isinstance(key, enum.Enum):
        return f"{type(key).__name__}.{key.name}"
    parts = key if isinstance(key, tuple) else (key,)
    return repr(key) if all(isinstance(part, _PLAIN) for part in parts) else None


def short_names(paths: Sequence[Steps], taken: set[str]) -> list[str]:
    """The end of each path: from its first list or dict on, and long enough to be its own."""
    starts = []
    for steps in paths:
        indexed = [place for place, step in enumerate(steps) if step.startswith("[")]
        starts.append(max(indexed[0] - 1, 0) if indexed else len(steps) - 1)
    for _ in range(_DEEPEST):
        names = [_joined(steps[start:]) for steps, start in zip(paths, starts, strict=True)]
        counts = Counter([*names, *taken])
        for place, name in enumerate(names):
            if counts[name] > 1 and starts[place]:
                starts[place] -= 1
    unique: list[str] = []
    for name in names:
        numbered = (f"{name} #{number}" for number in range(2, len(names) + len(taken) + 2))
        unique.append(next(n for n in (name, *numbered) if n not in taken and n not in unique))
    return unique


def _joined(steps: Steps) -> str:
    return "".join(steps).lstrip(".").removeprefix("self.")
