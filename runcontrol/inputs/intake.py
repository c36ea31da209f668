"""Takes a model's draws into the totals of its run, each with a weight."""

from collections.abc import Callable, Sized
from typing import Protocol

from runcontrol.core.settings import Settings
from runcontrol.inputs.totals import Input, InputTotals
from runcontrol.tools.checks import finite_number, product_name


class DrawingRun(Protocol):
    """What the intake needs of the run that the draws belong to."""

    settings: Settings
    inputs: InputTotals | None

    @property
    def streams(self) -> Sized: ...

    @property
    def observations(self) -> int: ...

    @property
    def warm(self) -> bool: ...

    def flush_inputs(self) -> None: ...

    def lead_output(self) -> Callable[[], float] | None: ...


class Intake:
    """`weight` tells how much a draw made now matters: the work in process, or a stand-in.

    `usual` has the inputs that need no counting any more, by the very key that the model uses.
    An input that is named in `ignore`, or drawn in a function that is, holds no run.
    `when_familiar` are called once the run has gone on long enough for its seldom draws to come.
    """

    def __init__(self, run: DrawingRun) -> None:
        self.run, self.calibration = run, run.settings.calibration
        # The classic rule has no use for inputs.
        self.wanted = run.settings.rule == "guarded"
        self.usual: dict[object, Input] = {}
        self.ignore: set[str] = set()
        self._last_flushed: list[float] = []
        self._lead: Callable[[], float] | None = None
        self._products_searched = -1
        self.weight: Callable[[], float]
        self.weigh_by(None)
        self.when_familiar: list[Callable[[], None]] = []
        self._familiar_at = run.observations + self.calibration.patient_run

    def latest_output(self) -> float:
        """What stands in for the work in process: the size of a leading product's latest value."""
        if self._lead is None and self._products_searched != len(self.run.streams):
            self._lead, self._products_searched = self.run.lead_output(), len(self.run.streams)
        return abs(self._lead()) if self._lead else 0.0

    def tell_in_process(self, parts: float) -> None:
        number = finite_number(parts, "in_process")
        if self.wanted:
            self.inputs().in_process, self.weight = number, self._told

    def _told(self) -> float:
        return self.inputs().in_process or 0.0

    def weigh_by(self, in_process: Callable[[], float] | None) -> None:
        """What the model has told of its work in process comes first, also after loading."""

        def until_first_part() -> float:
            assert in_process
            parts = in_process()
            if parts:
                self.weight = in_process
                return parts
            return abs(self._lead()) if self._lead else self.latest_output()

        if self.run.inputs and self.run.inputs.in_process is not None:
            self.weight = self._told
        elif in_process:
            self.weight = until_first_part
        else:
            self.weight = self.latest_output

    def unusual_draw(
        self, key: object, value: float, mean: float, spread: float | None, in_process: float | None
    ) -> None:
        """Take a stated draw with every check: one of an input's first draws, or a bad one."""
        name = product_name(key)
        centre = finite_number(mean, f"The mean of the input {name!r}")
        deviation = finite_number(value, f"A draw of the input {name!r}") - centre
        if spread is not None and not finite_number(spread, f"The sd of the input {name!r}") >= 0:
            raise ValueError(f"The sd of the input {name!r} must be 0 or more, got {spread!r}.")
        if in_process is not None:
            self.tell_in_process(in_process)
        if not self.wanted:
            return
        source = self.inputs().named.get(name)
        if source is None:
            scale = float(spread or abs(centre) or abs(deviation) or 1.0)
            source = self.inputs().open(name, scale, exact=bool(spread))
            source.ignored = name in self.ignore
        source.stated = True
        if source.exact and spread != source.scale:
            source.exact = False
        if self.count(source, 1, centre):
            self.usual[key if isinstance(key, str | int) else name] = source
        self.add(source, deviation)

    def inputs(self) -> InputTotals:
        self.run.inputs = self.run.inputs or InputTotals()
        return self.run.inputs

    def count(self, source: Input, draws: int, mean: float) -> bool:
        """Count draws of an input that may be seldom. True once it is known not to be."""
        if source.drawn < self.calibration.events:
            source.mean = max(source.mean, mean)
            if self.run.warm:
                source.drawn, source.last = source.drawn + draws, self.run.observations
        return source.drawn >= self.calibration.events

    def add(self, source: Input, deviation: float) -> None:
        inputs = self.run.inputs
        assert inputs
        inputs.log += source.code, deviation / source.scale, self.weight()
        if len(inputs.log) >= inputs.full:
            self.flush()

    def flush(self) -> None:
        self._last_flushed = self.inputs().log[-3:]
        self.run.flush_inputs()
        if (
            self.when_familiar
            and not self.inputs().log
            and self.run.observations >= self._familiar_at
        ):
            while self.when_familiar:
                self.when_familiar.pop()()

    def latest_draw(self) -> tuple[int, float] | None:
        """The code of the input that was drawn last, and that draw's deviation in its scale."""
        entry = self.inputs().log[-3:] or self._last_flushed
        return (int(entry[0]), entry[1]) if entry else None
