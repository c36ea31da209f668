"""Which rows a product has, once it is known what kind of observations it gets."""

from collections.abc import Iterable

from runcontrol.core.rows import RowKey, parts_of
from runcontrol.core.settings import Settings


def derived_rows(settings: Settings, name: str, kind: str) -> tuple[RowKey, ...]:
    """The derived rows of a product that is first observed as that `kind`, if that is allowed."""
    taken = settings.row(name)
    if taken:
        raise ValueError(
            f"{name!r} is the name of a row that `{taken.setting}` derives from {taken.product!r}. "
            "Observe this under another name."
        )
    if kind == "ratio" and settings.rule == "classic":
        raise ValueError(
            f"The classic rule is published for means only, not for the ratio {name!r}. "
            'Use rule="guarded".'
        )
    if kind != "value" and name in parts_of(settings.ratios):
        raise ValueError(f"{name!r} is a part of a ratio, so give it to observe, not as a {kind}.")
    if kind == "value" or (kind == "level" and not settings.step(name)):
        return settings.rows(name)
    if settings.step(name):
        kind = f"step of a {kind}"
    for row in settings.rows(name):
        asked_by_product = isinstance(getattr(settings, row.setting), dict)
        if asked_by_product or (settings.importance or {}).get(row.name):
            raise ValueError(
                f"{name!r} is a {kind}, which has no single values and so no {row.name!r}. "
                "Observe its amount in each hour or day as a value, or take it out of the settings."
            )
    return ()


def count_important(settings: Settings, name: str, derived: Iterable[RowKey]) -> int:
    """How many of a product's rows can hold the run: its own, and those `derived` from it."""
    return sum(map(settings.is_important, (RowKey(name), *derived)))


def check_no_step(settings: Settings, name: str) -> None:
    step = settings.step(name)
    if step:
        raise ValueError(
            f"{name!r} is the name of a row that `profile` derives from {step.product!r}. "
            "Observe this under another name."
        )


def check_same_kind(name: str, before: str, now: str) -> None:
    if before != now:
        raise ValueError(
            f"{name!r} has been observed as a {before}, and now as a {now}. "
            "Give each measure a name of its own."
        )
