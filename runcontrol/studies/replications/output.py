"""The results of one scenario's runs, and the estimators that statistics get from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from runcontrol.core.rows import RowKey
from runcontrol.core.settings import Goal
from runcontrol.core.statistics.base import Score
from runcontrol.core.verdict import ConfidenceInterval
from runcontrol.engine.results import as_number
from runcontrol.stats.arrays import Floats
from runcontrol.studies.replications.control_variates import ControlVariates
from runcontrol.studies.replications.mean import MeanOfRuns
from runcontrol.studies.replications.percentiles import PercentileOfRuns
from runcontrol.studies.replications.ratios import RatioOfSums
from runcontrol.studies.replications.samples import Sample, Spread
from runcontrol.studies.replications.settings import StudySettings
from runcontrol.tools.stored import Growing


class StudyEstimator(Protocol):
    """A statistic of some runs."""

    @property
    def value(self) -> float | None: ...

    @property
    def values(self) -> Floats:
        """A number for each run, whose mean is the `value`."""

    def interval(self, goal: Goal, settings: StudySettings, base: Any = None) -> ConfidenceInterval:
        """For it, or for its difference from a `base` of the same kind, on the same runs."""


class ResultTable:
    """Keeps the results of a `scenario`, in the order of the runs' numbers. It judges nothing.

    `columns` has a measure's number from each run that gave one, and `samples` the parts of those
    that rows are derived from. `trends` has, by run, the trend of each series past its warm-up.
    `seen` names every measure that was returned, number or not.
    Only the first `runs` are judged.
    """

    def __init__(self, settings: StudySettings, scenario: str | None = None) -> None:
        self.settings, self.scenario, self.runs = settings, scenario, 0
        self.columns: dict[str, Growing] = {}
        self.samples: dict[str, Sample] = {}
        self.trends: dict[str, dict[int, float]] = {}
        self.trend_noise: dict[str, Sequence[float]] = {}
        self.seen: dict[str, None] = {}
        self._derives, self._reader = settings.derives, settings.reading
        self._spreads: dict[str, Spread] = {}

    def answered(self, results: Mapping[str, Any]) -> list[str]:
        """The measures that a run has an answer for. A series without parts is one, but no text."""
        return [
            name
            for name, value in results.items()
            if (self._derives and type(value) is dict) or as_number(value) is not None
        ]

    def add(self, results: Mapping[str, Any], answered: list[str]) -> None:
        """Take one run's `Value` for each measure, or one array of several runs."""
        # Arrays have lost their gaps, so whoever gives them fills the samples.
        for name, value in results.items() if self._derives else ():
            sample = self.sample(name) if isinstance(value, float | int | dict) else None
            if sample:
                sample.pad(self.runs)
                sample.add(value)
        for name, value in results.items() if self._reader.warmup else ():
            self.note_trend(name, value, self.runs)
        self.seen |= dict.fromkeys(results)
        added = 1
        for name in answered:
            if name not in self.columns:
                self.columns[name] = Growing()
            number = as_number(results[name])
            if number is not None:
                numbers = np.atleast_1d(number)
                self.columns[name].extend(numbers)
                added = max(added, len(numbers))
        self.runs += added

    def note_trend(self, name: str, value: Any, run: int) -> None:
        trend = None
        if isinstance(value, dict):
            trend = value.get("trend")
        elif isinstance(value, list):
            trend = self._reader.trend(np.array(value))
        if trend is not None:
            self.trends.setdefault(name, {})[run] = trend

    def sample(self, name: str) -> Sample | None:
        """That of a measure, if anything is derived from it."""
        settings = self.settings
        if name not in self.samples:
            taken = settings.row(name)
            if taken or name in (settings.ratios or ()):
                setting = taken.setting if taken else "ratios"
                raise ValueError(
                    f"The model has a measure {name!r}, and `{setting}` asks for a row of that "
                    "name. Rename the measure, or leave out the setting."
                )
            if settings.rows(name) or name in settings.summed:
                self.samples[name] = Sample(settings.rows(name))
        return self.samples.get(name)

    def values(self, name: str) -> Floats:
        return self.columns[name].values[: self.runs] if name in self.columns else np.empty(0)

    def spread(self, name: str) -> Spread:
        # Several rows share it, and the sorting that it has done.
        if name not in self._spreads or len(self._spreads[name].weights) != self.runs:
            self._spreads[name] = self.samples[name].first(self.runs)
        return self._spreads[name]

    def label(self, name: str) -> str:
        """What the report calls this scenario's measure."""
        return RowKey(name, scenario=self.scenario).name

    def estimator(
        self, key: RowKey, controls: ControlVariates | None = None, *, important: bool = True
    ) -> StudyEstimator:
        return key.estimator(_MeasureOutput(self, key.product, controls, important))


@dataclass(frozen=True)
class _MeasureOutput:
    """The `Output` that statistics are given, of the measure `name`."""

    table: ResultTable
    name: str
    controls: ControlVariates | None
    important: bool

    def mean(self) -> StudyEstimator:
        # A control's own row stays plain, to be compared with its stated mean.
        controls = None if self.table.settings.is_control(self.name) else self.controls
        return MeanOfRuns(self.table.values(self.name), controls, self.important)

    def ratio(self) -> StudyEstimator:
        settings = self.table.settings
        top, bottom = map(self.table.spread, (settings.ratios or {})[self.name])
        # A number that is missing is not 0. The sum of an empty series is.
        known = np.all([(side.weights > 0) | side.pooled for side in (top, bottom)], axis=0)
        return RatioOfSums(top.totals * known, bottom.totals * known, settings.calibration)

    def percentile(self, rank: float) -> StudyEstimator:
        return PercentileOfRuns(self.table.spread(self.name), rank, self.table.settings.calibration)

    def share(self, limit: float) -> StudyEstimator:
        spread, c = self.table.spread(self.name), self.table.settings.calibration
        return RatioOfSums(spread.under(limit), spread.weights, c, share=True)

    def mean_of(self, score: Score) -> StudyEstimator:
        spread, c = self.table.spread(self.name), self.table.settings.calibration
        return RatioOfSums(spread.totals_of(score), spread.weights, c)
