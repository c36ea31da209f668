"""Which processes of a SimPy model wait for which resource, store or container."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import islice
from types import FrameType, ModuleType
from typing import Any

import simpy

from runcontrol.adapters.places import place_of
from runcontrol.adapters.simpy.internals import awaited_events, delay_of, frames_of
from runcontrol.adapters.waits import Wait, instances
from runcontrol.tools.frames import in_library

_KINDS = {simpy.Resource: "resource", simpy.Store: "store", simpy.Container: "container"}
# Of a list, a dict or an object, so many items are searched for a resource's name.
_MOST_ITEMS = 1000


def waits_in(env: simpy.Environment, watched: Mapping[int, str]) -> Iterator[Wait]:
    """`watched` has the user's names for resources, by their `id`."""
    processes = [p for p in instances(simpy.Process) if p.env is env and frames_of(p)]
    blocked = [(p, event) for p in processes for event in awaited_events(p) if _blocks(event)]
    resources = {id(e.resource): e.resource for _, e in blocked if hasattr(e, "resource")}
    busy = {key for key, resource in resources.items() if _is_working(resource, env.now)}
    # Thousands of parts may wait at one line for one resource, and any of them knows its name.
    samples = {
        (frames_of(p)[-1].f_code, id(getattr(event, "resource", None))): p for p, event in blocked
    }
    names = _names_in_model([f for p in samples.values() for f in frames_of(p)]) | dict(watched)
    held = defaultdict[simpy.Process, list[str]](list)
    for key in resources.keys() - busy:
        for request in getattr(resources[key], "users", ()):
            held[request.proc].append(_called(resources[key], names))
    for process, event in blocked:
        if id(getattr(event, "resource", None)) not in busy:
            frames = frames_of(process)
            place = place_of(frames[0].f_code.co_name, frames)
            yield Wait(place, _awaited(event, names), tuple(sorted(set(held[process]))))


def _blocks(event: simpy.Event) -> bool:
    """A process that waits for another is left out, since that one is named if it is stuck."""
    if isinstance(event, simpy.Timeout):
        return delay_of(event) == math.inf
    return not event.triggered and not isinstance(event, simpy.Process)


def _is_working(resource: Any, elapsed: float) -> bool:
    """Whether one of its users waits only for a time to pass, so that its queue still moves."""
    users = [request.proc for request in getattr(resource, "users", ()) if request.proc]
    return any(_is_on_timer(process, elapsed) for process in users)


def _is_on_timer(process: simpy.Process, longest: float) -> bool:
    """Whether the process, or one that it waits for, has a timeout of at most that length."""
    events = awaited_events(process)
    for child in [event for event in events if isinstance(event, simpy.Process)]:
        events += awaited_events(child)
    return any(isinstance(event, simpy.Timeout) and delay_of(event) <= longest for event in events)


def _awaited(event: Any, names: Mapping[int, str]) -> str:
    if isinstance(event, simpy.Timeout):
        return "ever"
    if not hasattr(event, "resource"):
        return _called(event, names)
    called = _called(event.resource, names)
    if isinstance(event.resource, simpy.Resource):
        return called
    if isinstance(event, simpy.resources.base.Put):
        return f"room in {called}"
    return f"something from {called}"


def _called(thing: object, names: Mapping[int, str]) -> str:
    kind = next((word for cls, word in _KINDS.items() if isinstance(thing, cls)), "event")
    return f"the {kind} {names[id(thing)]!r}" if id(thing) in names else f"an unnamed {kind}"


def _names_in_model(frames: list[FrameType]) -> dict[int, str]:
    """What the model's code calls its resources and events, by their `id`.

    A global or an attribute is preferred to a local variable, which may be `machine` for them all.
    """
    found = defaultdict[int, list[tuple[int, str]]](list)

    def search(name: str, thing: object, rank: int, depth: int) -> None:
        if isinstance(thing, (*_KINDS, simpy.Event)):
            found[id(thing)].append((rank, name))
        elif depth:
            for inner, item in islice(_contents(name, thing), _MOST_ITEMS):
                search(inner, item, 1, depth - 1)

    own = [frame for frame in frames if not in_library(frame)]
    for variables in {id(frame.f_globals): frame.f_globals for frame in own}.values():
        for name, thing in list(variables.items()):
            if not name.startswith("_"):
                search(name, thing, 0, depth=1)
    for frame in own:
        for name, thing in frame.f_locals.items():
            search(name, thing, 0 if name in frame.f_code.co_freevars else 2, depth=2)
    return {key: min(candidates)[1] for key, candidates in found.items()}


def _contents(name: str, thing: object) -> Iterator[tuple[str, object]]:
    if isinstance(thing, list | tuple):
        yield from ((f"{name}[{index}]", item) for index, item in enumerate(thing))
    elif isinstance(thing, dict):
        yield from ((f"{name}[{key}]", item) for key, item in thing.items())
    elif not isinstance(thing, ModuleType | simpy.Environment):
        prefix = "" if name == "self" else f"{name}."
        yield from (
            (f"{prefix}{key}", item) for key, item in getattr(thing, "__dict__", {}).items()
        )
