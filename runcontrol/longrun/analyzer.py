"""The way in for one long run: observations go in, and a signal comes out."""

import copy
from typing import Any, Self

import numpy as np

from runcontrol._moved import PickledState
from runcontrol.core.report import Report
from runcontrol.core.settings import Settings
from runcontrol.longrun.collect.collector import Collector
from runcontrol.longrun.collect.feed import Signal as Signal
from runcontrol.longrun.collect.run_data import RunData
from runcontrol.longrun.collect.stream import Stream
from runcontrol.longrun.decide.decision import Decision
from runcontrol.longrun.decide.idle_inputs import inputs_to_drop
from runcontrol.longrun.saved import as_document, from_pickle, load_state, save_state
from runcontrol.tools.disk import FilePath

_RETARGETABLE = ("tightness", "tolerance", "confidence", "joint", "floor")


class OutputAnalyzer(Collector):
    """Watches a run's output, product by product, and says when it is long enough.

    It estimates long-run figures, and so assumes a model that settles into a steady state.

    Parameters
    ----------
    importance : dict or list, optional
        The products that can hold the run: a table of 1 and 0, or a list. If omitted, all
        that have been seen so far.
    tightness : float or dict, optional
        γ: the half-width must be under γ·|mean|. One number, or one for each product.
        0.05 for a product that has no `tolerance`.
    tolerance : float or dict, optional
        A half-width that will do, in the product's own unit. With `tightness` too,
        meeting either is enough.
    confidence : float, default 0.95
        The level of each interval.
    joint : bool, default False
        Hold `confidence` for all important products together.
    rule : {"guarded", "classic"}, default "guarded"
        "classic" is the published rule, whose intervals are often too narrow on queues.
    warmup : int or {"time": float}, optional
        Observations to drop from each product, or the time until which to drop them. If
        omitted, the guarded rule finds the warm-up and the classic rule has none. The guarded
        rule widens its intervals, and warns, where a given one proves too short.
    cycle : int or {"time": float}, optional
        Average over each shift or day of this many observations, or this much time.
    floor : int, default 0
        The fewest observations (or cycles) past a given warm-up to accept of a product.
    review : list, optional
        The products to keep a histogram of.
    events : list or dict, optional
        Rare things, such as a jam, that must have happened 50 times each before the run stops,
        or as often as a table says. See `observe_event`.
    percentiles : list or dict, optional
        `[90, 95]` adds the rows "wait p90" and "wait p95" to each product; a table names products.
        A derived row has its product's importance and targets, unless it is named itself.
    within : list or dict, optional
        `{"wait": 240}` adds the row "wait <= 240": the share at or under that limit, from 0 to 1.
    ratios : dict, optional
        `{"fill rate": ("filled", "demanded")}` is like `observe_ratio` on two products, which
        must be observed equally often.
    at_least, at_most : dict, optional
        Targets, such as `{"wait <= 4": 0.95}` or `{"wait p95": 10}`, which ask for those rows.
        The run ends once each is met, missed, or too close to tell: within `tolerance` or
        `tightness` of its level. Without `importance`, only they hold the run.
    profile : dict, optional
        `{"period": 24, "step": 1}` adds the rows "wait @ 0" to "wait @ 23" to each product: the
        mean in each step of the period. They hold the run only if they are named. With `"offset":
        8`, the clock's time 0 is at 8 in the period.
    units : str or dict, optional
        What the report calls the unit of all products, or of each, such as "minutes".
    calibration : dict, optional
        For benchmarks: other values of the rule's tuned numbers, which void its promise.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> analyzer = OutputAnalyzer(tightness=0.05)
    >>> while not analyzer.observe("coil", rng.exponential(10)):
    ...     pass
    >>> estimate = analyzer.report()["coil"]
    >>> estimate.low < 10 < estimate.high
    True
    """

    def __init__(self, importance: Any = None, **settings: Any) -> None:
        if isinstance(importance, Settings):
            run = RunData.begin(importance.replace(**settings))
        else:
            run = RunData.begin(Settings(importance=importance, **settings))
        self._resume(run, Decision.begin(run))

    def _resume(self, run: RunData, decision: Decision) -> None:
        self._adopt(run)
        self._decision = decision
        self._signal = Signal.STOP if decision.made else Signal.CONTINUE
        self._met_at_retarget = False

    @classmethod
    def from_config(cls, path: FilePath, **overrides: Any) -> Self:
        """An analyzer with the settings of a TOML file, and any `overrides`."""
        return cls(Settings.from_config(path, **overrides))

    def at_horizon(self) -> Signal:
        """The planned end is here: STOP if the run is long enough, else EXTEND."""
        if not self.done:
            self._decide(None)
        return Signal.STOP if self.done else Signal.EXTEND

    def retarget(self, **targets: Any) -> Signal:
        """Go on with another `tightness`, `tolerance`, `confidence`, `joint` or `floor`.

        All observations so far count, also those that came after a STOP.
        """
        settings = self.settings.replace(**targets)
        for name in targets:
            if name not in _RETARGETABLE:
                raise ValueError(
                    f"{name} cannot change during a run; {', '.join(_RETARGETABLE)} can."
                )
        self._run.settings = settings
        self._decision.reopen(self._run)
        self._signal = Signal.CONTINUE
        self._decide(None)
        self._met_at_retarget = self.done
        return self._signal

    def take_stop_of_retarget(self) -> bool:
        met, self._met_at_retarget = self._met_at_retarget, False
        return met

    def report(self, *, latest: bool = False) -> Report:
        """The estimates now. Once `done`, those of the decision, unless `latest`."""
        return self._decision.report(self._run, latest=latest)

    def save(self, path: FilePath) -> None:
        """Write the analyzer to a file, whole or not at all."""
        save_state(self._run, self._decision, path)

    @classmethod
    def load(cls, path: FilePath) -> Self:
        """Read a saved analyzer, which makes the same decisions as the original would."""
        analyzer = cls.__new__(cls)
        analyzer._resume(*load_state(path))
        return analyzer

    def _opened(self, stream: Stream) -> None:
        if self._run.settings.importance is None and stream.source is None:
            self._decision.holding.add(stream.name)

    def _plan_visit(self, stream: Stream) -> None:
        self._decision.plan_visit(stream)

    def _visit(self, stream: Stream, time: float | None) -> None:
        if stream.spare:  # Only the buffer is full: the rule's next look is further off.
            stream.flush()
            stream.wait(stream.spare)
        elif self._decision.check_product(self._run, stream):
            self._decide(time)
        else:
            self._keep_watch(time)
            self._drop_useless_inputs()
        self._plan_poll(stream)

    def _drop_useless_inputs(self) -> None:
        """Once at most, since the counts of idle inputs no longer show what is rare beside them."""
        run, inputs, c = self._run, self._run.inputs, self._run.settings.calibration
        if self.done or inputs is None:
            return
        if run.observations < max(c.most_growth * inputs.judged, c.short_run):
            return
        inputs.judged, sources = run.observations, inputs.named.values()
        if any(source.idle for source in sources) or all(source.stated for source in sources):
            return
        useless = inputs_to_drop(self._decision.output(run))
        if useless:
            run.drop_inputs(useless)
            self._watcher.refresh()

    def _decide(self, time: float | None) -> None:
        self._watch.poll_products(time)
        self._watch.read_schedule()
        now = float(self._clock()) if self._clock else None
        if not self._decision.check_all(self._run, now):
            return
        if now is not None:
            self._advance(now)  # The unimportant levels and rates too.
        moment = now if time is None else time
        is_number = isinstance(moment, int | float | np.number)
        self._decision.stop(self._run, float(moment or 0) if is_number else None)
        self._signal = Signal.STOP
        if self._on_stop:
            self._on_stop()

    def __getstate__(self) -> dict[str, Any]:
        """Pickles and copies hold the versioned state, and leave the simulator behind."""
        return as_document(self._run, self._decision)

    def __setstate__(self, held: dict[str, Any] | PickledState) -> None:
        self._resume(*from_pickle(held))

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def __repr__(self) -> str:
        state = "done" if self.done else "running"
        return f"<OutputAnalyzer: {self.settings.rule}, {len(self._run.streams)} products, {state}>"
