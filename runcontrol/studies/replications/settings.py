"""The settings of a study: the analyzer's, and how many runs to make."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from runcontrol.core.rows import deriving, parts_of
from runcontrol.core.settings import Goal, Settings, Targets, Time
from runcontrol.engine.results import ResultReader
from runcontrol.engine.shapes import by_name
from runcontrol.tools.checks import finite_number
from runcontrol.tools.disk import FilePath, read_toml
from runcontrol.tools.fields import Count

MAX_RUNS = 1_000_000
Runs = Annotated[Count, Field(ge=1, le=MAX_RUNS)]
Seconds = Annotated[float, Field(gt=0, strict=True)]


def numbers_by_name(given: Any, what: str, example: str) -> dict[str, float] | None:
    if given is None:
        return None
    if not hasattr(given, "items"):
        raise ValueError(f"must give each {what}, as in {example}, got {given!r}.")
    table, noun = by_name(given.items()), what.split()[-1]
    try:
        return {n: finite_number(m, f"the {noun} of {n!r}") for n, m in table.items()} or None
    except TypeError as error:
        raise ValueError(str(error)) from None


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

    @field_validator("controls", mode="before")
    @classmethod
    def _known_means(cls, given: Any) -> Any:
        return numbers_by_name(given, "true mean", '{"arrivals": 480}')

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
        if self.integer_seed and self.run_number:
            raise ValueError("A model takes one argument: give integer_seed or run_number.")
        for setting in ("percentiles", "within"):
            table = getattr(self, setting)
            if isinstance(table, dict) and (both := table.keys() & (self.ratios or {}).keys()):
                raise ValueError(f"{min(both)!r} is a ratio of sums, which has no {setting!r}.")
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

    def is_important(self, name: str) -> bool:
        if self.importance is None:
            name = row.product if (row := self.row(name)) else name
            return not (self.is_control(name) or name in (self.events or ()))
        return super().is_important(name)

    @property
    def derives(self) -> bool:
        """Whether it asks for more than means."""
        return bool(self.percentiles or self.within or self.ratios)

    @property
    def summed(self) -> frozenset[str]:
        """The measures that are parts of ratios."""
        return parts_of(self.ratios)

    def sources(self) -> Iterator[tuple[str, str, str]]:
        """The setting, the name and the measure of each derived row that a table spells out."""
        for name, parts in (self.ratios or {}).items():
            yield from (("ratios", name, part) for part in parts)
        for table in (self.percentiles, self.within):
            for product in table if isinstance(table, dict) else ():
                yield from ((row.setting, row.name, product) for row in self.rows(product))

    def is_needed(self, measure: str) -> bool:
        """Whether it is important, or something that is derived from it."""
        ratios = (name for name, parts in (self.ratios or {}).items() if measure in parts)
        rows = (row.name for row in self.rows(measure))
        return any(map(self.is_important, (measure, *rows, *ratios)))

    @property
    def most_runs(self) -> int:
        return self.runs or self.budget

    @property
    def reading(self) -> ResultReader:
        important = self.importance and frozenset(filter(self.is_important, self.importance))
        warmup = None if self.warmup is None else self.warmup_count
        cycle = self.cycle if isinstance(self.cycle, int) else None
        events, controls = tuple(self.events or ()), frozenset(self.controls or ())
        reading = ResultReader(important or None, warmup, cycle, events, controls)
        if not self.derives:
            return reading
        products = (row.product for name in important or () if (row := self.row(name)))
        sources = frozenset(filter(self.is_needed, (*products, *self.summed)))
        return replace(reading, rows=self.rows, summed=self.summed, sources=sources)

    def goal(self, name: str, important: int) -> Goal:
        goal = super().goal(name, important)
        if self.adjust and goal.tightness:
            return replace(goal, tightness=goal.tightness / (1 + goal.tightness))
        return goal


class ComparisonSettings(StudySettings):
    """`compare` describes what is new here."""

    joint: bool = True
    difference_tightness: float | None = None

    @field_validator("difference_tightness", mode="before")
    @classmethod
    def _like_tightness(cls, given: Any) -> Any:
        return Targets(tightness=given).tightness
