"""What the columns of a file mean."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from runcontrol.tools.fields import FrozenModel


def plain(name: str) -> str:
    """A column's name without case, spaces or punctuation: "Wait time" is "wait_time"."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]+", "", folded) or folded.strip()


class Layout(FrozenModel):
    """`analyze_file` describes each of these."""

    value: tuple[str, ...] = ()
    level: tuple[str, ...] = ()
    start: str | None = None
    end: str | None = None
    event: str | None = None
    id: str | None = None
    product: str | None = None
    time: str | None = None
    run: str | None = None
    one_run: bool = False
    until: float | None = None
    where: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_format: str | None = None
    time_unit: Literal["seconds", "minutes", "hours", "days"] = "seconds"

    @field_validator("value", "level", mode="before")
    @classmethod
    def _one_or_more(cls, given: Any) -> Any:
        return (given,) if isinstance(given, str) else tuple(dict.fromkeys(given))

    @field_validator("where", mode="before")
    @classmethod
    def _as_text(cls, given: Any) -> Any:
        return {name: str(value) for name, value in dict(given).items()}

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        spans = self.start is not None or self.end is not None
        if bool(self.value) + bool(self.level) + spans != 1 or (self.start is None) != (
            self.end is None
        ):
            raise ValueError("Say what to measure: --value, or --level, or --start with --end.")
        if (self.event or self.id) and not (self.event and self.id and self.time and spans):
            raise ValueError("An event log needs all of --event, --id, --time, --start and --end.")
        if self.level and not self.time:
            raise ValueError("--level needs --time, the column of when each level began.")
        if self.until is not None and not self.level:
            raise ValueError("--until is for --level: the time to which the last level lasted.")
        if self.run and self.one_run:
            raise ValueError("Give --run or --one-run, not both.")
        return self

    @property
    def columns(self) -> list[str]:
        """The columns that the file must have."""
        spans = (self.event, self.id) if self.event else (self.start, self.end)
        named: Iterable[str | None] = (*spans, self.product, self.time, self.run)
        return [*self.value, *self.level, *filter(None, named), *self.where]
