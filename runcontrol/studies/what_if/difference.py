"""The interval for the difference between two scenarios of a long run.

Block by block, the differences make one series, which the guarded rule judges as it does any other.
The inputs of both scenarios are its control variates. The same serves any smooth function of some
scenarios' results, such as an elasticity.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from statistics import median
from typing import NamedTuple

import numpy as np

from runcontrol import holds
from runcontrol.core.report import Status
from runcontrol.core.rows import RowKey, limits_of
from runcontrol.core.settings import Goal
from runcontrol.core.shortages import Recurrence
from runcontrol.core.verdict import ConfidenceInterval, Finding, growth_to_target
from runcontrol.inputs.control_variates import Columns, Controls
from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.decide.diagnosis import diagnose
from runcontrol.longrun.decide.mean import mean_interval
from runcontrol.longrun.decide.output_series import OutputSeries, floor_of
from runcontrol.stats.arrays import Floats
from runcontrol.studies.pooling.control_variates import JoinedDraws, Stretch
from runcontrol.studies.pooling.plan import CopyId
from runcontrol.studies.what_if.blocks import BlockOutput, Linear, episodes, variance
from runcontrol.studies.what_if.lockstep import Lockstep
from runcontrol.studies.what_if.scenario_pool import ScenarioPool
from runcontrol.studies.what_if.timeline import BLOCKS, TIME

# From the baseline's value and the difference, to the goal of the difference.
GoalFor = Callable[[float, float], Goal]
# From the scenarios' results, to the value of a function of them and its gradient.
Contrast = Callable[[Floats], tuple[float, Floats]]

TOO_SHORT = "The copies of the scenarios are still too few or too short."

# Differences under this share of the values are the rounding of a clock.
_ROUNDING = 1e-9


class Difference(NamedTuple):
    """The `finding` on so many `observations`, and the baseline's value.

    With independent draws, it would need `gain` times the length, if it varies at all.
    """

    finding: Finding
    observations: int = 0
    base: float | None = None
    gain: float | None = None

    @property
    def shortfall(self) -> float | None:
        """How many times its data it needs, if that can be told."""
        needed = self.finding.interval.needed
        return needed / self.observations if needed and self.observations else None


def subtracted(results: Floats) -> tuple[float, Floats]:
    return float(results[1] - results[0]), np.array([-1.0, 1.0])


class PairedOutput:
    """The copies that a baseline and the other scenarios all have. They must not change in use."""

    def __init__(self, lockstep: Lockstep) -> None:
        self.pools, self.jobs, self.base = lockstep.pools, lockstep.paired, lockstep.pools[0]
        self.settings, self.calibration = self.base.asked, self.base.calibration

    def rows(self, *, only_important: bool) -> list[RowKey]:
        """Those that every scenario has."""
        first, *others = (pool.rows(only_important=only_important) for pool in self.pools)
        common = set(first).intersection(*others)
        return [row for row in first if row in common]

    def difference(self, row: RowKey, confidence: float, goal_for: GoalFor) -> Difference:
        key = row._replace(scenario=self.pools[1].name, baseline=self.base.name)
        return self.contrast(row, key, subtracted, confidence, goal_for)

    def contrast(
        self, row: RowKey, key: RowKey, function: Contrast, confidence: float, goal_for: GoalFor
    ) -> Difference:
        """A `function` of the scenarios' values of a `row`, which the report has under `key`."""
        firsts, c = self._firsts(row.product), self.calibration
        sides = self._sides(row, firsts, confidence)
        if not sides:
            return Difference(Finding(key, ConfidenceInterval(), goal_for(0, 0)))
        results = np.array([side.value for side in sides])
        value, slopes = function(results)
        each = slopes[:, None] * np.array([side.influences for side in sides])
        gaps, rounding = each.sum(axis=0), _ROUNDING * float(np.abs(slopes * results).max())
        if abs(value) <= rounding:
            value = 0.0
        if np.abs(gaps).max() * len(gaps) <= rounding:
            gaps = np.zeros(len(gaps))
        goal = goal_for(sides[0].value, value)
        cells, changes = value + gaps * len(gaps), episodes(sides, gaps)
        series = self._series(row.product, firsts, cells, changes, goal, slopes)
        interval = replace(mean_interval(diagnose(series, 0)), bounds=(-math.inf, math.inf))
        if interval.state is Status.CONSTANT:
            arm, state = interval.half_width or 0.0, Status.CONSTANT if value else Status.IDENTICAL
            interval = replace(interval, arms=(arm, arm), state=state)
        if row.statistic in ("percentile", "ratio"):
            interval = self._with_own_limits(interval, row, goal, sides, slopes, series.count)
        together = variance(gaps, c)
        gain = sum(variance(own, c) for own in each) / together if together else None
        return Difference(Finding(key, interval, goal), series.count, sides[0].value, gain)

    def plain(self, row: RowKey, function: Contrast) -> tuple[float, float]:
        """Its value and its standard error, with no guard and no correction."""
        sides = self._sides(row, self._firsts(row.product), self.settings.confidence)
        if not sides:
            return 0.0, math.inf
        value, slopes = function(np.array([side.value for side in sides]))
        gaps = slopes @ np.array([side.influences for side in sides])
        return value, math.sqrt(variance(gaps, self.calibration))

    def _sides(self, row: RowKey, firsts: dict[CopyId, int], confidence: float) -> list[Linear]:
        """One for each scenario; or none, if one of them has no value."""
        outputs = (self._output(pool, row.product, firsts, confidence) for pool in self.pools)
        sides = [row.estimator(output) for output in outputs] if firsts else []
        return [side for side in sides if side] if all(sides) else []

    def _firsts(self, name: str) -> dict[CopyId, int]:
        """For each copy that is long enough, the first block past the warm-up of both scenarios.

        The cut is the same in both, and so cannot be each copy's own first crossing, which leaves
        next to no bias. It is later by the same margin as for a start that all copies share.
        """
        cuts = [0.0]
        for pool in self.pools:
            parts = pool.output_for(name).parts.get(name, [])
            times = [part.cut * part.copy.summary.length for part in parts if part.copy.current]
            cuts.append(self.calibration.bias_reach * median(times or [0.0]))
        firsts = {}
        for job in self.jobs:
            given = self._given_warmup(job, name)
            found = math.ceil(BLOCKS * max(cuts) / job.length(self.base.task.base))
            most = (BLOCKS - given) // 2
            if found <= most or job.level >= self.base.plan.level:
                firsts[job] = given + min(found, most)
        return firsts

    def _given_warmup(self, job: CopyId, name: str) -> int:
        """The blocks that the user's warm-up has emptied."""
        products = (pool.timelines[job].products.get(name) for pool in self.pools)
        if not self.settings.warmup:
            return 0
        return max((int(np.argmax(p.totals.below != 0)) for p in products if p), default=0)

    def _output(
        self, pool: ScenarioPool, name: str, firsts: dict[CopyId, int], confidence: float
    ) -> BlockOutput:
        timelines, limits = pool.timelines, limits_of(self.settings.rows(name))
        copies = [timelines[job].products.get(name) for job in firsts]
        return BlockOutput(copies, list(firsts.values()), limits, confidence, self.calibration)

    def _series(
        self,
        name: str,
        firsts: dict[CopyId, int],
        cells: Floats,
        changes: Floats,
        goal: Goal,
        slopes: Floats,
    ) -> OutputSeries:
        """Each block is a cell, which stands for its share of the observations."""
        counts = [sum(self._observations(pool, job, name) for job in firsts) for pool in self.pools]
        width = max(round(max(counts) / (BLOCKS * len(firsts))), 1)
        size = width * len(cells)
        counting = [pool for pool, slope in zip(self.pools, slopes, strict=True) if slope]
        timelines = [pool.timelines for pool in counting]
        has_draws = counting and all(own[job].draws for own in timelines for job in firsts)
        # Controls would fit a few episodes exactly, and so take them out.
        corrects = has_draws and np.count_nonzero(changes) >= self.calibration.fewest_episodes
        return OutputSeries(
            cells=Cells(width, cells, np.zeros(len(cells))),
            goal=goal,
            # That share was fitted on one run's many rows, and with it a difference covers less.
            calibration=replace(self.calibration, jackknife_share=1.0),
            floor=floor_of(self.settings, 1),
            find_warmup=False,
            density=1,
            rarest=lambda: self._rarest,
            controls=partial(self._controls, counting, firsts, size) if corrects else None,
            keeps_skew=True,
            levels=changes,
        )

    def _observations(self, pool: ScenarioPool, job: CopyId, name: str) -> float:
        """For a level or a rate, its slices of time, as in a pool."""
        product = pool.made[job].summary.products.get(name)
        if product is None:
            return 0
        return max(product.observations - product.dropped, product.track.size)

    @cached_property
    def _rarest(self) -> Recurrence | None:
        return holds.rarest(filter(None, (pool.pool.output.rarest for pool in self.pools)))

    def _controls(
        self, pools: list[ScenarioPool], firsts: dict[CopyId, int], size: int
    ) -> Controls:
        """Both scenarios' draws were noted at the same moments, so they stand side by side."""
        each = []
        for pool in pools:
            timelines = pool.timelines
            kept = [Stretch(timelines[j].draws, n / BLOCKS, BLOCKS - n) for j, n in firsts.items()]
            draws = JoinedDraws([part.draws for part in kept if part.draws], self.calibration)
            each.append(draws.controls(TIME, kept, size))
        # An input is picked, and a level, for both scenarios or for neither.
        fields = zip(*(controls.columns for controls in each), strict=True)
        joined = (np.concatenate(field, axis=-1) for field in fields)
        return Controls(each[0].positions, Columns(*joined))

    def _with_own_limits(
        self,
        interval: ConfidenceInterval,
        row: RowKey,
        goal: Goal,
        sides: list[Linear],
        slopes: Floats,
        count: int,
    ) -> ConfidenceInterval:
        """The delta method needs each side to be trusted, and knows nothing of steps."""
        steps = np.zeros(2)
        for pool, side, slope in zip(self.pools, sides, slopes, strict=True):
            own = pool.output_for(row.product).product(row.product).finding(row, goal).interval
            for failure in own.failures:
                if failure.test in ("tail", "denominator", "pairs"):
                    return interval.distrusted(failure, None)
            if side.stepped and own.arms:
                steps += abs(slope) * np.array(own.arms if slope > 0 else own.arms[::-1])
        if not (steps.any() and interval.arms and interval.value is not None):
            return interval
        low, high = (steps + (0.0 if interval.state else np.array(interval.arms))).tolist()
        needed = count * growth_to_target(max(low, high), goal.allowed(interval.value))
        return replace(interval, arms=(low, high), state=None, needed=needed)
