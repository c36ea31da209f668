"""Looking at the simulator itself now and then: its clock, its schedule, its work in process."""

from collections.abc import Callable

from runcontrol.longrun.collect.run_data import RunData
from runcontrol.longrun.collect.schedule import Schedule
from runcontrol.longrun.collect.stream import usable_time


class ModelWatch:
    """Notes in the `run` what it sees. Without a `clock`, it knows only the observations' times.

    It looks at points that the run sets, and never for a report, so that looking changes nothing.
    """

    def __init__(
        self,
        run: RunData,
        clock: Callable[[], float] | None = None,
        schedule: Schedule | None = None,
        in_process: Callable[[], float] | None = None,
    ) -> None:
        self.run, self.clock, self.schedule, self.in_process = run, clock, schedule, in_process

    def poll_is_due(self, time: float | None) -> bool:
        if self.run.roll is None:
            return False
        now = self._now(time)
        return now is not None and self.run.roll.due(now)

    def poll_products(self, time: float | None) -> None:
        """Note which products have had news, and how many parts are in process."""
        run = self.run
        run.poll_products(self._now(time), "clock" if self.clock else "observation")
        if self.in_process:
            through = sum(s.observations for s in run.observed if s.kind == "value")
            run.unfinished = self.in_process() / (through or 1)

    def read_schedule(self) -> None:
        if self.schedule and self.run.settings.rule == "guarded":
            observations = self.run.observations
            self.run.scheduled = self.schedule.look(observations)
            self.run.slowest_timer = self.schedule.slowest(observations)
            self.run.longest_timer = max(self.run.longest_timer, self.schedule.longest)

    def ceased(self, patience: float) -> tuple[str, ...]:
        """The important products that are silent for so long, unless a timer accounts for that."""
        if self.clock and self.run.roll:
            self.poll_products(None)
        silent = self.silent(patience)
        if self.schedule is None or self.run.roll is None:
            return tuple(silent)
        now = self.run.roll.now
        return tuple(name for name in silent if not self.schedule.explains(now - silent[name]))

    def silent(self, patience: float = 0.0) -> dict[str, float]:
        """The important products whose silence is unusual, and when each was last heard of."""
        run = self.run
        if run.roll is None:
            return {}
        roll = run.roll.up_to_date(run.observed)
        return {
            stream.name: roll.paces[stream.name].heard
            for stream in run.observed
            if roll.silent(stream, run.settings.calibration, patience)
            and any(run.matters(each.name) for each in (stream, *stream.steps))
        }

    def _now(self, time: float | None) -> float | None:
        return usable_time(self.clock() if self.clock else time)
