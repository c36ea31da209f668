"""The settings of a study: the analyzer's, and how many runs to make."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from runcontrol.core.rows import DERIVING, RowKey, deriving, parts_of
from runcontrol.core.settings import Goal, Settings, Targets, Time, numbers_by_name
from runcontrol.core.statistics import DERIVED
from runcontrol.engine.results import ResultReader
from runcontrol.tools.disk import FilePath, read_toml
from runcontrol.tools.fields import Count

MAX_RUNS = 1_000_000
_CLASSIC_FLOOR = 10  # As Law and Kelton (2000) advise for their sequential procedure.
Runs = Annotated[Count, Field(ge=1, le=MAX_RUNS)]
Seconds = Annotated[float, Field(gt=0, strict=True)]


class StudySettings(Settings):
    """`replicate` describes each of these."""

    runs: Runs | None = None
    budget: Runs = 10_000
    adjust: bool = False
    integer_seed: bool = False
    run_number: bool = False
    max_seconds: Seconds | None = None
    max_run_seconds: Seconds | None = None
    controls: dict[str, float] | None = None
    trust_runs: bool = False
    observed: dict[str, float] | None = Field(default=None, exclude=True)

    @field_validator("controls", mode="before")
    @classmethod
    def _known_means(cls, given: Any) -> Any:
        return numbers_by_name(given, "true mean", '{"arrivals": 480}')

    @field_validator("observed", mode="before")
    @classmethod
    def _real_figures(cls, given: Any) -> Any:
        return numbers_by_name(given, "real figure", '{"beds": 9.0}')

    @field_validator("at_least", "at_most", mode="before")
    @classmethod
    def _only_to_choose_by(cls, given: Any) -> Any:
        if cls.judges_targets and given is not None:
            raise ValueError(
                "`replicate` and `compare` take no targets. Give them to `choose`, which also "
                'takes a single scenario: choose({"today": model}, ...).'
            )
        return given

    @model_validator(mode="before")
    @classmethod
    def _rule_for_fixed_runs(cls, given: Any) -> Any:
        controls = given.get("controls")  # Only the guarded rule uses them.
        if given.get("runs") is None or (hasattr(controls, "items") and len(controls)):
            return given
        if deriving(given):
            return given
        return {"rule": "classic", **given}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if isinstance(self.warmup, Time) or isinstance(self.cycle, Time):
            raise ValueError("In a study, warmup and cycle count the values of a run's series.")
        if self.profile:
            raise ValueError(
                "`profile` is for a long run, a pool or a LongRun, since the results of a model "
                "that ends have no times. Have it return the results of each step as a measure."
            )
        if self.integer_seed and self.run_number:
            raise ValueError("A model takes one argument: give integer_seed or run_number.")
        for setting, product in self._asked_by_product():
            if product in (self.ratios or ()):
                raise ValueError(f"{product!r} is a ratio of sums, which has no {setting!r}.")
        if self.floor > self.most_runs:
            limit = "runs" if self.runs else "budget"
            raise ValueError(f"floor={self.floor} is above {limit}={self.most_runs}.")
        return self

    @classmethod
    def from_config(cls, path: FilePath, **overrides: Any) -> Self:
        document = read_toml(path)
        if "analyzer" in document and "controls" in document:
            raise ValueError(f"{path}: 'controls' stands outside [analyzer]. Move it inside.")
        return super().from_config(path, **overrides)

    def is_control(self, name: str) -> bool:
        return name in (self.controls or ())

    def is_important(self, name: str | RowKey) -> bool:
        if self.importance is None:
            measure = self._key(name).product
            return not (self.is_control(measure) or measure in (self.events or ()))
        return super().is_important(name)

    @property
    def derives(self) -> bool:
        """Whether it asks for more than means."""
        return any(getattr(self, setting) for setting in DERIVING)

    @property
    def summed(self) -> frozenset[str]:
        """The measures that are parts of ratios."""
        return parts_of(self.ratios)

    def sources(self) -> Iterator[tuple[str, str, str]]:
        """The setting, the name and the measure of each derived row that a table spells out."""
        for name, parts in (self.ratios or {}).items():
            yield from (("ratios", name, part) for part in parts)
        for _, product in self._asked_by_product():
            yield from ((row.setting, row.name, product) for row in self.rows(product))

    def _asked_by_product(self) -> Iterator[tuple[str, str]]:
        for statistic in DERIVED:
            table = getattr(self, statistic.setting)
            if isinstance(table, dict):
                yield from ((statistic.setting, product) for product in table)

    def is_needed(self, measure: str) -> bool:
        """Whether it is important, or something that is derived from it."""
        ratios = (name for name, parts in (self.ratios or {}).items() if measure in parts)
        return any(
            map(self.is_important, (RowKey(measure), *self.rows(measure), *map(RowKey, ratios)))
        )

    @property
    def most_runs(self) -> int:
        return self.runs or self.budget

    @property
    def fewest_runs(self) -> int:
        """The fewest runs on which a study counts as converged."""
        if self.runs and self.rule == "classic":
            return max(self.floor, 2)
        if self.floor:
            return max(self.floor, 3)
        return _CLASSIC_FLOOR if self.rule == "classic" else self.calibration.study_floor

    @property
    def reading(self) -> ResultReader:
        important = self.importance and frozenset(filter(self.is_important, self.importance))
        warmup = None if self.warmup is None else self.warmup_count
        cycle = self.cycle if isinstance(self.cycle, int) else None
        events, controls = tuple(self.events or ()), frozenset(self.controls or ())
        reading = ResultReader(important or None, warmup, cycle, events, controls)
        if not self.derives:
            return reading
        products = (row.product for row in map(self.row, important or ()) if row)
        sources = frozenset(filter(self.is_needed, (*products, *self.summed)))
        return replace(reading, rows=self.rows, summed=self.summed, sources=sources)

    def precision(self, name: str | RowKey, important: int) -> Goal:
        goal = super().precision(name, important)
        if self.adjust and goal.tightness:  # The adjusted relative error of Law and Kelton (2000).
            return replace(goal, tightness=goal.tightness / (1 + goal.tightness))
        return goal


class ComparisonSettings(StudySettings):
    """`compare` describes what is new here."""

    joint: bool = True
    difference_tightness: float | None = None
    in_step: bool | None = None

    @model_validator(mode="after")
    def _nothing_observed(self) -> Self:
        if self.observed:
            raise ValueError(
                "`compare` does not take `observed`: real figures are of one scenario. "
                "Give them to `replicate`."
            )
        return self

    @field_validator("difference_tightness", mode="before")
    @classmethod
    def _like_tightness(cls, given: Any) -> Any:
        return Targets(tightness=given).tightness
