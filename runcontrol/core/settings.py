"""What the user asks for, checked once and then frozen."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    field_validator,
    model_validator,
)

from runcontrol.core.rows import (
    DERIVING,
    Row,
    checked_limits,
    checked_percentiles,
    parts_of,
    read_row,
)
from runcontrol.tools.checks import suggestion
from runcontrol.tools.disk import FilePath, read_toml
from runcontrol.tools.fields import (
    Confidence,
    Count,
    FrozenModel,
    as_count,
    as_names,
    as_number,
    as_pair,
    as_positive,
    as_share,
    as_table,
    checked_table,
)

DEFAULT_TIGHTNESS = 0.05
DEFAULT_EVENTS = 50
# So wide a tolerance says nothing of a share, and must be meant in its product's own unit.
_NO_SHARE = 0.2


@dataclass(frozen=True, slots=True)
class Goal:
    """What one product's interval must achieve."""

    confidence: float
    tightness: float | None
    tolerance: float | None

    def allowed(self, mean: float) -> float:
        """The half-width to get under. Where there are two targets, either will do."""
        return max((self.tightness or 0.0) * abs(mean), self.tolerance or 0.0)


def checked_confidence(confidence: float) -> float:
    """`confidence` as a float, with the errors that the setting gives."""
    return Targets(confidence=confidence).confidence


class Targets(FrozenModel):
    """The settings that one long run and a study of many runs have in common."""

    importance: dict[str, bool] | None = None
    tightness: float | dict[str, float] | None = None
    tolerance: float | dict[str, float] | None = None
    confidence: Confidence = 0.95
    joint: bool = False
    floor: Count = 0
    review: tuple[str, ...] = ()

    @field_validator("importance", mode="before")
    @classmethod
    def _importance(cls, given: Any) -> Any:
        if given is None:
            return None
        table = as_table(given) if hasattr(given, "items") else dict.fromkeys(as_names(given), True)
        for name, flag in table.items():
            if not np.isscalar(flag) or flag not in (0, 1):
                raise ValueError(f"{name!r} must be 1 (important) or 0 (not), got {flag!r}.")
        if not any(table.values()):
            raise ValueError(
                "no product is important, so nothing could stop the run. "
                "Mark one with 1, or leave importance out to make all of them matter."
            )
        return {name: bool(flag) for name, flag in table.items()}

    @field_validator("tightness", "tolerance", mode="before")
    @classmethod
    def _target(cls, given: Any, info: Any) -> Any:
        check = as_share if info.field_name == "tightness" else as_positive
        if not hasattr(given, "items"):
            return None if given is None else check(given)
        return checked_table(given, check)

    @field_validator("review", mode="before")
    @classmethod
    def _review(cls, given: Any) -> Any:
        return () if given is None else tuple(as_names(given))

    @classmethod
    def from_config(cls, path: FilePath, **overrides: Any) -> Self:
        """Read a TOML file: its `[analyzer]` table, or its top level if it has none."""
        document = read_toml(path)
        try:
            return cls(**{**analyzer_table(document), **overrides})
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def is_important(self, name: str) -> bool:
        """Whether this product can hold the run."""
        return self.importance is None or self.importance.get(name, False)

    def level(self, important: int) -> float:
        """The confidence of each interval, when `important` products matter."""
        return 1 - (1 - self.confidence) / max(important, 1) if self.joint else self.confidence

    def joint_level(self, important: int) -> float:
        """Bonferroni's bound on the chance that all important intervals hold together."""
        return max(0.0, round(1 - max(important, 1) * (1 - self.level(important)), 12))

    def goal(self, name: str, important: int) -> Goal:
        """The goal of one product, when `important` products matter."""
        tightness, tolerance = (
            target.get(name) if isinstance(target, dict) else target
            for target in (self.tightness, self.tolerance)
        )
        if tightness is None and tolerance is None:
            tightness = DEFAULT_TIGHTNESS
        return Goal(self.level(important), tightness, tolerance)

    def stray_names(self, known: Iterable[str]) -> list[str]:
        """A warning for each product that has a setting but is not among `known`."""
        names = set(known)
        return [
            f"{setting} names {name!r}, which has not been observed.{suggestion(name, names)}"
            for setting in ("tightness", "tolerance", "review", "percentiles", "within")
            if isinstance(table := getattr(self, setting, None), dict | tuple)
            for name in table
            if isinstance(name, str) and name not in names
        ]


def analyzer_table(document: Mapping[str, Any]) -> dict[str, Any]:
    """The analyzer's settings in a TOML document, which may hold other tables beside them."""
    table = document.get("analyzer")
    if not isinstance(table, dict):
        return dict(document)
    for key, value in document.items():
        if key in Settings.model_fields or not isinstance(value, dict):
            raise ValueError(f"{key!r} stands outside the [analyzer] table. Move it inside.")
    return table


class Time(FrozenModel):
    """A stretch of simulation time, written `{"time": 480}`."""

    time: Annotated[float, BeforeValidator(as_number), Field(ge=0)]


class Settings(Targets):
    """The frozen settings of an `OutputAnalyzer`, which describes each of them.

    Examples
    --------
    >>> Settings(importance=[2, 21], warmup={"time": 480}).importance
    {'2': True, '21': True}
    """

    rule: Literal["guarded", "classic"] = "guarded"
    warmup: int | Time | None = None
    cycle: int | Time | None = None
    events: dict[str, int] | None = None
    percentiles: tuple[float, ...] | dict[str, tuple[float, ...]] | None = None
    within: tuple[float, ...] | dict[str, tuple[float, ...]] | None = None
    ratios: dict[str, tuple[str, str]] | None = None

    @field_validator("percentiles", "within", mode="before")
    @classmethod
    def _for_all_or_by_product(cls, given: Any, info: Any) -> Any:
        check = checked_limits if info.field_name == "within" else checked_percentiles
        if given is None:
            return None
        return (checked_table(given, check) if hasattr(given, "items") else check(given)) or None

    @field_validator("ratios", mode="before")
    @classmethod
    def _ratios(cls, given: Any) -> Any:
        if given is None:
            return None
        if not hasattr(given, "items"):
            example = '{"fill rate": ["filled", "demanded"]}'
            raise ValueError(f"must give the two parts of each, as in {example}, got {given!r}.")
        ratios = checked_table(given, as_pair)
        if nested := ratios.keys() & parts_of(ratios):
            raise ValueError(f"{min(nested)!r} is both a ratio and a part of one. Rename it.")
        return ratios or None

    @model_validator(mode="after")
    def _means_only_if_classic(self) -> Self:
        for setting in DERIVING:
            if self.rule == "classic" and getattr(self, setting):
                raise ValueError(
                    f"The classic rule is published for means only, and has no {setting!r}. "
                    'Use rule="guarded".'
                )
        return self

    @field_validator("events", mode="before")
    @classmethod
    def _events(cls, given: Any) -> Any:
        if given is None:
            return None
        if not hasattr(given, "items"):
            return dict.fromkeys(as_names(given), DEFAULT_EVENTS)
        return checked_table(given, lambda count: as_count(as_positive(count)))

    @field_validator("warmup", "cycle", mode="before")
    @classmethod
    def _count_or_time(cls, given: Any, info: Any) -> Any:
        if given is None:
            return None
        if isinstance(given, Mapping | Time):
            span: int | Time = Time(**{str(key): value for key, value in dict(given).items()})
        else:
            try:
                span = as_count(given)
            except ValueError as error:
                raise ValueError(f'{error} For simulation time, write {{"time": 480}}.') from None
        if info.field_name == "cycle" and span in (0, Time(time=0)):
            raise ValueError("must be above 0, got 0.")
        return span

    def rows(self, product: str) -> tuple[Row, ...]:
        """The percentiles and the shares that are asked of a product. A ratio has none."""
        if not (self.percentiles or self.within) or product in (self.ratios or ()):
            return ()
        percents, limits = (
            asked.get(product, ()) if isinstance(asked, dict) else asked or ()
            for asked in (self.percentiles, self.within)
        )
        return (
            *(Row(product, "percentile", percent) for percent in percents),
            *(Row(product, "share", limit) for limit in limits),
        )

    def row(self, name: str) -> Row | None:
        """The derived row of that name, if one is asked for."""
        row = read_row(name) if self.percentiles or self.within else None
        return row if row and row in self.rows(row.product) else None

    def is_important(self, name: str) -> bool:
        """Whether this product, or this derived row, can hold the run."""
        row = None if name in (self.importance or ()) else self.row(name)
        return self.is_important(row.product) if row else super().is_important(name)

    def important_rows(self, product: str) -> list[str]:
        """The names of a product's rows that can hold the run, its own among them."""
        return list(filter(self.is_important, (product, *(r.name for r in self.rows(product)))))

    def products_named(self) -> list[str]:
        """The products that `importance` names, be it by a derived row."""
        rows = ((name, self.row(name)) for name in self.importance or ())
        return list(dict.fromkeys(row.product if row else name for name, row in rows))

    def goal(self, name: str, important: int) -> Goal:
        """The goal of a product, or of a derived row: its product's, unless it is named itself."""
        if not (row := self.row(name)):
            return super().goal(name, important)
        own = [
            t.get(name) if isinstance(t, dict) else None for t in (self.tightness, self.tolerance)
        ]
        if any(own):
            return Goal(self.level(important), *own)
        goal = super().goal(row.product, important)
        if row.statistic == "share" and (goal.tolerance or 0) >= _NO_SHARE:
            return Goal(goal.confidence, goal.tightness or DEFAULT_TIGHTNESS, None)
        return goal

    @property
    def warmup_count(self) -> int:
        return self.warmup if isinstance(self.warmup, int) else 0

    @property
    def warmup_end(self) -> float:
        return self.warmup.time if isinstance(self.warmup, Time) else -math.inf
