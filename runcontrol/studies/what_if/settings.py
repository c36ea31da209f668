"""The settings of a what-if on long runs: the analyzer's, and a pool's limits."""

import math
from typing import Any, ClassVar, Self

from pydantic import field_validator, model_validator

from runcontrol.adapters.base import cap_of
from runcontrol.core.rows import requested_row
from runcontrol.core.settings import Settings, Targets, with_row
from runcontrol.studies.choosing.settings import Aims
from runcontrol.studies.pooling.pool import poolable
from runcontrol.studies.replications.settings import Seconds, StudySettings
from runcontrol.tools.checks import positive_number

# Stands for an infinite cap, which JSON cannot hold.
_NO_CAP = 1e300


class WhatIfSettings(Settings):
    """`compare` describes these."""

    judges_targets: ClassVar[bool] = False

    joint: bool = True
    in_step: bool | None = None
    until: float | None = None
    max_until: float | None = None
    max_seconds: Seconds | None = None
    max_run_seconds: Seconds | None = None
    time_unit: str = ""

    @model_validator(mode="before")
    @classmethod
    def _none_of_models_that_end(cls, given: Any) -> Any:
        given = dict(given)
        for name in StudySettings.model_fields.keys() - cls.model_fields.keys():
            if given.pop(name, None) is not None:
                raise ValueError(
                    f"`{name}` is for models that end. A LongRun finds its own length, which "
                    "`max_until` and `max_seconds` can limit."
                )
        if given.get("max_until") == math.inf:
            given["max_until"] = _NO_CAP
        if given.get("max_seconds") == math.inf:
            given["max_seconds"] = None
        return given

    @field_validator("until", "max_until", mode="before")
    @classmethod
    def _a_time(cls, given: Any, info: Any) -> Any:
        try:
            return given if given in (None, _NO_CAP) else positive_number(given, "it")
        except TypeError as error:
            raise ValueError(str(error)) from None

    @model_validator(mode="after")
    def _poolable(self) -> Self:
        poolable(self)
        if self.targeted and not isinstance(self, Aims):
            raise ValueError("`at_least` and `at_most` are for `choose`, or for one run.")
        return self

    @property
    def cap(self) -> float:
        """On the simulated time of all copies of all scenarios."""
        if self.max_until == _NO_CAP:
            return math.inf
        return cap_of(self.until, self.max_until) if self.until else self.max_until or math.inf

    def of_one_run(self, **changes: Any) -> Settings:
        own = {name: getattr(self, name) for name in Settings.model_fields}
        return Settings(**{**own, "joint": False, **changes})


class WhatIfComparisonSettings(WhatIfSettings):
    difference_tightness: float | None = None

    @field_validator("difference_tightness", mode="before")
    @classmethod
    def _like_tightness(cls, given: Any) -> Any:
        return Targets(tightness=given).tightness


class WhatIfChoiceSettings(Aims, WhatIfSettings):
    joint: bool = True

    @model_validator(mode="after")
    def _only_what_it_uses(self) -> Self:
        if self.importance is not None or not self.joint:
            raise ValueError(
                "`choose` takes neither `importance` nor `joint`: what matters is named in "
                "`minimize`, `maximize`, `at_least` and `at_most`, and its confidence is joint."
            )
        return self

    @property
    def risk(self) -> float:
        """That of the objective, and that of the targets. With both, each has half."""
        return (1 - self.confidence) / (2 if self.objective and self.targeted else 1)

    def for_each(self, scenarios: int) -> Settings:
        """Those of one scenario's pool. A verdict on a target can err to one side only."""
        tried = min(scenarios, scenarios.bit_length() + 1) if self.monotone else scenarios
        risk = min(2 * self.risk / (tried * len(self.deciding)), self.risk)
        changes: dict[str, Any] = {"importance": self.deciding, "confidence": 1 - risk}
        row = requested_row(self.objective or "")
        if row:
            changes[row.setting] = with_row(getattr(self, row.setting), row)
        return self.of_one_run(**changes)
