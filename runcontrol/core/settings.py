"""What the user asks for, checked once and then frozen."""

import math
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    create_model,
    field_validator,
    model_validator,
)

from runcontrol.core.calibration import DEFAULT, Calibration
from runcontrol.core.profile import Profile, Step
from runcontrol.core.rows import DERIVING, RowKey, parts_of, requested_row
from runcontrol.core.statistics import BY_NAME, DERIVED
from runcontrol.core.statistics.base import Statistic
from runcontrol.core.targets import DEFAULT_TIGHTNESS, Target, target_tolerance
from runcontrol.tools.checks import finite_number, suggestion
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

DEFAULT_EVENTS = DEFAULT.events
# Without `max_until`, a run is extended to at most this many times its planned length.
DEFAULT_CAP = 100
MOST_ROWS = 20
LONGEST_UNIT = 40
# So wide a tolerance says nothing of a share, and must be meant in its product's own unit.
_NO_SHARE = 0.2


@dataclass(frozen=True, slots=True)
class Goal:
    """What one product's interval must achieve: a width, or else to decide on some `targets`."""

    confidence: float
    tightness: float | None
    tolerance: float | None
    targets: tuple[Target, ...] = ()

    def allowed(self, mean: float) -> float:
        """The half-width to get under. Of a tightness and a tolerance, either will do."""
        if self.targets:
            return min(target.deciding_width(mean) for target in self.targets)
        return max((self.tightness or 0.0) * abs(mean), self.tolerance or 0.0)


def checked_confidence(confidence: float) -> float:
    """`confidence` as a float, with the errors that the setting gives."""
    return Targets(confidence=confidence).confidence


class Time(FrozenModel):
    """A stretch of simulation time, written `{"time": 480}`."""

    time: Annotated[float, BeforeValidator(as_number), Field(ge=0)]


class Targets(FrozenModel):
    """The settings that say which output counts, and how precise it must be."""

    importance: dict[str, bool] | None = None
    tightness: float | dict[str, float] | None = None
    tolerance: float | dict[str, float] | None = None
    confidence: Confidence = 0.95
    joint: bool = False
    floor: Count = 0
    review: tuple[str, ...] = ()
    rule: Literal["guarded", "classic"] = "guarded"
    warmup: int | Time | None = None
    cycle: int | Time | None = None
    events: dict[str, int] | None = None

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


# The numbers that a statistic is asked for at: for all products, or by product.
Asked = tuple[float, ...] | dict[str, tuple[float, ...]] | None


def _asked(statistic: Statistic, given: Any) -> Asked:
    if given is None:
        return None
    if hasattr(given, "items"):
        return checked_table(given, partial(_numbers, statistic)) or None
    return _numbers(statistic, given) or None


def _numbers(statistic: Statistic, given: Any) -> tuple[float, ...]:
    """One number or several, in order, and rounded as the names of their rows are."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    numbers = set()
    for item in given if several else [given]:
        number = as_number(item, "a number or a list of numbers")
        numbers.add(float(f"{number:.15g}") + 0.0)
        if len(numbers) > MOST_ROWS:
            raise ValueError(f"has more than {MOST_ROWS} numbers, which is the limit.")
    for number in sorted(numbers):
        statistic.check(number)
    return tuple(sorted(numbers))


def with_row(asked: Asked, row: RowKey) -> Asked:
    """The setting of a derived statistic, with one more row asked for."""
    assert row.at is not None
    if isinstance(asked, tuple):
        return (*asked, row.at)
    table = asked or {}
    return {**table, row.product: (*table.get(row.product, ()), row.at)}


def numbers_by_name(given: Any, what: str, example: str) -> dict[str, float] | None:
    if given is None:
        return None
    if not hasattr(given, "items"):
        raise ValueError(f"must give each {what}, as in {example}, got {given!r}.")
    table, noun = as_table(given), what.split()[-1]
    try:
        return {n: finite_number(m, f"the {noun} of {n!r}") for n, m in table.items()} or None
    except TypeError as error:
        raise ValueError(str(error)) from None


def _unit(given: Any) -> str:
    if not isinstance(given, str):
        raise ValueError(f'must be text such as "minutes", got {given!r}.')
    if len(given) > LONGEST_UNIT:
        raise ValueError(f"has {len(given):,} characters; the limit is {LONGEST_UNIT}.")
    return given


# Each derived statistic brings its own setting.
if TYPE_CHECKING:

    class _WithStatistics(Targets):
        percentiles: Asked = None
        within: Asked = None

else:
    _WithStatistics = create_model(
        "_WithStatistics",
        __base__=Targets,
        **{
            each.setting: (Annotated[Asked, BeforeValidator(partial(_asked, each))], None)
            for each in DERIVED
        },
    )


class Settings(_WithStatistics):
    """The frozen settings of an `OutputAnalyzer`, which describes each of them.

    Examples
    --------
    >>> Settings(importance=[2, 21], warmup={"time": 480}).importance
    {'2': True, '21': True}
    """

    # Whether `at_least` and `at_most` are for the run itself, and not for scenarios to choose by.
    judges_targets: ClassVar[bool] = True

    ratios: dict[str, tuple[str, str]] | None = None
    at_least: dict[str, float] | None = None
    at_most: dict[str, float] | None = None
    profile: Profile | None = None
    calibration: Annotated[
        Calibration, PlainValidator(Calibration.checked), PlainSerializer(Calibration.changes)
    ] = DEFAULT
    # A setting that only shapes the report is left out of `model_dump`, and so out of journals.
    units: str | dict[str, str] | None = Field(default=None, exclude=True)

    @field_validator("units", mode="before")
    @classmethod
    def _units(cls, given: Any) -> Any:
        if hasattr(given, "items"):
            return checked_table(given, _unit) or None
        return None if given is None else _unit(given)

    @field_validator("at_least", "at_most", mode="before")
    @classmethod
    def _levels(cls, given: Any) -> Any:
        return numbers_by_name(given, "measure's level", '{"on time": 0.95}')

    @field_validator("profile", mode="before")
    @classmethod
    def _profile(cls, given: Any) -> Any:
        if given is None or isinstance(given, Profile):
            return given
        if not isinstance(given, Mapping):
            raise ValueError(f'must be a table such as {{"period": 24, "step": 1}}, got {given!r}.')
        return Profile(**{str(key): value for key, value in given.items()})

    @field_validator("ratios", mode="before")
    @classmethod
    def _ratios(cls, given: Any) -> Any:
        if given is None:
            return None
        if not hasattr(given, "items"):
            example = '{"fill rate": ["filled", "demanded"]}'
            raise ValueError(f"must give the two parts of each, as in {example}, got {given!r}.")
        ratios = checked_table(given, as_pair)
        nested = ratios.keys() & parts_of(ratios)
        if nested:
            raise ValueError(f"{min(nested)!r} is both a ratio and a part of one. Rename it.")
        return ratios or None

    @model_validator(mode="after")
    def _means_only_if_classic(self) -> Self:
        for setting in (*DERIVING, "profile"):
            if self.rule == "classic" and getattr(self, setting):
                raise ValueError(
                    f"The classic rule is published for means only, and has no {setting!r}. "
                    'Use rule="guarded".'
                )
        return self

    @model_validator(mode="after")
    def _targets_can_be_judged(self) -> Self:
        for name, least in (self.at_least or {}).items():
            most = (self.at_most or {}).get(name, math.inf)
            if least >= most:
                raise ValueError(
                    f"{name!r} must be at least {least:g} and at most {most:g}: leave room between."
                )
        if self.judges_targets and self.targeted:
            if self.rule == "classic":
                raise ValueError(
                    'The classic rule cannot judge `at_least` or `at_most`. Use rule="guarded".'
                )
            self._add_what_targets_imply()
            for name in self.targeted:
                self.goal(name, 1)  # A level that makes no sense is refused now.
        return self

    def _add_what_targets_imply(self) -> None:
        """A row with a target is asked for and important, as if the user had written that."""
        fields = vars(self)
        for row in filter(None, map(requested_row, self.targeted)):
            if row.product in (self.ratios or ()):
                raise ValueError(f"{row.product!r} is a ratio of sums, which has no {row.name!r}.")
            asked = with_row(fields[row.setting], row)
            fields[row.setting] = _asked(BY_NAME[row.statistic], asked)
        importance = self.importance or self._only_targets()
        for name in self.targeted:
            if not importance.get(name, True):
                raise ValueError(f"{name!r} has a target, so `importance` cannot give it 0.")
        fields["importance"] = importance | dict.fromkeys(self.targeted, True)

    def _only_targets(self) -> dict[str, bool]:
        """The importance under which just the rows with targets hold the run."""
        products = (name for name in self.targeted if not self.row(name))
        following = (row.name for product in products for row in self.rows(product))
        return dict.fromkeys(following, False) | dict.fromkeys(self.targeted, True)

    def replace(self, **changes: Any) -> Self:
        if self.targeted and self.importance == self._only_targets():
            changes = {"importance": None, **changes}  # The new targets imply their own.
        return super().replace(**changes)

    @property
    def targeted(self) -> list[str]:
        """The names of the rows that have a target."""
        return list({**(self.at_least or {}), **(self.at_most or {})})

    @classmethod
    def from_config(cls, path: FilePath, **overrides: Any) -> Self:
        """Read a TOML file: its `[analyzer]` table, or its top level if it has none."""
        document = read_toml(path)
        try:
            return cls(**{**analyzer_table(document), **overrides})
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def to_dict(self) -> dict[str, Any]:
        """All settings as plain data, with those that only shape the report."""
        shown = (name for name, field in type(self).model_fields.items() if field.exclude)
        return self.model_dump(mode="json") | {name: copy(getattr(self, name)) for name in shown}

    def rows(self, product: str) -> tuple[RowKey, ...]:
        """The derived rows that are asked of a product, such as percentiles. A ratio has none."""
        if product in (self.ratios or ()):
            return ()
        rows: list[RowKey] = []
        for statistic in DERIVED:
            asked = getattr(self, statistic.setting)
            if isinstance(asked, dict):
                asked = asked.get(product)
            keys = [RowKey(product, statistic.name, at) for at in asked or ()]
            if self.step(product) and isinstance(getattr(self, statistic.setting), tuple):
                # What is asked of all products is not asked of each of their steps.
                keys = [key for key in keys if (self.importance or {}).get(key.name)]
            rows += keys
        return tuple(rows)

    def row(self, name: str) -> RowKey | None:
        """The derived row that a user means by this name, if one is asked for."""
        row = requested_row(name)
        return row if row and row in self.rows(row.product) else None

    def step(self, name: str) -> Step | None:
        """The step of the profile that has this name. It is kept as a product of its own."""
        return self.profile.step_named(name) if self.profile else None

    def source(self, name: str) -> str:
        """The product that the model observes: this one, or the one of which it is a step."""
        step = self.step(name)
        return step.product if step else name

    def _key(self, name: str | RowKey) -> RowKey:
        if isinstance(name, RowKey):
            return name
        return self.row(name) or RowKey(name)

    def is_important(self, name: str | RowKey) -> bool:
        """Whether a row can hold the run. A derived one follows its product, unless it is named.

        A step of a profile can only if it is named.
        """
        if self.importance is None and self.profile is None:
            return True
        key = self._key(name)
        if self.importance is None:
            return self.step(key.product) is None
        return self.importance.get(key.measure, self.importance.get(key.product, False))

    def important_rows(self, product: str) -> list[str]:
        """The names of a product's rows that can hold the run, its own among them."""
        rows = (RowKey(product), *self.rows(product))
        return [row.name for row in rows if self.is_important(row)]

    def products_named(self) -> list[str]:
        """The products that `importance` names, be it by a derived row."""
        return list(dict.fromkeys(self._key(name).product for name in self.importance or ()))

    def level(self, important: int) -> float:
        """The confidence of each interval, when `important` products matter."""
        return 1 - (1 - self.confidence) / max(important, 1) if self.joint else self.confidence

    def joint_level(self, important: int) -> float:
        """Bonferroni's bound on the chance that all important intervals hold together."""
        return max(0.0, round(1 - max(important, 1) * (1 - self.level(important)), 12))

    def goal(self, name: str | RowKey, important: int) -> Goal:
        """The goal of a row, when `important` rows matter."""
        targets = self._targets_of(self._key(name).measure) if self.judges_targets else ()
        if not targets:
            return self.precision(name, important)
        # The run stops as soon as the interval clears a level, so each look is a chance to err.
        risk = (1 - self.level(important)) / self.calibration.looks
        return Goal(1 - risk, None, min(target.tolerance for target in targets), targets)

    def _targets_of(self, name: str) -> tuple[Target, ...]:
        targets = []
        for sign, levels in ((1, self.at_least), (-1, self.at_most)):
            if levels and name in levels:
                alone = sum((self.importance or {}).values()) == 1
                tolerance = target_tolerance(name, levels[name], self, alone=alone)
                targets.append(Target(name, sign, levels[name], tolerance))
        return tuple(targets)

    def precision(self, name: str | RowKey, important: int) -> Goal:
        """The goal that `tightness` and `tolerance` give a row, whatever its targets.

        A derived row or a step has that of its product, unless it is named itself.
        """
        key, confidence = self._key(name), self.level(important)
        targets = (self.tightness, self.tolerance)
        own = [each.get(key.measure) if isinstance(each, dict) else None for each in targets]
        if key.at is not None and any(own):
            return Goal(confidence, own[0], own[1])
        named = any(isinstance(each, dict) and key.product in each for each in targets)
        product = key.product if named else self.source(key.product)
        tightness, tolerance = (
            each.get(product) if isinstance(each, dict) else each for each in targets
        )
        if key.statistic == "share" and (tolerance or 0) >= _NO_SHARE:
            tolerance = None
        if tightness is None and tolerance is None:
            tightness = DEFAULT_TIGHTNESS
        return Goal(confidence, tightness, tolerance)

    def stray_names(self, known: Iterable[str]) -> list[str]:
        """A warning for each product that has a setting but is not among `known`."""
        names, warnings = set(known), []
        derived = (each.setting for each in DERIVED)
        for setting in ("tightness", "tolerance", "review", "units", *derived):
            table = getattr(self, setting)
            for name in table if isinstance(table, dict | tuple) else ():
                if isinstance(name, str) and name not in names:
                    hint = suggestion(name, names)
                    warnings.append(f"{setting} names {name!r}, which has not been observed.{hint}")
        return warnings

    @property
    def warmup_count(self) -> int:
        return self.warmup if isinstance(self.warmup, int) else 0

    @property
    def warmup_end(self) -> float:
        return self.warmup.time if isinstance(self.warmup, Time) else -math.inf


def analyzer_table(document: Mapping[str, Any]) -> dict[str, Any]:
    """The analyzer's settings in a TOML document, which may hold other tables beside them."""
    table = document.get("analyzer")
    if not isinstance(table, dict):
        return dict(document)
    for key, value in document.items():
        if key in Settings.model_fields or not isinstance(value, dict):
            raise ValueError(f"{key!r} stands outside the [analyzer] table. Move it inside.")
    return table
