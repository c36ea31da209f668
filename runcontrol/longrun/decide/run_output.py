"""One look at the data of one run, as the rules and the holds are given it."""

import math
from dataclasses import replace
from functools import cache, cached_property, partial

from runcontrol import holds
from runcontrol.core.calibration import Calibration
from runcontrol.core.rows import RowKey
from runcontrol.core.settings import Goal
from runcontrol.core.shortages import Recurrence, Shortage
from runcontrol.holds.base import Observed
from runcontrol.holds.rare_events import RareEvents
from runcontrol.inputs.control_variates import Controls
from runcontrol.inputs.full_stop import cost_of_stop, longest_stop
from runcontrol.inputs.summary import InputSummary
from runcontrol.longrun.collect.run_data import RunData
from runcontrol.longrun.collect.series import GuardedSeries
from runcontrol.longrun.collect.stream import Stream
from runcontrol.longrun.collect.time_slices import TimeSlices
from runcontrol.longrun.decide.output import ProductOutput
from runcontrol.longrun.decide.output_series import OutputSeries, floor_of


class RunOutput:
    """What all products share is worked out once, so it is good until the next observation.

    The run may have been `decided` to be long enough already.
    """

    def __init__(self, run: RunData, *, find_warmup: bool = False, decided: bool = False) -> None:
        self.run, self.settings = run, run.settings
        self._find_warmup, self._decided = find_warmup, decided

    @cached_property
    def inputs(self) -> InputSummary | None:
        totals = self.run.inputs
        return InputSummary(totals, self.settings.calibration) if totals else None

    @cached_property
    def observed(self) -> Observed:
        run = self.run
        return Observed(
            self.settings,
            size=run.observations,
            products={stream.name: stream.observations for stream in run.observed},
            events=run.events,
            inputs=self.inputs,
            long_timers=run.scheduled,
            slowest_timer=run.slowest_timer,
            unfinished=run.unfinished,
            decided=self._decided,
        )

    @cached_property
    def shortages(self) -> list[Shortage]:
        return holds.shortages(self.observed)

    @cached_property
    def rarest(self) -> Recurrence | None:
        return holds.rarest(rare for h in holds.HOLDS for rare in h.recurrences(self.observed))

    def full_stop(self, stream: Stream) -> float | None:
        """What a full stop of the model would add to the sum of a stream's values, if known."""
        if not stream.durations or self._longest_stop is None:
            return None
        shortest, longest = stream.extremes
        rate = stream.observations / self._elapsed
        return cost_of_stop(self._longest_stop, longest - shortest, rate)

    @cached_property
    def _longest_stop(self) -> float | None:
        """An event that the model reports may be anything, so the draws do not tell its worst."""
        if self.inputs is None or any(RareEvents().recurrences(self.observed)):
            return None
        return longest_stop(self.inputs, self._elapsed, self.run.longest_timer)

    @property
    def _elapsed(self) -> float:
        roll = self.run.roll
        return roll.now - roll.start if roll else 0.0

    def goal(self, key: RowKey) -> Goal:
        return self.settings.goal(key, self.run.important)

    def series(self, stream: Stream, kept: GuardedSeries) -> OutputSeries:
        """The series of a stream, of which those values are `kept`."""
        source, floor = self.run.source_of(stream), floor_of(self.settings, stream.density)
        is_step, c = source is not stream, self.settings.calibration
        if is_step and source.kind != "value":
            c = _for_periods(c)
        elif is_step and source.profile:
            # However many parts came in it, a day is one event: a few do not show how days differ.
            each_period = kept.count / source.profile.periods
            floor = max(floor, math.ceil(c.events * each_period))
        return OutputSeries(
            cells=kept.cells,
            goal=self.goal(RowKey(stream.name)),
            calibration=c,
            floor=floor,
            find_warmup=self._find_warmup,
            density=stream.density,
            rarest=lambda: self.rarest,
            full_stop=partial(self.full_stop, stream),
            tail=stream.tail,
            controls=partial(self._controls, stream) if self.run.inputs and not is_step else None,
            unfinished=self.run.unfinished if source.kind == "value" else 0.0,
        )

    def product(self, stream: Stream) -> ProductOutput:
        return ProductOutput(
            name=stream.name,
            kind=stream.kind,
            observations=stream.observations,
            dropped=stream.dropped,
            warm=stream.warm,
            series=self.series(stream, stream.series.guarded()),
            distribution=stream.derived,
            ratio_cells=stream.ratio.quotient if stream.ratio else None,
            unpaired=self.run.pairs.get(stream.name),
            sample=stream.sample,
            slices=stream.converter if isinstance(stream.converter, TimeSlices) else None,
            first_time=stream.first_time,
            late_warmup=stream.late_warmup if self._checks_warmup else None,
        )

    @property
    def _checks_warmup(self) -> bool:
        """A warm-up of 0 is the user's word that there is none."""
        settings = self.settings
        return settings.rule == "guarded" and max(settings.warmup_count, settings.warmup_end) > 0

    def _controls(self, stream: Stream) -> Controls:
        assert self.inputs
        progress = self.inputs.progress(stream.name, stream.progress)
        return Controls(stream.positions(progress), self.inputs.columns)


@cache
def _for_periods(c: Calibration) -> Calibration:
    """For a series with one average in each period, which is far nearer to normal than a part."""
    return replace(c, fewest_for_interval=c.periods_for_interval)
