"""Finding the resources, queues and monitors of a salabim script, and timing its components."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from types import FrameType
from typing import Any, cast

from runcontrol.adapters.salabim import SalabimAdapter
from runcontrol.adapters.salabim.internals import events_so_far, has_numbers, telling_of_ends
from runcontrol.longrun.analyzer import OutputAnalyzer
from runcontrol.longrun.collect.collector import Collector
from runcontrol.scripts.execution import patched
from runcontrol.scripts.objects import short_names, walk
from runcontrol.scripts.simulators import Inventory, OnRun
from runcontrol.scripts.source import Sources


class SalabimHooks:
    """It finds what the script can reach by name when it calls `env.run`."""

    def __init__(self, sources: Sources, salabim: Any) -> None:
        self._sources, self._salabim = sources, salabim
        self._found = Inventory()
        self._adapter: SalabimAdapter | None = None

    @contextmanager
    def applied(self, on_run: OnRun) -> Iterator[None]:
        salabim, thread = self._salabim, threading.get_ident()
        plain_run = salabim.Environment.run

        def run(env: Any, duration: Any = None, till: Any = None, *more: Any, **named: Any) -> Any:
            call = partial(plain_run, env, duration, till, *more, **named)
            if threading.get_ident() != thread:
                return call()
            if env.animate():
                env.animate(False)
            end = env.now() + duration if isinstance(duration, int | float) else till
            is_planned = isinstance(end, int | float) and end < math.inf
            return on_run(self, env, end if is_planned else None, call)

        with ExitStack() as stack:
            stack.enter_context(patched(salabim.Environment, "run", run))
            stack.enter_context(patched(*telling_of_ends(salabim, self._ended)))
            stack.callback(setattr, salabim.g, "default_env", salabim.g.default_env)
            stack.callback(salabim.yieldless, salabim.yieldless())
            yield

    def _ended(self, component: Any) -> None:
        adapter, kind = self._adapter, type(component)
        if adapter and component.env is adapter.env and not kind.__module__.startswith("salabim"):
            name = kind.__name__
            if name not in self._found.started:
                self._found.add("process", name)
            self._found.started[name] = self._found.started.get(name, 0) + 1
            stay = component.env.now() - component.creation_time()
            adapter.analyzer.observe_duration(f"{name} time", stay, adapter.now)

    def attach(
        self, env: Any, collector: Collector, frames: Sequence[FrameType], ignore: Sequence[str]
    ) -> SalabimAdapter:
        salabim = self._salabim
        adapter = self._adapter = SalabimAdapter(
            env, cast(OutputAnalyzer, collector), ignore=ignore
        )
        kinds = salabim.Resource | salabim.Queue | salabim.Monitor
        found = [
            (steps, thing)
            for steps, thing in walk(frames, self._sources)
            if isinstance(thing, kinds) and thing.env is env and has_numbers(thing)
        ]
        names = short_names([steps for steps, _ in found], set())
        for name, (_, thing) in zip(names, found, strict=True):
            adapter.watch(thing, name)
            if isinstance(thing, salabim.Resource):
                self._found.add("resource", name)
                adapter.watch(thing.requesters().length_of_stay, f"{name} wait")
            elif isinstance(thing, salabim.Queue):
                self._found.add("queue", name)
                adapter.watch(thing.length_of_stay, f"{name} time")
            else:
                self._found.add("monitor", name)
        return adapter

    def events(self) -> int:
        return events_so_far(self._adapter.env) if self._adapter else 0

    def inventory(self) -> Inventory:
        return self._found
