"""The settings of a choice: what is wanted of the scenarios, and how nearly."""

from collections.abc import Collection
from functools import partial
from typing import Any, ClassVar, Self

from pydantic import field_validator, model_validator

from runcontrol.core.rows import requested_row
from runcontrol.core.settings import Settings, with_row
from runcontrol.core.targets import Target, target_tolerance
from runcontrol.engine.results import UNNAMED
from runcontrol.studies.replications.settings import StudySettings
from runcontrol.tools.checks import product_name, suggestion

_REFUSED = {
    "runs": "it gives each scenario the runs that it needs. Give `budget` for the most",
    "controls": "the common random numbers already take out most of the luck",
    "importance": "what matters is named in `minimize`, `maximize`, `at_least` and `at_most`",
    "observed": "real figures are of one scenario. Give them to `replicate`",
}


class Aims(Settings):
    """What to choose by. It is combined with the settings of the scenarios' runs."""

    judges_targets: ClassVar[bool] = False

    minimize: str | None = None
    maximize: str | None = None
    monotone: bool = False

    @field_validator("minimize", "maximize", mode="before")
    @classmethod
    def _one_measure(cls, given: Any) -> Any:
        if given is None or isinstance(given, bool):
            return UNNAMED if given else None
        if callable(given) or (isinstance(given, Collection) and not isinstance(given, str)):
            raise ValueError(
                f"must name one measure, got {given!r}. Have the model add several up to one, or "
                "put the others in `at_least` or `at_most`."
            )
        return product_name(given)

    @model_validator(mode="after")
    def _one_aim(self) -> Self:
        if self.minimize is not None and self.maximize is not None:
            raise ValueError("Give `minimize` or `maximize`, and a target for the other measure.")
        if self.monotone and self.objective is not None:
            raise ValueError(
                "`monotone` finds the first scenario that meets the targets, so it takes no "
                "`minimize` or `maximize`. List the scenarios from the cheapest on instead."
            )
        return self

    @property
    def objective(self) -> str | None:
        return self.maximize if self.minimize is None else self.minimize

    @property
    def objective_sign(self) -> int:
        """1 if a higher objective is better, and −1 if a lower one is."""
        return 1 if self.minimize is None else -1

    @property
    def deciding(self) -> list[str]:
        """The measures that the choice rests on."""
        names = (self.objective, *self.targeted)
        return [name for name in dict.fromkeys(names) if name is not None]

    def check_aims(self, scenarios: int) -> None:
        """Refuse settings with nothing to choose by. A validator would refuse the defaults."""
        deciding = self.deciding
        if not deciding:
            raise ValueError(
                'Say what to choose by: minimize="cost", maximize="output", or a target such as '
                'at_least={"on time": 0.95}.'
            )
        if scenarios < 2 and not self.targeted:
            raise ValueError("There is only one scenario, so there is nothing to choose.")
        known = [*deciding, *(row.product for row in map(requested_row, deciding) if row)]
        for setting in ("tightness", "tolerance"):
            table = getattr(self, setting)
            stray = [name for name in table if name not in known] if isinstance(table, dict) else []
            if stray:
                raise ValueError(
                    f"`{setting}` names {stray[0]!r}, but the choice rests on {deciding}."
                    f"{suggestion(stray[0], known)}"
                )


class ChoiceSettings(Aims, StudySettings):
    """`choose` describes what is new here."""

    joint: bool = True
    in_step: bool | None = None

    @model_validator(mode="before")
    @classmethod
    def _only_what_it_uses(cls, given: Any) -> Any:
        for name, reason in _REFUSED.items():
            if given.get(name) is not None:
                raise ValueError(f"`choose` does not take `{name}`: {reason}.")
        return given

    @model_validator(mode="after")
    def _guarded_and_joint(self) -> Self:
        if self.rule == "classic" or not self.joint:
            raise ValueError("`choose` has only the guarded rule, and its confidence is joint.")
        return self

    def for_each(self, scenarios: int, own: Collection[str] = ()) -> StudySettings:
        """The settings by which one scenario's runs are read and reported.

        A name such as "wait p95" asks for that row, unless it is among the model's `own` measures.
        """
        given = {name: getattr(self, name) for name in StudySettings.model_fields}
        requested = (requested_row(name) for name in self.deciding if not self.row(name))
        implied = list(filter(None, requested))
        # A series is summarised before it is known which of its rows the model has itself.
        kept = {*self.summed, *(row.product for row in implied if row.name not in own)}
        for row in implied:
            if row.product in kept or self.rows(row.product):
                given[row.setting] = with_row(given[row.setting], row)
        # Intervals that hold for all scenarios at once hold for whichever is chosen. Half the
        # risk is set aside, since each scenario stopped when its results looked a certain way.
        risk = (1 - self.confidence) / (2 * scenarios * len(self.deciding))
        shown = {"confidence": 1 - risk, "joint": False, "runs": self.budget, "events": None}
        aims = {"importance": self.deciding, "at_least": None, "at_most": None}
        return StudySettings(**{**given, **shown, **aims})

    def targets(self, each: StudySettings, percents: Collection[str] = ()) -> list[Target]:
        """The measures among `percents` may be shares from 0 to 100."""
        sides = ((1, self.at_least), (-1, self.at_most))
        tolerance = partial(target_tolerance, settings=each, alone=len(self.deciding) == 1)
        return [
            Target(name, sign, level, tolerance(name, level, percent=name in percents))
            for sign, levels in sides
            for name, level in (levels or {}).items()
        ]
