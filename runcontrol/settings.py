"""What the user asks for, checked once and then frozen."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from runcontrol.rows import Row, checked_limits, checked_percentiles, read_row
from runcontrol.tools.checks import finite_number, product_name, suggestion
from runcontrol.tools.disk import FilePath, read_toml

DEFAULT_TIGHTNESS = 0.05
DEFAULT_EVENTS = 50
MAX_PRODUCTS = 10_000
# So wide a tolerance says nothing of a share, and must be meant in its product's own unit.
_NO_SHARE = 0.2


class FrozenModel(BaseModel):
    """A frozen model whose errors are plain sentences, raised as `ValueError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise ValueError(" ".join(map(_sentence, error.errors()))) from None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        for key in given:
            if key not in cls.model_fields:
                hint = suggestion(str(key), cls.model_fields)
                known = ", ".join(cls.model_fields)
                raise ValueError(f"Unknown setting {key!r}.{hint} The settings are: {known}.")
        return {k: v.item() if isinstance(v, np.generic) else v for k, v in given.items()}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle from an earlier release lacks the settings that came later."""
        fields = type(self).model_fields
        defaults = {name: field.get_default() for name, field in fields.items()}
        super().__setstate__({**state, "__dict__": defaults | state["__dict__"]})

    def replace(self, **changes: Any) -> Self:
        """A copy with some settings changed, checked like a new one."""
        return type(self)(**{**dict(self), **changes})


def _sentence(error: Mapping[str, Any]) -> str:
    where = ".".join(map(str, error["loc"]))
    if error["type"] == "value_error":
        text = str(error["ctx"]["error"])
    elif error["type"] == "missing":
        text = "this setting is required."
    else:
        text = f"{error['msg'][0].lower()}{error['msg'][1:]}, got {error['input']!r}."
    return f"{where}: {text}" if where else text


def _number(value: Any) -> float:
    if isinstance(value, bool | str) or not hasattr(value, "__float__"):
        raise ValueError(f"must be a number, got {value!r}.")
    try:
        return finite_number(value, "it")
    except TypeError as error:
        raise ValueError(str(error)) from None


def _share(value: Any) -> float:
    share = _number(value)
    if not 0 < share < 1:
        hint = f" For {share:g}%, write {share / 100:g}." if 1 <= share < 100 else ""
        raise ValueError(f"must be between 0 and 1, got {share:g}.{hint}")
    return share


def _confidence(share: float) -> float:
    if share < 0.5:
        raise ValueError(f"must be at least 0.5, got {share:g}. Did you mean {1 - share:g}?")
    return share


def _positive(value: Any) -> float:
    if (number := _number(value)) <= 0:
        raise ValueError(f"must be above 0, got {number:g}.")
    return number


def _count(value: Any) -> int:
    if (number := _number(value)) < 0 or not number.is_integer():
        raise ValueError(f"must be a whole number, 0 or more, got {number:g}.")
    return int(value)


def _names(given: Any) -> list[str]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    names = [product_name(item) for item in (given if several else [given])]
    if len(names) > MAX_PRODUCTS:
        raise ValueError(f"names {len(names):,} products; the limit is {MAX_PRODUCTS:,}.")
    return sorted(names) if isinstance(given, set | frozenset) else names


def _table(given: Any) -> dict[str, Any]:
    pairs = dict(given.items())
    table = dict(zip(_names(pairs), pairs.values(), strict=True))
    if len(table) < len(pairs):
        raise ValueError(f'names a product twice (21 and "21" are the same): {list(pairs)!r}.')
    return table


def _checked_table(given: Any, check: Callable[[Any], object]) -> dict[str, Any]:
    table = _table(given)
    for name, value in table.items():
        try:
            table[name] = check(value)
        except ValueError as error:
            raise ValueError(f"{name!r} {error}") from None
    return table


def _parts(given: Any) -> tuple[str, str]:
    if not isinstance(given, list | tuple) or len(given) != 2 or len(set(_names(given))) != 2:
        raise ValueError(f'must be two names, as in ["filled", "demanded"], got {given!r}.')
    return product_name(given[0]), product_name(given[1])


Confidence = Annotated[float, BeforeValidator(_share), AfterValidator(_confidence)]
Count = Annotated[int, BeforeValidator(_count)]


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
        table = _table(given) if hasattr(given, "items") else dict.fromkeys(_names(given), True)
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
        check = _share if info.field_name == "tightness" else _positive
        if not hasattr(given, "items"):
            return None if given is None else check(given)
        return _checked_table(given, check)

    @field_validator("review", mode="before")
    @classmethod
    def _review(cls, given: Any) -> Any:
        return () if given is None else tuple(_names(given))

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

    time: Annotated[float, BeforeValidator(_number), Field(ge=0)]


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
        return (_checked_table(given, check) if hasattr(given, "items") else check(given)) or None

    @field_validator("ratios", mode="before")
    @classmethod
    def _ratios(cls, given: Any) -> Any:
        if given is None:
            return None
        if not hasattr(given, "items"):
            example = '{"fill rate": ["filled", "demanded"]}'
            raise ValueError(f"must give the two parts of each, as in {example}, got {given!r}.")
        ratios = _checked_table(given, _parts)
        if nested := ratios.keys() & {part for parts in ratios.values() for part in parts}:
            raise ValueError(f"{min(nested)!r} is both a ratio and a part of one. Rename it.")
        return ratios or None

    @model_validator(mode="after")
    def _means_only_if_classic(self) -> Self:
        for setting in ("percentiles", "within", "ratios"):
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
            return dict.fromkeys(_names(given), DEFAULT_EVENTS)
        return _checked_table(given, lambda count: _count(_positive(count)))

    @field_validator("warmup", "cycle", mode="before")
    @classmethod
    def _count_or_time(cls, given: Any, info: Any) -> Any:
        if given is None:
            return None
        if isinstance(given, Mapping | Time):
            span: int | Time = Time(**{str(key): value for key, value in dict(given).items()})
        else:
            try:
                span = _count(given)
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
