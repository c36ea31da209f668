"""Executing a script up to the run of its model, doing our work there, and ending it."""

import random
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from types import FrameType
from typing import Any, Generic, NoReturn, TypeVar

import numpy as np

from runcontrol.adapters.base import Adapter
from runcontrol.longrun.collect.collector import Collector
from runcontrol.scripts import changes, expressions
from runcontrol.scripts.changes import Changes
from runcontrol.scripts.errors import (
    ScriptEnded,
    ScriptError,
    is_the_scripts,
    original,
    with_own_traceback,
)
from runcontrol.scripts.execution import Execution
from runcontrol.scripts.expressions import Expression
from runcontrol.scripts.legs import LOOP_OVER, Leg, legs_of
from runcontrol.scripts.objects import script_frames
from runcontrol.scripts.seeding import Seeding
from runcontrol.scripts.simulators import Hooks
from runcontrol.scripts.source import Sources, imports

Result = TypeVar("Result")


@dataclass(frozen=True)
class Recipe:
    """All that says how to execute a script. `Script` describes the fields."""

    sources: Sources
    constants: Mapping[str, Any]
    watch: Mapping[str, str]
    rates: Mapping[str, str]
    arguments: tuple[str, ...]
    ends: bool
    prints: bool
    ignore: tuple[str, ...]

    @property
    def name(self) -> str:
        return Path(self.sources[0].path).name


@dataclass
class LiveModel:
    """A script's model, on its `adapter`. One that ends has been run to its end already.

    `frames` are the script's, from the one that calls `env.run` outwards. `leg` is that call.
    """

    adapter: Adapter
    hooks: Hooks
    frames: list[FrameType]
    start: float
    expressions: list[Expression] = field(default_factory=list)
    plan: float | None = None
    leg: Leg = field(default_factory=Leg)


class ScriptTakeOver(Generic[Result]):
    """One execution, whose model is measured on the `collector` and handed to `work`.

    A leg that another is sure to follow, such as a warm-up, is run as the script has it. A model
    that never ends is measured from its last leg on, and one that ends in all its legs.
    """

    def __init__(
        self,
        recipe: Recipe,
        collector: Collector,
        seeding: Seeding,
        work: Callable[[LiveModel], Result],
        wanted: tuple[str, ...] = (),
    ) -> None:
        self._recipe, self._collector, self._seeding, self._work = recipe, collector, seeding, work
        self.changes = Changes(recipe.sources, recipe.constants, wanted)
        hooks = {changes.HOOK: self.changes, LOOP_OVER: self._loop_over}
        self._execution = Execution(recipe.sources, recipe.arguments, self.changes.edits, hooks)
        self.on_attach: Callable[[LiveModel], None] = lambda _: None
        self._first: tuple[Hooks, Any] | None = None
        self._frames: list[FrameType] = []
        self._model: LiveModel | None = None
        self._running = self._is_over = False
        self._results: list[Result] = []
        self._error: BaseException | None = None

    def run(self) -> Result:
        recipe, collector, execution = self._recipe, self._collector, self._execution
        simulators = list(_simulators(recipe))
        with ExitStack() as stack:
            stack.enter_context(execution.surroundings(prints=recipe.prints))
            collector.watch_random(random)
            collector.watch_random(np.random)
            stack.enter_context(self._seeding.applied(collector.watch_random))
            stack.enter_context(collector.watching_modules())
            for hooks in simulators:
                stack.enter_context(hooks.applied(self._on_run))
            self._execute()
            if execution.refusal:
                raise execution.refusal
            if self._error:
                raise self._explained(self._error) from None
        return self._results[0]

    def _execute(self) -> None:
        name, exit_note = self._recipe.name, ""
        try:
            self._execution.run()
        except ScriptEnded:
            return
        except SystemExit as error:
            words = error.code if isinstance(error.code, str) else self._execution.last_words
            exit_note = f" It exits first, saying:\n{words}" if words else " It exits first."
        except Exception as error:
            # Once it has been ended, an error in its `finally` is of our making.
            if not (self._is_over or self._execution.refusal):
                is_ours = isinstance(original(error), ScriptError)
                raise original(error) if is_ours else with_own_traceback(error, name) from None
        if self._is_over or self._execution.refusal:
            return
        if self._first is None:
            hint = " It must itself call env.run, of SimPy or salabim, in its main thread."
            raise ScriptError(f"{name} never runs an environment.{exit_note or hint}")
        with suppress(ScriptEnded):
            self._finish(None, Leg())

    def _explained(self, error: BaseException) -> BaseException:
        files = {expressions.FILE, *(source.path for source in self._recipe.sources)}
        if isinstance(original(error), ScriptError):
            return original(error)
        if isinstance(error, SystemExit):
            return ScriptError(f"{self._recipe.name} exits while its model runs: {error!r}.")
        if isinstance(error, Exception) and is_the_scripts(error, files):
            return with_own_traceback(error, self._recipe.name)
        if isinstance(error, TypeError) and (self._recipe.watch or self._recipe.rates):
            return ScriptError(str(error))  # An expression has given something that is no number.
        return error

    def _on_run(self, hooks: Hooks, env: Any, plan: float | None, call: Callable[[], Any]) -> Any:
        if self._running:
            return call()
        if self._is_over:
            raise ScriptEnded
        self._first = self._first or (hooks, env)
        if env is not self._first[1]:
            self._finish(None, Leg())
        self._frames = script_frames(sys._getframe(), self._recipe.sources)
        leg, ends = self._leg(), self._recipe.ends
        if not (ends or leg.early):
            self._finish(plan, leg)
        if ends and self._model is None:
            self._model = self._attached()
        self._running = True
        try:
            if leg.early or leg.loop:
                return call()
            with self._collector.watching_modules():  # Again, for what has been imported since.
                call()
        finally:
            self._running = False
        self._finish(plan, leg)

    def _leg(self) -> Leg:
        for frame in self._frames[:1]:
            for source in self._recipe.sources:
                if source.path == frame.f_code.co_filename:
                    return legs_of(source).get(frame.f_lineno, Leg())
        return Leg()

    def _loop_over(self) -> None:
        if self._model and not self._running and self._frames[:1] == [sys._getframe(1)]:
            self._finish(self._model.adapter.now, Leg())

    def _attached(self) -> LiveModel:
        assert self._first
        (hooks, env), recipe = self._first, self._recipe
        adapter = hooks.attach(env, self._collector, self._frames, recipe.ignore)
        model = LiveModel(adapter, hooks, self._frames, adapter.now)
        for table, is_rate in ((recipe.watch, False), (recipe.rates, True)):
            model.expressions += [Expression(*each, is_rate=is_rate) for each in table.items()]
        for expression in model.expressions:
            expression.follow(adapter, self._frames)
        self.on_attach(model)
        return model

    def _finish(self, plan: float | None, leg: Leg) -> NoReturn:
        """No error of ours passes through the script, which might catch it."""
        self._running = True
        try:
            model = self._model or self._attached()
            is_ahead = plan is not None and plan > model.start
            model.plan, model.leg = plan if is_ahead else None, leg
            self._results.append(self._work(model))
        except BaseException as error:
            self._error = error
        self._running, self._is_over = False, True
        raise ScriptEnded


def _simulators(recipe: Recipe) -> list[Hooks]:
    """They are imported late, so that `import runcontrol` needs neither."""
    from runcontrol.scripts.simpy_hooks import SimPyHooks

    found: list[Hooks] = [SimPyHooks(recipe.sources, whole_run=recipe.ends)]
    if imports(recipe.sources, "salabim"):
        from runcontrol.scripts.salabim_hooks import SalabimHooks

        with suppress(ImportError):  # The script will then raise that itself.
            found.append(SalabimHooks(recipe.sources, import_module("salabim")))
    return found
