"""Finding a column by its name or its number."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from runcontrol.tools.checks import suggestion

_MOST_LISTED = 40


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """A column's name without case, spaces or punctuation: "Wait time" is "wait_time"."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]+", "", folded) or folded.strip()


def find_column(header: Sequence[str], name: str) -> int:
    """The index of the column with this name, or else with this number, counted from 1."""
    indices = [i for i, title in enumerate(header) if title == name]
    if not indices:
        indices = [i for i, title in enumerate(header) if name_key(title) == name_key(name)]
    if len(indices) > 1:
        numbers = ", ".join(str(index + 1) for index in indices[:_MOST_LISTED])
        raise ValueError(
            f"{len(indices)} columns are called {name!r}. Choose by number: {numbers}."
        )
    if indices:
        return indices[0]
    if not name.isdecimal():
        raise ValueError(no_column(name, header))
    if not 1 <= int(name) <= len(header):
        raise ValueError(f"There is no column {name}. They count from 1 to {len(header)}.")
    return int(name) - 1


def no_column(name: str, header: Sequence[str]) -> str:
    """The message for a name that the header lacks."""
    named = [title for title in header if title]
    listed = ", ".join(repr(title[:60]) for title in named[:_MOST_LISTED])
    more = f" and {len(named) - _MOST_LISTED} more" if len(named) > _MOST_LISTED else ""
    return f"There is no column {name!r}.{suggestion(name, named)} The columns are {listed}{more}."
