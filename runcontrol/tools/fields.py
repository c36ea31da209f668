"""Frozen models for settings, and the checks of their single fields."""

from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    model_validator,
)

from runcontrol.tools.checks import MAX_PRODUCTS, finite_number, product_name, suggestion, unboxed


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
        return {key: unboxed(value) for key, value in given.items()}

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


def as_number(value: Any, wanted: str = "a number") -> float:
    if isinstance(value, bool | str) or not hasattr(value, "__float__"):
        raise ValueError(f"must be {wanted}, got {value!r}.")
    try:
        return finite_number(value, "it")
    except TypeError as error:
        raise ValueError(str(error)) from None


def as_share(value: Any) -> float:
    share = as_number(value)
    if not 0 < share < 1:
        hint = f" For {share:g}%, write {share / 100:g}." if 1 <= share < 100 else ""
        raise ValueError(f"must be between 0 and 1, got {share:g}.{hint}")
    return share


def _confidence(share: float) -> float:
    if share < 0.5:
        raise ValueError(f"must be at least 0.5, got {share:g}. Did you mean {1 - share:g}?")
    return share


def as_positive(value: Any) -> float:
    number = as_number(value)
    if number <= 0:
        raise ValueError(f"must be above 0, got {number:g}.")
    return number


def as_count(value: Any) -> int:
    number = as_number(value)
    if number < 0 or not number.is_integer():
        raise ValueError(f"must be a whole number, 0 or more, got {number:g}.")
    return int(value)


def as_names(given: Any) -> list[str]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    names = [product_name(item) for item in (given if several else [given])]
    if len(names) > MAX_PRODUCTS:
        raise ValueError(f"names {len(names):,} products; the limit is {MAX_PRODUCTS:,}.")
    return sorted(names) if isinstance(given, set | frozenset) else names


def as_table(given: Any) -> dict[str, Any]:
    pairs = dict(given.items())
    table = dict(zip(as_names(pairs), pairs.values(), strict=True))
    if len(table) < len(pairs):
        raise ValueError(f'names a product twice (21 and "21" are the same): {list(pairs)!r}.')
    return table


def checked_table(given: Any, check: Callable[[Any], object]) -> dict[str, Any]:
    table = as_table(given)
    for name, value in table.items():
        try:
            table[name] = check(value)
        except ValueError as error:
            raise ValueError(f"{name!r} {error}") from None
    return table


def as_pair(given: Any) -> tuple[str, str]:
    if not isinstance(given, list | tuple) or len(given) != 2 or len(set(as_names(given))) != 2:
        raise ValueError(f'must be two names, as in ["filled", "demanded"], got {given!r}.')
    return product_name(given[0]), product_name(given[1])


Confidence = Annotated[float, BeforeValidator(as_share), AfterValidator(_confidence)]
Count = Annotated[int, BeforeValidator(as_count)]
