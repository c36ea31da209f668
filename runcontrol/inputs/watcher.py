"""What `watch_random` does for one run, with whatever it is given."""

import reprlib
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from traceback import walk_stack
from types import ModuleType
from typing import Any
from weakref import WeakValueDictionary

from runcontrol.inputs.generators import (
    Family,
    is_generator,
    is_random_module,
    plain_generator,
    stand_in_for,
)
from runcontrol.inputs.in_step import current_keys
from runcontrol.inputs.intake import Intake
from runcontrol.inputs.modules import Namespace, patch_of
from runcontrol.inputs.recorder import Recorder, Route, watched_method
from runcontrol.inputs.search import Search
from runcontrol.inputs.sites import DrawMethod, Sites
from runcontrol.tools.frames import in_library

_MOST_REMEMBERED = 1000


class Watcher:
    """The generators and modules that one run watches."""

    def __init__(self, intake: Intake) -> None:
        self._intake, self._sites = intake, Sites(intake)
        self._recorders: dict[DrawMethod, Recorder] = {}
        self._modules: list[ModuleType] = []
        self._namespaces: dict[int, Namespace] = {}
        # Weak, since a model may make a generator for each of its parts.
        self._stand_ins: WeakValueDictionary[int, Any] = WeakValueDictionary()
        # By id, so that none is counted twice. They are held, so that the ids stay their own.
        self._found: dict[int, Any] = {}
        self._count = 0
        self._watching = False
        self._keys = current_keys()
        self._family = Family(self._wrap, keyed=self._keys is not None)
        self._idle_methods = self._sites.idle_methods()

    @property
    def unused(self) -> bool:
        """Whether something is watched, and nothing has been drawn from it."""
        return self._watching and not (self._sites.drew or self._idle_methods)

    def refresh(self) -> None:
        """Call this after changing which inputs are `idle`.

        A method whose inputs are all idle is no longer watched, so a line that first draws from it
        later is not seen. It is watched again once one of them is not idle.
        """
        idle = self._sites.idle_methods()
        if idle != self._idle_methods:
            self._idle_methods = idle
            for method, recorder in self._recorders.items():
                recorder.idle = method.name in idle
            self._family.rebind()

    def watch(self, thing: Any) -> Any:
        """The stand-in for a generator; or `thing` itself, with stand-ins inside it."""
        if is_generator(thing):
            return self._stand_in(plain_generator(thing))
        search = Search(self._stand_in)
        watched = search.through(thing)
        if not search.found:
            raise TypeError(
                f"watch_random found no random generator in {reprlib.repr(thing)}. It takes a "
                "generator such as random.Random(seed) or numpy.random.default_rng(seed), an "
                "object that already holds some, or the module random or numpy.random if the model "
                "calls their functions. For other draws, use observe_input."
            )
        if self._intake.wanted:
            for holder, path in search.holders:
                self._sites.name_object(holder, path)
            self._count += len(search.found.keys() - self._found.keys())
            if len(self._found) < _MOST_REMEMBERED:
                self._found.update(search.found)
            self._intake.inputs().generators = self._count
        return watched

    @contextmanager
    def watching_modules(self) -> Iterator[None]:
        if self._keys:
            self._keys.running = True
        with ExitStack() as patches:
            for module in self._modules:
                patch = patch_of(module, keyed=self._family.keyed)
                patches.enter_context(patch.applied(self._recorder, self._namespaces.values()))
            yield

    def _stand_in(self, plain: Any) -> Any:
        if not self._intake.wanted:
            return plain
        self._watching = True
        if is_random_module(plain):
            self._add_module(plain)
        stand_in = self._stand_ins.get(id(plain))
        if stand_in is None:
            stand_in = stand_in_for(plain, self._family)
            if stand_in is not plain:
                self._stand_ins[id(plain)] = stand_in
        return stand_in

    def _add_module(self, module: ModuleType) -> None:
        if module not in self._modules:
            self._modules.append(module)
        # In a worker, the model's globals may be no module's, and can be reached only from here.
        for frame, _ in walk_stack(sys._getframe()):
            if not in_library(frame):
                self._namespaces[id(frame.f_globals)] = frame.f_globals

    def _wrap(self, plain: Callable[..., Any], method: DrawMethod) -> Callable[..., Any]:
        recorder = self._recorder(method)
        return plain if recorder.idle else watched_method(plain, Route(recorder))

    def _recorder(self, method: DrawMethod) -> Recorder:
        if method not in self._recorders:
            self._recorders[method] = Recorder(self._sites, method)
            self._recorders[method].idle = method.name in self._idle_methods
        return self._recorders[method]
