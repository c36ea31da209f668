"""Watching the functions of the modules `random` and `numpy.random`, which all threads share.

While any run watches a module, each of its functions that has a law is replaced: in the module, and
wherever it was imported by name. The replacement sends a draw to the run of the thread that made
it, if there is one. The last run to end puts the functions back. For draws in step, the functions
that have no law are replaced too.
"""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import BuiltinMethodType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from runcontrol.inputs.generators import Family, generator_of, stand_in_for
from runcontrol.inputs.recorder import Recorder, plain_method, watched_method
from runcontrol.inputs.sites import DrawMethod
from runcontrol.tools.frames import is_runcontrol

Namespace = dict[str, Any]

_METHODS = frozenset([MethodType, BuiltinMethodType])
# No model is in these, so they are not searched for imported functions.
_NO_MODELS = frozenset([*sys.stdlib_module_names, "numpy", "scipy"])
_lock = threading.RLock()


class _ThreadRoute(threading.local):
    """A `Route` for each thread, which leads nowhere until its run sets it."""

    recorder: Any = SimpleNamespace(idle=True)


class _ScipyGenerator:
    """Takes the place of `_random_state` on scipy's distributions.

    Each of them holds numpy's global generator itself, so replacing the functions of the module
    does not reach it.
    """

    def __init__(self, plain: object, stand_in: object) -> None:
        self._plain, self._stand_in = plain, stand_in

    def __get__(self, distribution: object, _: type | None = None) -> Any:
        own = getattr(distribution, "__dict__", {}).get("_random_state", self._plain)
        return self._stand_in if own is self._plain else own

    def __set__(self, distribution: object, rng: object) -> None:
        vars(distribution)["_random_state"] = self._plain if rng is self._stand_in else rng


class ModulePatch:
    """The replacements for the functions of one module, and where they now stand."""

    def __init__(self, module: ModuleType, *, keyed: bool) -> None:
        self._module, self._generator = module, generator_of(module)
        self._routes: dict[DrawMethod, _ThreadRoute] = {}
        self._stand_in = stand_in_for(self._generator, Family(self._wrap, keyed=keyed))
        self._replacements = {
            plain_method(method): method
            for method in vars(self._stand_in).values()
            if plain_method(method) is not method
        }
        self._runs, self._keyed = 0, keyed
        # How many modules there were at the last search, and those that had imported a function.
        self._importers: tuple[int, list[Namespace]] = 0, []
        self._replaced: list[tuple[Namespace, str]] = []
        self._modules_before: set[str] = set()
        self._scipy_class: Any = None

    def _wrap(self, plain: Callable[..., Any], method: DrawMethod) -> Callable[..., Any]:
        route = self._routes[method] = _ThreadRoute()
        return watched_method(plain, route)

    @contextmanager
    def applied(
        self, recorder: Callable[[DrawMethod], Recorder] | None, namespaces: Iterable[Namespace]
    ) -> Iterator[None]:
        """For so long, this thread's draws go to the recorders, if there are any.

        `namespaces` are globals that may be no module's, as those of code sent to a worker are.
        """
        before = [(route, route.recorder) for route in self._routes.values()]
        with _lock:
            self._runs += 1
        try:
            with _lock:
                self._replace(namespaces)
            for method, route in self._routes.items():
                if recorder and self._keeps_to_law(method):
                    route.recorder = recorder(method)
            yield
        finally:
            for route, earlier in before:
                route.recorder = earlier
            with _lock:
                self._runs -= 1
                if not self._runs:
                    self._restore()

    def _keeps_to_law(self, method: DrawMethod) -> bool:
        """The global generator may have been patched since the replacements were made."""
        plain = getattr(self._generator, method.name)
        return bool(self._stand_in._keeps_to_law(plain, method.name))

    def _replace(self, namespaces: Iterable[Namespace]) -> None:
        names = set(sys.modules.copy())
        self._modules_before = self._modules_before or names
        for namespace in (vars(self._module), *namespaces, *self._to_search(names)):
            for name, method in _methods_in(namespace):
                if method.__self__ is self._generator and method in self._replacements:
                    self._replaced.append((namespace, name))
                    namespace[name] = self._replacements[method]
        scipy = sys.modules.get("scipy.stats._distn_infrastructure")
        if self._module is np.random and hasattr(scipy, "rv_generic"):
            self._scipy_class = vars(scipy)["rv_generic"]
            self._scipy_class._random_state = _ScipyGenerator(self._generator, self._stand_in)

    def _to_search(self, names: set[str]) -> Iterable[Namespace]:
        """Runs in step may be many and short, so for those the search is not made each time."""
        if not self._keyed:
            return _model_namespaces(names)
        if self._importers[0] != len(names):
            found = [each for each in _model_namespaces(names) if _methods_in(each)]
            self._importers = len(names), found
        return [*self._importers[1], *_model_namespaces(["__main__"])]

    def _restore(self) -> None:
        # A module that was first imported during a run may have imported a replacement.
        for namespace in _model_namespaces(sys.modules.copy().keys() - self._modules_before):
            self._replaced += [(namespace, name) for name, _ in _methods_in(namespace)]
        ours = set(map(id, self._replacements.values()))
        for namespace, name in self._replaced:
            if id(namespace.get(name)) in ours:
                namespace[name] = plain_method(namespace[name])
        if self._scipy_class:
            del self._scipy_class._random_state
        self._replaced, self._modules_before, self._scipy_class = [], set(), None


_patches: dict[tuple[ModuleType, bool], ModulePatch] = {}


def patch_of(module: ModuleType, *, keyed: bool = False) -> ModulePatch:
    with _lock:
        if (module, keyed) not in _patches:
            _patches[module, keyed] = ModulePatch(module, keyed=keyed)
        return _patches[module, keyed]


def _model_namespaces(names: Iterable[str]) -> Iterator[Namespace]:
    for name in names:
        module = sys.modules.get(name)
        if name.partition(".")[0] in _NO_MODELS or not issubclass(type(module), ModuleType):
            continue
        if not is_runcontrol(name):
            # `vars` would make a lazy module load.
            yield object.__getattribute__(module, "__dict__")


def _methods_in(namespace: Namespace) -> list[tuple[str, Any]]:
    entries = namespace.copy()
    if _METHODS.isdisjoint(map(type, entries.values())):
        return []
    return [(name, value) for name, value in entries.items() if type(value) in _METHODS]
