"""What the columns of a file mean."""

import re
from collections.abc import Iterable
from numbers import Integral
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from runcontrol.tools.fields import FrozenModel, as_number, checked_table


def _name(given: Any) -> Any:
    """A column may be given by its number."""
    return str(given) if isinstance(given, Integral) and not isinstance(given, bool) else given


class Layout(FrozenModel):
    """The options that say how to read a file. `analyze_file` describes each of them."""

    value: tuple[str, ...] = ()
    level: tuple[str, ...] = ()
    start: str | None = None
    end: str | None = None
    event: str | None = None
    id: str | None = None
    product: str | None = None
    time: str | None = None
    run: str | None = None
    scenario: tuple[str, ...] = ()
    baseline: str | None = None
    no_scenario: bool = False
    one_run: bool = False
    file_order: bool = False
    since: float | None = None
    until: float | None = None
    initial: float | dict[str, float] | None = None
    where: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)
    sheet: str | None = None
    table: int | Literal["each"] | None = None
    header: bool | None = None
    row_names: bool | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_format: str | None = None
    time_unit: Literal["seconds", "minutes", "hours", "days"] = "seconds"

    @field_validator("value", "level", "scenario", mode="before")
    @classmethod
    def _one_or_more(cls, given: Any) -> Any:
        if given is None:
            return ()
        several = isinstance(given, Iterable) and not isinstance(given, str)
        return tuple(dict.fromkeys(map(_name, given if several else [given])))

    @field_validator("start", "end", "event", "id", "product", "time", "run", mode="before")
    @classmethod
    def _one(cls, given: Any) -> Any:
        return _name(given)

    @field_validator("baseline", mode="before")
    @classmethod
    def _scenario_name(cls, given: Any) -> Any:
        return None if given is None else str(given)

    @field_validator("initial", mode="before")
    @classmethod
    def _levels(cls, given: Any) -> Any:
        if hasattr(given, "items"):
            return checked_table(given, as_number)
        return None if given is None else as_number(given, "a number, or a table by product")

    @field_validator("table", mode="before")
    @classmethod
    def _table(cls, given: Any) -> Any:
        if given not in (None, "each") and not re.fullmatch(r"-?[1-9]\d*", str(given)):
            raise ValueError(f"must be a number from 1, -1 for the last, or 'each'; got {given!r}.")
        return given

    @field_validator("where", mode="before")
    @classmethod
    def _as_text(cls, given: Any) -> Any:
        return {_name(name): str(value) for name, value in dict(given).items()}

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        spans = self.start is not None or self.end is not None
        if self.level and spans:
            raise ValueError("A level is averaged from --since to --until, not --start to --end.")
        half_a_span = (self.start is None) != (self.end is None)
        if half_a_span or sum([bool(self.value), bool(self.level), spans]) != 1:
            raise ValueError("Say what to measure: --value, or --level, or --start with --end.")
        if (self.event or self.id) and not (self.event and self.id and self.time and spans):
            raise ValueError("An event log needs all of --event, --id, --time, --start and --end.")
        if self.level and not self.time:
            raise ValueError("--level needs --time, the column of when each level began.")
        if self.until is not None and not self.level:
            raise ValueError("--until is for --level: the time to which the last level lasted.")
        if (self.since is not None or self.initial is not None) and not self.level:
            raise ValueError("--since and --initial are for --level: when and how it began.")
        if self.since is not None and self.until is not None and self.since >= self.until:
            raise ValueError(f"--since {self.since:g} is not before --until {self.until:g}.")
        if self.one_run and (self.run or self.table == "each"):
            flag = "--run" if self.run else "--table each"
            raise ValueError(f"Give {flag} or --one-run, not both.")
        if self.baseline is not None and not self.scenario:
            raise ValueError("--baseline is for --scenario: the one to compare the others with.")
        if self.scenario and self.one_run:
            raise ValueError("--scenario compares several runs of each, so leave out --one-run.")
        if self.file_order and self.clock:
            raise ValueError("--file-order is for a file without --time or --end to order it by.")
        return self

    @property
    def measured(self) -> list[str]:
        """The columns that the values come from."""
        spans = [self.time] if self.event else [self.start, self.end]
        return [*self.value, *self.level, *filter(None, spans)]

    @property
    def clock(self) -> str | None:
        """The column that orders the rows, if the user has named one."""
        return self.time or self.end

    @property
    def columns(self) -> list[str]:
        """The columns that the file must have."""
        spans = (self.event, self.id) if self.event else (self.start, self.end)
        named: Iterable[str | None] = (*spans, self.product, self.time, self.run, *self.scenario)
        return [*self.value, *self.level, *filter(None, named), *self.where]
