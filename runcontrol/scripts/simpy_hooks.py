"""Finding the processes and resources of a SimPy script, and giving them the script's names."""

import ast
import re
import sys
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache, partial
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple, cast

import simpy
import simpy.rt
from simpy.resources.base import BaseResource
from simpy.resources.resource import Request

from runcontrol.adapters.simpy import meters
from runcontrol.adapters.simpy.intercept import PLAIN_RUN, intercepted
from runcontrol.adapters.simpy.internals import delay_of
from runcontrol.adapters.simpy.meters import Meter, MeteredAdapter, ProcessMeter, ResourceMeter
from runcontrol.adapters.simpy.take_over import time_of
from runcontrol.longrun.analyzer import OutputAnalyzer
from runcontrol.longrun.collect.collector import Collector
from runcontrol.scripts.execution import patched
from runcontrol.scripts.objects import Steps, script_frames, short_names, walk
from runcontrol.scripts.simulators import Inventory, OnRun
from runcontrol.scripts.source import Sources, tree_of

# From one line: so many resources are measured that it makes at the start, and so many later.
MOST_AT_START, MOST_LATER = 200, 12

_NO_MODELS = ("simpy.", "runcontrol.adapters.")
_KINDS = {simpy.Resource: "resource", simpy.Store: "store", simpy.Container: "container"}
_REACHES_INSIDE = re.compile(r"\._capacity|\._level|\.(items|users|queue)\s*(\.|\[|[-+]?=[^=])")


class _Made(NamedTuple):
    """A meter, with the line that made its resource and the frames that were then running."""

    meter: Meter
    line: str
    frames: list[FrameType]


class SimPyHooks:
    """With `whole_run`, nothing at the start of the run may be missed."""

    def __init__(self, sources: Sources, *, whole_run: bool) -> None:
        meters.check_version()
        self._sources, self._whole_run = sources, whole_run
        self._processes = ProcessMeter(self._name_of)
        self._unnamed: list[_Made] = []
        self._named: list[tuple[Meter, str]] = []
        self._at_start: Counter[tuple[str, int]] = Counter()
        self._later: Counter[str] = Counter()
        self._adapter: MeteredAdapter | None = None
        self._frames: Sequence[FrameType] = ()

    @contextmanager
    def applied(self, on_run: OnRun) -> Iterator[None]:
        thread, make, step = threading.get_ident(), BaseResource.__init__, simpy.Environment.step

        def made(resource: Any, env: Any, capacity: Any) -> None:
            make(resource, env, capacity)
            if threading.get_ident() == thread and isinstance(resource, tuple(_KINDS)):
                self._note(resource, env)

        def ran(env: simpy.Environment, until: Any) -> Any:
            plan = env.now + delay_of(until) if isinstance(until, simpy.Timeout) else time_of(until)
            return on_run(self, _unhurried(env), plan, partial(PLAIN_RUN, env, until))

        def stepped(env: simpy.Environment) -> None:
            if threading.get_ident() == thread:
                on_run(self, _unhurried(env), None, partial(step, env))
            else:
                step(env)

        begin = self._processes.constructor(simpy.Process.__init__)
        with ExitStack() as stack:
            stack.enter_context(patched(simpy.Process, "__init__", begin))
            stack.enter_context(patched(BaseResource, "__init__", made))
            stack.enter_context(patched(Request, "cancel", meters.cancel))
            stack.enter_context(patched(Request, "__exit__", meters.leave))
            stack.enter_context(intercepted(ran))
            if any(".step()" in source.text for source in self._sources):
                stack.enter_context(patched(simpy.Environment, "step", stepped))
            try:
                yield
            finally:
                for meter, _ in self._named:
                    meter.stop()
                for unnamed in self._unnamed:
                    unnamed.meter.stop()

    def attach(
        self, env: Any, collector: Collector, frames: Sequence[FrameType], ignore: Sequence[str]
    ) -> MeteredAdapter:
        self._adapter = MeteredAdapter(env, cast(OutputAnalyzer, collector), ignore=ignore)
        self._frames = frames
        self._processes.start(self._adapter)
        self._start_meters()
        return self._adapter

    def events(self) -> int:
        return self._adapter.events() if self._adapter else 0

    def inventory(self) -> Inventory:
        self._start_meters()
        found = Inventory()
        for meter, line in self._named:
            if self._later[line] > MOST_LATER:
                found.passing.append(meter.label)
                continue
            kind = next(k for base, k in _KINDS.items() if isinstance(meter.resource, base))
            found.add(kind, meter.label)
            if isinstance(meter, ResourceMeter) and len(meter.askers) == 1:
                (row,) = meter.askers.values()
                found.redundant += [row, row.replace(" wait by ", " utilisation by ")]
        for process in filter(None, self._processes.kinds.values()):
            found.add("process", process.name)
            found.started[process.name] = process.started
            if self._adapter and process.latest <= self._adapter.start:
                found.from_the_start.append(process.name)
        found.unmeasured += [line for line, count in self._later.items() if count > MOST_LATER]
        found.unmeasured += [line for (line, _), n in self._at_start.items() if n > MOST_AT_START]
        return found

    def _name_of(self, generator: Any) -> str | None:
        """Its function's name; with its class, where another function may have that name.

        That must not depend on which is started first, or runs would disagree on their rows.
        """
        frame = generator.gi_frame
        if frame and str(frame.f_globals.get("__name__")).startswith(_NO_MODELS):
            return None
        name: str = generator.__name__
        taken = (kind.name for kind in self._processes.kinds.values() if kind)
        is_own = any(generator.gi_code.co_filename == source.path for source in self._sources)
        if not is_own or generator_functions(self._sources).count(name) > 1 or name in taken:
            return str(generator.__qualname__).replace("<locals>.", "")
        return name

    def _note(self, resource: Any, env: Any) -> None:
        adapter = self._adapter
        if adapter and env is not adapter.env:
            return
        frames = script_frames(sys._getframe(), self._sources)
        line = "a library"
        if frames:
            line = f"{Path(frames[0].f_code.co_filename).name}, line {frames[0].f_lineno}"
        if env.active_process is None or env.now == (adapter.start if adapter else 0):
            self._at_start[line, id(env)] += 1
            too_many = self._at_start[line, id(env)] > MOST_AT_START
        else:
            self._later[line] += 1
            too_many = self._later[line] > MOST_LATER
        if too_many:
            return
        kind = ResourceMeter if isinstance(resource, simpy.Resource) else Meter
        meter = kind(resource, self._start_meters)
        if isinstance(meter, ResourceMeter):
            meter.splits_at_once = self._whole_run
        self._unnamed.append(_Made(meter, line, frames))

    def _start_meters(self) -> None:
        """One that a process makes is named at its first use, when it has been put in its place."""
        adapter = self._adapter
        if adapter is None:
            return
        batch = [made for made in self._unnamed if made.meter.env is adapter.env]
        self._unnamed = [made for made in self._unnamed if made.meter.env is not adapter.env]
        taken = {meter.label for meter, _ in self._named}
        by_hand = any(_REACHES_INSIDE.search(source.text) for source in self._sources)
        for made, name in zip(batch, short_names(self._paths(batch), taken), strict=True):
            is_subclass = not type(made.meter.resource).__module__.startswith("simpy.")
            self._named.append((made.meter, made.line))
            made.meter.start(adapter, name, polled=by_hand or is_subclass)

    def _paths(self, batch: list[_Made]) -> list[Steps]:
        """From where the script runs the model; or else from where it made the resource."""
        wanted = {id(made.meter.resource) for made in batch}
        paths: dict[int, Steps] = {}

        def search(frames: Sequence[FrameType], sought: set[int]) -> None:
            if sought <= paths.keys():
                return
            for steps, thing in walk(frames, self._sources):
                if id(thing) in wanted:
                    paths.setdefault(id(thing), steps)
                    if sought <= paths.keys():
                        return

        search(self._frames, wanted)
        for made in batch:
            for frame in reversed(made.frames):
                search([frame], {id(made.meter.resource)})
        return [
            paths.get(id(meter.resource), (f"{type(meter.resource).__name__} of {line}",))
            for meter, line, _ in batch
        ]


def _unhurried(env: simpy.Environment) -> simpy.Environment:
    """A model that keeps to the real clock need not."""
    if isinstance(env, simpy.rt.RealtimeEnvironment):
        vars(env).update(_factor=0.0, _strict=False)
    return env


@lru_cache(maxsize=64)
def generator_functions(sources: Sources) -> list[str]:
    """The name of each function that yields, and so may be a process."""
    nodes = (node for source in sources for node in ast.walk(tree_of(source)))
    return [
        node.name
        for node in nodes
        if isinstance(node, ast.FunctionDef)
        and any(isinstance(part, ast.Yield | ast.YieldFrom) for part in ast.walk(node))
    ]
