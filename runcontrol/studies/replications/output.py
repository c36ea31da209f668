"""The percentiles, shares and ratios that a study is asked for, as rows of its report."""

from collections.abc import Collection, Iterator
from functools import partial
from typing import Any

import numpy as np

from runcontrol.core.report import Distribution, Status
from runcontrol.core.settings import Goal
from runcontrol.core.verdict import Finding
from runcontrol.engine.results import Value
from runcontrol.studies.replications.mean import Measure
from runcontrol.studies.replications.percentiles import Percentile
from runcontrol.studies.replications.ratios import RatioOfSums
from runcontrol.studies.replications.samples import Sample, Spread
from runcontrol.studies.replications.settings import StudySettings
from runcontrol.studies.replications.ties import Sides
from runcontrol.tools.checks import suggestion
from runcontrol.tools.formatting import number, roughly

Statistic = Percentile | RatioOfSums


class Derived:
    """Keeps the parts of the measures that need it. A `prefix` is a scenario's, in a comparison."""

    def __init__(self, settings: StudySettings) -> None:
        self.settings = settings
        self.samples: dict[str, Sample] = {}
        self._spreads: dict[str, Spread] = {}

    def sample(self, column: str, name: str) -> Sample | None:
        """That of the measure `name` in a column, if anything is derived from it."""
        if column not in self.samples:
            self._check_name(name)
            if not (rows := self.settings.rows(name)) and name not in self.settings.summed:
                return None
            self.samples[column] = Sample(rows)
        return self.samples[column]

    def add(self, column: str, name: str, value: Value, run: int) -> None:
        if sample := self.sample(column, name):
            sample.pad(run - 1)
            sample.add(value)

    def _check_name(self, name: str) -> None:
        row = self.settings.row(name)
        if row or name in (self.settings.ratios or ()):
            raise ValueError(
                f"The model has a measure {name!r}, and `{row.setting if row else 'ratios'}` asks "
                "for a row of that name. Rename the measure, or leave out the setting."
            )

    def check_sources(self, measures: Collection[str]) -> None:
        """Refuses an important row of a measure that the model lacks."""
        for setting, name, source in self.settings.sources():
            if source not in measures and self.settings.is_important(name):
                raise ValueError(
                    f"`{setting}` names {source!r}, but the measures are {list(measures)}."
                    f"{suggestion(source, measures)}"
                )

    def stray_ratios(self, measures: Collection[str]) -> list[str]:
        return [
            f"ratios names {part!r}, which has not been observed.{suggestion(part, measures)}"
            for part in sorted(self.settings.summed)
            if measures and part not in measures
        ]

    def names(self, measures: Collection[str]) -> list[str]:
        """The rows that these measures give."""
        ratios = (self.settings.ratios or {}).items()
        rows = [row.name for measure in measures for row in self.settings.rows(measure)]
        return rows + [name for name, parts in ratios if all(p in measures for p in parts)]

    def spread(self, column: str, runs: int) -> Spread:
        # Several rows share it, and the sorting that it has done.
        if column not in self._spreads or len(self._spreads[column].weights) != runs:
            self._spreads[column] = self.samples[column].first(runs)
        return self._spreads[column]

    def statistic(self, name: str, runs: int, prefix: str = "") -> Statistic:
        if (row := self.settings.row(name)) is None:
            top, bottom = (
                self.spread(prefix + p, runs) for p in (self.settings.ratios or {})[name]
            )
            # A number that is missing is not 0. The sum of an empty series is.
            known = np.all([(side.weights > 0) | side.pooled for side in (top, bottom)], axis=0)
            return RatioOfSums(top.totals * known, bottom.totals * known)
        spread = self.spread(prefix + row.product, runs)
        if row.statistic == "percentile":
            return Percentile(spread, row.at / 100)
        return RatioOfSums(spread.under(row.at), spread.weights, share=True)

    def measure(
        self, name: str, prefix: str, own: Statistic, goal: Goal, base: Any = None
    ) -> Measure:
        """The row of a statistic, or of its difference from `base`, which is of the same kind."""
        row = self.settings.row(name)
        return Measure(
            prefix + name,
            own.values - base.values if base else own.values,
            self.settings.is_important(name),
            goal,
            Sides(base.values, own.values) if base else None,
            fields=(
                {"statistic": row.statistic, "product": prefix + row.product, "at": row.at}
                if row
                else {"statistic": "ratio"}
            ),
            find=partial(own.find, goal, base=base),
        )

    def distribution(self, column: str, runs: int, confidence: float) -> Distribution | None:
        if column not in self.samples or not self.samples[column].rows:
            return None
        return self.spread(column, runs).distribution(confidence)

    def notes(self) -> Iterator[str]:
        if not self.settings.reading.series and any(s.pooled for s in self.samples.values()):
            yield (
                "All the parts of each run are counted, from its first. If the start of a run is "
                "not typical, give `warmup`."
            )


def why_no_value(*, ratio: bool) -> str:
    return "what it is divided by adds up to 0" if ratio else "the series was empty in every run"


def own_advice(measure: Measure, finding: Finding, missing: int | None) -> str | None:
    """The advice on a derived row, where that on a mean would not fit."""
    failures = {failure.test: failure for failure in finding.failures}
    more = f"Go on: roughly {roughly(missing)} more runs, perhaps many more." if missing else ""
    if "tail" in failures:
        return f"Too few runs have gone beyond this percentile to give it an interval. {more}"
    if "denominator" in failures:
        if finding.mean is None:
            return "What it is divided by adds up to 0, so it has no value."
        return f"What it is divided by varies too much between runs for so few. {more}"
    if "step" in failures and finding.trusted:
        step = number(failures["step"].value)
        return (
            f"It lies at a step of {step} between two values, and the runs cannot yet tell on "
            f"which side. Go on, or accept either with a `tolerance` above {step}."
        )
    if finding.status is Status.NEAR_ZERO:
        whose = "The baseline's" if measure.sides else "It"
        return (
            f"{whose} cannot be told from zero, so no share of it is in reach. Set `tolerance`, "
            "the half-width that you can accept in its own unit."
        )
    return None
