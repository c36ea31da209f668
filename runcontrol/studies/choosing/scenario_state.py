"""One scenario's runs, and what they show of an objective or a target."""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from runcontrol.core.report import Status
from runcontrol.core.rows import RowKey
from runcontrol.core.settings import Goal
from runcontrol.core.targets import Target
from runcontrol.stats.arrays import Floats
from runcontrol.stats.intervals import student_half_width, z_quantile
from runcontrol.studies.choosing.early_failure import far_under, plainly_misses
from runcontrol.studies.choosing.sequential_test import log_evidence, reach_of
from runcontrol.studies.replications.output import StudyEstimator
from runcontrol.studies.replications.percentiles import PercentileOfRuns
from runcontrol.studies.replications.procedure import SequentialProcedure
from runcontrol.studies.replications.ratios import RatioOfSums
from runcontrol.studies.replications.run_checks import RunChecks


class Scores(NamedTuple):
    """A number for each run, whose mean is the estimate. A `share` spans 1 at most."""

    values: Floats
    share: bool = False


class ScenarioState:
    """`status` is `None` while the scenario has been neither dropped nor chosen."""

    def __init__(self, name: str, summary: SequentialProcedure) -> None:
        self.name, self.summary = name, summary
        self.status: Status | None = None
        self.judged = False
        self.verdicts: dict[Target, Status | None] = {}

    @property
    def runs(self) -> int:
        return self.summary.runs

    @property
    def meets(self) -> bool:
        """Whether it has been judged, and shown to meet every target that there is."""
        return self.judged and all(verdict is Status.MEETS for verdict in self.verdicts.values())

    def checks(self) -> RunChecks:
        return RunChecks(self.summary.tables, list(self.summary.rows()), sequential=True)

    def in_doubt(self) -> bool:
        """Whether a fault in its runs is suspected, and more runs would show or clear it."""
        checks = self.checks()
        return checks.in_doubt and not (checks.hopeless or checks.copies)

    def still_moves(self, measure: str, sign: int) -> bool:
        """Whether the series behind a row still rise (`sign` 1) or fall (−1) after the warm-up."""
        return self.checks().still_moves(*self._series_behind(measure, sign))

    def _series_behind(self, measure: str, sign: int) -> tuple[str, int]:
        """The product of a row, and which way that moves if the row moves by `sign`."""
        key = self.key(measure)
        # The share of parts within a limit falls as they rise.
        return key.product, -sign if key.statistic == "share" else sign

    def constant(self, measure: str) -> float | None:
        """What a measure of the model's own has been in every run, if it has not varied."""
        column = self.summary.table.columns.get(measure)
        if column and column.size and not np.ptp(column.values):
            return column.values.item(0)
        return None

    def from_0_to_1(self, measure: str) -> bool:
        """Whether a mean or a ratio has kept within those in every run."""
        statistic = self._statistic(measure)
        if isinstance(statistic, RatioOfSums):
            return statistic.bounded
        column = self.summary.table.columns.get(measure)
        values = column.values if column else np.empty(0)
        return bool(values.size and 0 <= values.min() <= values.max() <= 1)

    def lacks(self, measure: str) -> bool:
        """Whether a derived row has no value: there are no parts, or nothing to divide by."""
        statistic = self._statistic(measure) if self.runs else None
        return statistic is not None and statistic.value is None

    def key(self, measure: str) -> RowKey:
        """This scenario's row for a name in the settings."""
        settings = self.summary.settings
        statistic = "ratio" if measure in (settings.ratios or ()) else "mean"
        return (settings.row(measure) or RowKey(measure, statistic))._replace(scenario=self.name)

    def _statistic(self, measure: str) -> StudyEstimator | None:
        """That of a derived row."""
        key = self.key(measure)
        return None if key.statistic == "mean" else self.summary.table.estimator(key)

    def scores(self, measure: str) -> Scores | None:
        """`None` while the runs are too few to tell its error."""
        statistic = self._statistic(measure)
        if statistic is None:
            return Scores(self.summary.table.columns[measure].values)
        if isinstance(statistic, RatioOfSums):
            return self._of_quotient(statistic)
        assert isinstance(statistic, PercentileOfRuns)
        # Strict, or one of the many looks would find it on the wrong side of a step.
        settings = self.summary.settings
        level = 1 - (1 - settings.confidence) / settings.calibration.looks
        found = statistic.interval(Goal(level, None, 1.0), settings)
        if found.half_width is None:
            return None
        spread = found.half_width * math.sqrt(self.runs) / z_quantile(level)
        pulls = statistic.pulls if statistic.pulls.any() else np.resize([-1.0, 1.0], self.runs)
        return Scores(statistic.values + spread * (pulls - pulls.mean()))

    def _of_quotient(self, quotient: RatioOfSums) -> Scores | None:
        steady = self.runs >= quotient.runs_to_steady(self.summary.settings)
        return Scores(quotient.values, quotient.bounded) if steady else None

    def check_targets(self, targets: list[Target], risk: float, floor: int) -> None:
        """Drop the scenario if it misses a target, or is too close to one and known on the rest.

        Each target is tested at that `risk`. Runs that are all alike must first reach the `floor`.
        """
        self.judged = True
        for target in targets:
            if self.verdicts.get(target) not in (Status.MEETS, Status.MISSES):
                self.verdicts[target] = self._verdict(target, risk, floor)
        found = set(self.verdicts.values())
        if Status.MISSES in found:
            self.status = Status.MISSES
        elif Status.TOO_CLOSE in found and None not in found:
            self.status = Status.TOO_CLOSE

    def check_for_plain_failure(
        self, targets: list[Target], risk: float, percents: Collection[str]
    ) -> None:
        """Drop the scenario if its first few runs are far off a target, and look sound."""
        missed = next((t for t in targets if self._far_off(t, risk, percents)), None)
        if missed is None or self.summary.ignores_seed():
            return
        if self.summary.table.trends:
            # So few runs cannot show that the start is the cause, so a suspicion is enough.
            product, better = self._series_behind(missed.measure, missed.sign)
            trends = self.checks().trends.items()
            if any(key.product == product and better * trend.size > 0 for key, trend in trends):
                return
        self.verdicts[missed] = self.status = Status.MISSES

    def _far_off(self, target: Target, risk: float, percents: Collection[str]) -> bool:
        statistic = self._statistic(target.measure)
        if isinstance(statistic, PercentileOfRuns):
            statistic, share = _beyond(statistic, target.level, target.sign)
            target = target._replace(level=share)
        if isinstance(statistic, RatioOfSums):
            tops, bottoms, values = statistic.tops, statistic.bottoms, statistic.values
        else:
            tops = values = self.summary.table.columns[target.measure].values
            bottoms = np.ones(len(tops))
        is_share = isinstance(statistic, RatioOfSums) and statistic.share
        if target.sign > 0 and not is_share:
            if not far_under(target.level, values, self.summary.settings.calibration):
                return False
            if target.measure in percents:
                tops, target = tops / 100, target._replace(level=target.level / 100)
        return plainly_misses(target, tops, bottoms, risk)

    def does_worse_than(self, other: "ScenarioState", targets: list[Target]) -> bool:
        """Whether it is further from a target than the other, beyond doubt.

        Of several targets, one may well get worse and still be met, as a cap on the cost is.
        """
        if other.meets and not self.meets and self.status:
            return True
        for target in targets:
            if len(targets) > 1 and self.verdicts.get(target) is not Status.MISSES:
                continue
            ours, theirs = self._range(target), other._range(target)
            if ours and theirs and ours[1] + target.tolerance < theirs[0]:
                return True
        return False

    def _range(self, target: Target) -> tuple[float, float] | None:
        """A strict interval for the target's measure, turned so that higher is better."""
        scores = self.scores(target.measure)
        if scores is None or len(scores.values) < 2:
            return None
        middle = target.sign * float(scores.values.mean())
        arm = student_half_width(scores.values, 1 - self.summary.settings.calibration.shown_chance)
        return middle - arm, middle + arm

    def _margins(self, target: Target) -> Callable[[float], tuple[Scores | None, float]]:
        """For a level, scores whose mean passes a threshold if the measure is above that level."""
        statistic = self._statistic(target.measure)
        if not isinstance(statistic, PercentileOfRuns):
            scores = self.scores(target.measure)
            return lambda level: (scores, level)

        def beyond(level: float) -> tuple[Scores | None, float]:
            over, share = _beyond(statistic, level, target.sign)
            return self._of_quotient(over), share

        return beyond

    def _verdict(self, target: Target, risk: float, floor: int) -> Status | None:
        c, fixed = self.summary.settings.calibration, self.constant(target.measure)
        # Be it a share at its top or a constant, it stays under such a target.
        if fixed in (1, 100) and target.caps(fixed):
            return Status.MEETS if self.runs >= floor else None
        margins, step = self._margins(target), target.sign * target.tolerance
        at = [margins(level) for level in (target.level - step, target.level, target.level + step)]
        known = [(scores, threshold) for scores, threshold in at if scores is not None]
        if not known:
            return None
        # Turned so that higher is better: against an easier level, the target, and a harder one.
        table = target.sign * np.array([scores.values for scores, _ in known])
        means = table.mean(axis=1) - target.sign * np.array([threshold for _, threshold in known])
        tolerance = max(float(means[0] - means[2]) / 2, 0.0)
        down, up = reach_of(table, tolerance, floor, c, share=known[0][0].share)
        if not (down[1] or up[1]):  # A constant may sit exactly on its target.
            return Status.MEETS if means[1] >= -1e-10 * abs(target.level) else Status.MISSES
        # Four tests: above the target, under it, above the easier level, under the harder one.
        rows, signs = [1, 1, 0, 2], np.array([1, -1, 1, -1])
        reach = np.where(signs > 0, down[rows], up[rows])
        variances = table.var(axis=1, ddof=1)[rows]
        # The hardest case lies half a tolerance from the target.
        gaps, aim = signs * means[rows], c.bet_aim * tolerance / 2
        found = log_evidence(self.runs, gaps, variances, reach, aim, c.hindsight_penalty, c)
        meets, misses, above_easier, under_harder = found >= -math.log(risk / 2)
        if meets or misses:
            return Status.MEETS if meets else Status.MISSES
        return Status.TOO_CLOSE if above_easier and under_harder else None


def _beyond(percentile: PercentileOfRuns, level: float, sign: int) -> tuple[RatioOfSums, float]:
    """The share of the parts that are over a level, and what it is if the percentile is there.

    The 95th percentile is over 4 just if more than 5% of the parts are.
    """
    spread = percentile.spread
    under = spread.under(math.nextafter(level, -math.inf) if sign > 0 else level)
    over = RatioOfSums(spread.weights - under, spread.weights, percentile.calibration, share=True)
    return over, 1 - percentile.rank
