"""The settings of a study: the analyzer's, and how many runs to make."""

from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from runcontrol.settings import Count, Goal, Settings, Time

MAX_RUNS = 1_000_000
Runs = Annotated[Count, Field(ge=1, le=MAX_RUNS)]


class StudySettings(Settings):
    """`replicate` describes each of these."""

    runs: Runs | None = None
    budget: Runs = 10_000
    adjust: bool = False
    integer_seed: bool = False

    @model_validator(mode="before")
    @classmethod
    def _rule_for_fixed_runs(cls, given: Any) -> Any:
        return {"rule": "classic", **given} if given.get("runs") is not None else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if isinstance(self.warmup, Time) or isinstance(self.cycle, Time):
            raise ValueError("In a study, warmup and cycle count the values of a run's series.")
        if self.floor > self.most_runs:
            limit = "runs" if self.runs else "budget"
            raise ValueError(f"floor={self.floor} is above {limit}={self.most_runs}.")
        return self

    @property
    def most_runs(self) -> int:
        return self.runs or self.budget

    def goal(self, name: str, important: int) -> Goal:
        goal = super().goal(name, important)
        if self.adjust and goal.tightness:
            return replace(goal, tightness=goal.tightness / (1 + goal.tightness))
        return goal
