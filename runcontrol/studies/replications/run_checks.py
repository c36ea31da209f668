"""Whether a study's runs are what its intervals assume: independent, distinct and steady."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from runcontrol.core.report import Failure, Status
from runcontrol.core.rows import RowKey
from runcontrol.core.verdict import ConfidenceInterval, Finding
from runcontrol.stats.arrays import Floats
from runcontrol.stats.independence import rank_von_neumann_z, shrinking_steps_z, stretches_z
from runcontrol.stats.intervals import t_quantile
from runcontrol.studies.replications.copied_runs import FEWEST_DISTINCT, Copies, find_copies
from runcontrol.studies.replications.initial_bias import Trend, trend_in
from runcontrol.studies.replications.output import ResultTable
from runcontrol.studies.replications.rows import StudyRow
from runcontrol.tools.formatting import number

DEPENDENT = (
    "The runs are not independent: each resembles the one before. Look for something that the "
    "model keeps from run to run, such as a list or a total that is never cleared. If the results "
    "were only sorted, give them in the order of the runs."
)
STILL_MOVING = (
    "Its series has not settled by the end of the warm-up, so more runs would not help. Lengthen "
    "the warm-up and the runs. For a pattern that is meant, such as a day, give `cycle`."
)


class RunChecks:
    """One look at the `tables` of a study, which has these `rows`.

    A fault that is only suspected makes a study go on, until it shows or clears. Each chance is
    multiplied by the number of tests, so that many measures make no more false alarms than one.
    """

    def __init__(
        self,
        tables: Sequence[ResultTable],
        rows: Sequence[StudyRow],
        *,
        sequential: bool,
        ended: bool = False,
    ) -> None:
        self.tables, self.settings = {t.scenario: t for t in tables}, tables[0].settings
        settings, c = self.settings, self.settings.calibration
        self.runs, self._sequential = tables[0].runs, sequential
        self._means = {
            row.key: row for row in rows if row.key.at is None and row.key.scenario in self.tables
        }
        self._needed = [name for name in tables[0].columns if settings.is_needed(name)]
        # A study that cannot choose its length gets no second look to clear a suspicion.
        self._one_look = not sequential or self.runs >= settings.budget
        self._goes_on = not (ended or self._one_look)
        self._shown = c.shown_chance / c.looks if self._goes_on else c.shown_chance

    @cached_property
    def copies(self) -> Copies | None:
        columns = [table.values(name) for table in self.tables.values() for name in self._needed]
        whole = [column for column in columns if len(column) == self.runs]
        return find_copies(whole) if whole and not self.settings.trust_runs else None

    @cached_property
    def _in_order(self) -> list[Floats]:
        """The results whose order tells. Coarse ones that were handed over may be tallied."""
        if self.settings.trust_runs or self.copies:
            return []
        columns = (table.values(name) for table in self.tables.values() for name in self._needed)
        return [v for v in columns if len(v) > 2 and (self._sequential or not _coarse(v))]

    @cached_property
    def _resemblances(self) -> list[float]:
        return [_resemblance(values) for values in self._in_order]

    @cached_property
    def dependence(self) -> float:
        """The chance that independent runs resemble their neighbours as much as these do."""
        return _least_chance(self._resemblances)

    @cached_property
    def dependence_suspected(self) -> bool:
        """A running average, the commonest case, shows sooner by its shrinking steps too."""
        if not self._goes_on:
            return False
        both = [
            (resemblance + shrinking_steps_z(values)) / math.sqrt(2)
            for resemblance, values in zip(self._resemblances, self._in_order, strict=True)
        ]
        chance = 2 * min(self.dependence, _least_chance(both))
        return chance < self.settings.calibration.suspected_chance

    @cached_property
    def trends(self) -> dict[RowKey, Trend]:
        """Those that are suspected, by the row of the mean that they bias."""
        found = {}
        for key in () if self.settings.trust_runs else self._means:
            base = None if key.baseline is None else self.tables[key.baseline]
            trend = trend_in(key.product, self.tables[key.scenario], base)
            if trend:
                found[key] = trend
        tests = max(sum(map(self._holds_study, found)), 1)
        adjusted = {key: Trend(size, chance * tests) for key, (size, chance) in found.items()}
        level = self._shown if self._one_look else self.settings.calibration.suspected_chance
        return {key: trend for key, trend in adjusted.items() if trend.chance < level}

    def _holds_study(self, key: RowKey) -> bool:
        compared = len(self.tables) == 1 or key.baseline is not None
        return compared and self.settings.is_needed(key.product)

    def _unsettled(self, key: RowKey) -> bool:
        """Whether a trend is both shown and too large."""
        return self.trends[key].chance < self._shown and self._too_large(key)

    def _too_large(self, key: RowKey) -> bool:
        """Whether a trend is too large beside the target to be allowed for."""
        return abs(self.trends[key].size) > self._most_trend(key)

    def still_moves(self, measure: str, sign: int) -> bool:
        """Whether a measure has not settled, and rises (`sign` 1) or falls (−1)."""
        return any(
            key.product == measure and sign * trend.size > 0 and self._unsettled(key)
            for key, trend in self.trends.items()
        )

    def _most_trend(self, key: RowKey) -> float:
        row = self._means[key]
        return self.settings.calibration.most_trend * row.goal.allowed(float(row.values.mean()))

    @property
    def hopeless(self) -> bool:
        """Whether more runs of the same kind would not help."""
        unsettled = any(self._holds_study(key) and self._unsettled(key) for key in self.trends)
        return unsettled or self.dependence < self._shown

    @property
    def in_doubt(self) -> bool:
        """Whether a fault is suspected that would matter, which more runs would show or clear."""
        large = (self._too_large(key) for key in self.trends if self._holds_study(key))
        return self._goes_on and (self.dependence_suspected or any(large))

    def applied(self, finding: Finding) -> Finding:
        """A row's finding, with its interval widened or distrusted as the checks require."""
        interval, mean = finding.interval, _mean_of(finding.key)
        if interval.arms is None:
            return finding
        if self.copies:
            interval = self._for_distinct_runs(interval, finding.goal.confidence, self.copies)
        if self.dependence < self._shown or self.dependence_suspected:
            failure = Failure("independence", self.dependence, self._shown)
            interval = interval.distrusted(failure, None)
            if self.dependence < self._shown:
                interval = replace(interval, state=Status.CORRELATED)
        elif mean in self.trends:
            interval = self._with_trend(interval, finding.key, mean)
        return finding._replace(interval=interval)

    def _for_distinct_runs(
        self, interval: ConfidenceInterval, confidence: float, copies: Copies
    ) -> ConfidenceInterval:
        assert interval.arms
        runs, worth = copies.runs, max(copies.worth, 2)
        factor = math.sqrt((runs - 1) / (worth - 1))
        factor *= t_quantile(confidence, worth - 1) / t_quantile(confidence, runs - 1)
        widened = replace(
            interval,
            arms=(interval.arms[0] * factor, interval.arms[1] * factor),
            needed=interval.needed and interval.needed * runs / worth,
        )
        fewest = self.settings.fewest_runs
        if copies.distinct >= fewest:
            return widened
        return widened.distrusted(Failure("floor", copies.distinct, fewest), widened.needed)

    def _with_trend(
        self, interval: ConfidenceInterval, key: RowKey, mean: RowKey
    ) -> ConfidenceInterval:
        """The arm of a mean reaches further by the trend. Other rows wait, if that is large."""
        assert interval.arms
        trend, limit = self.trends[mean], self._most_trend(mean)
        if key == mean:
            low, high = interval.arms
            arms = (low, high + trend.size) if trend.size > 0 else (low - trend.size, high)
            interval = replace(interval, arms=arms)
        if abs(trend.size) <= limit or not (self._holds_study(mean) or self._unsettled(mean)):
            return interval
        interval = interval.distrusted(Failure("trend", abs(trend.size), limit), None)
        return replace(interval, state=Status.UNSETTLED) if self._unsettled(mean) else interval

    def advice(self, finding: Finding) -> str | None:
        """That on a row which a fault has overruled."""
        return {Status.CORRELATED: DEPENDENT, Status.UNSETTLED: STILL_MOVING}.get(finding.status)

    def warnings(self) -> Iterator[str]:
        if self.copies:
            yield (
                f"Only {self.copies.distinct:,} of the {self.copies.runs:,} runs are distinct, so "
                f"the intervals are those of about {self.copies.worth:,.0f} runs. Give each run a "
                "seed of its own, and draw every random number from it. If the model really has "
                "so few possible results, give trust_runs=True."
            )
        if self.dependence < self._shown:
            yield DEPENDENT
        for key, trend in self.trends.items():
            if trend.chance < self._shown and self.settings.is_needed(key.product):
                moves, side = ("rises", "low") if trend.size > 0 else ("falls", "high")
                yield (
                    f"{key.name!r} still {moves} after the warm-up, so its mean is too {side}, "
                    f"perhaps by {number(abs(trend.size), abs(trend.size))} or more. Lengthen "
                    "`warmup`, and the runs."
                )


def _coarse(values: Floats) -> bool:
    return len(np.unique(values)) < FEWEST_DISTINCT


def _resemblance(values: Floats) -> float:
    """How much neighbours resemble each other, as a standard normal score."""
    others = len(values) - np.unique(values, return_counts=True)[1].max()
    # The rank test is near normal only if chance alone makes several pairs of them neighbours.
    return rank_von_neumann_z(values) if others**2 >= 5 * len(values) else stretches_z(values)


def _least_chance(scores: list[float]) -> float:
    """That of the highest of some standard normal scores, by Bonferroni's bound."""
    return len(scores) * float(special.ndtr(-max(scores))) if scores else 1.0


def _mean_of(key: RowKey) -> RowKey:
    """The row whose trend bears on this one. A ratio has a trend of its own."""
    return key if key.at is None else key._replace(statistic="mean", at=None)
