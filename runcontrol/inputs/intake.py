"""The way of a model's events and draws into the state of its run."""

from collections.abc import Callable

from runcontrol.core import calibration as c
from runcontrol.inputs.totals import Input, InputTotals
from runcontrol.longrun.collect.run_data import RunData
from runcontrol.tools.checks import MAX_PRODUCTS, finite_number, product_name, whole_number


class Intake:
    """`weight` tells how much a draw made now matters: the work in process, or a stand-in.

    `usual` has the inputs that need no counting any more, by the very key that the model uses.
    An input that is named in `ignore`, or drawn in a function that is, holds no run.
    """

    def __init__(self, run: RunData) -> None:
        self.run = run
        self.usual: dict[object, Input] = {}
        self.ignore: set[str] = set()
        self._latest: Callable[[], float] | None = None
        self.weight: Callable[[], float]
        self.weigh_by(None)

    def latest_output(self) -> float:
        """The latest value of the first important product that is no rate."""
        if self._latest is None:
            inputs, streams = self.inputs(), self.run.streams
            leads = filter(self.run.matters, streams)
            if inputs.lead is None:
                inputs.lead = next((name for name in leads if streams[name].kind != "rate"), None)
            if inputs.lead is None:
                return 0.0
            self._latest = streams[inputs.lead].latest_value
        return self._latest()

    def tell_in_process(self, parts: float) -> None:
        number = finite_number(parts, "in_process")
        if self.run.guarded:
            self.inputs().in_process, self.weight = number, self._told

    def _told(self) -> float:
        return self.inputs().in_process or 0.0

    def weigh_by(self, in_process: Callable[[], float] | None) -> None:
        """What the model has told of its work in process comes first, also after loading."""

        def until_first_part() -> float:
            assert in_process
            if parts := in_process():
                self.weight = in_process
            return parts or self.latest_output()

        if self.run.inputs and self.run.inputs.in_process is not None:
            self.weight = self._told
        else:
            self.weight = until_first_part if in_process else self.latest_output

    def event(self, event: object, count: int) -> None:
        name, events = product_name(event), self.run.events
        count = whole_number(finite_number(count, what := f"The count of {name!r}"), what)
        if name not in events and len(events) >= MAX_PRODUCTS:
            raise ValueError(
                f"{name!r} would be event number {MAX_PRODUCTS + 1:,}; the limit is "
                f"{MAX_PRODUCTS:,}. Was a part's id put into the name?"
            )
        if count and self.run.warm:
            events[name] = events.get(name, 0) + count

    def unusual_draw(
        self, key: object, value: float, mean: float, spread: float | None, in_process: float | None
    ) -> None:
        """The first draws of an input, and bad ones."""
        name = product_name(key)
        centre = finite_number(mean, f"The mean of the input {name!r}")
        deviation = finite_number(value, f"A draw of the input {name!r}") - centre
        if spread is not None and not finite_number(spread, f"The sd of the input {name!r}") >= 0:
            raise ValueError(f"The sd of the input {name!r} must be 0 or more, got {spread!r}.")
        if in_process is not None:
            self.tell_in_process(in_process)
        if not self.run.guarded:
            return
        if (source := self.inputs().named.get(name)) is None:
            scale = float(spread or abs(centre) or abs(deviation) or 1.0)
            source = self.inputs().open(name, scale, exact=bool(spread))
            source.ignored = name in self.ignore
        if source.exact and spread != source.scale:
            source.exact = False
        if self.count(source, 1):
            self.usual[key if isinstance(key, str | int) else name] = source
        self.add(source, deviation)

    def inputs(self) -> InputTotals:
        self.run.inputs = self.run.inputs or InputTotals()
        return self.run.inputs

    def count(self, source: Input, draws: int) -> bool:
        """Count draws of an input that may be seldom. True once it is known not to be."""
        if source.drawn < c.EVENTS and self.run.warm:
            source.drawn, source.last = source.drawn + draws, self.run.observations
        return source.drawn >= c.EVENTS

    def add(self, source: Input, deviation: float) -> None:
        inputs = self.run.inputs
        assert inputs
        inputs.log += source.code, deviation / source.scale, self.weight()
        if len(inputs.log) >= inputs.full:
            self.run.flush_inputs()
