"""Telling a scenario that has more work than it can do from one that is slow to settle.

From an empty start, the queue of an overloaded station grows in proportion to the time. No test can
tell that from a start that lasts longer than the copies, so the report names the remedy for that.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from runcontrol.core.settings import Settings
from runcontrol.stats.arrays import Floats
from runcontrol.studies.what_if.copies import MadeCopy
from runcontrol.studies.what_if.timeline import Totals


class Rise(NamedTuple):
    """Something that rises through the copies. If that is `steady`, it does not flatten out."""

    what: str
    steady: bool


def rise_in(copies: Sequence[MadeCopy], settings: Settings) -> Rise | None:
    """Of two or more copies of one length."""
    c, found = settings.calibration, []
    for what, each in _signs(copies, settings):
        table = np.abs([parts_of(totals, 4) for totals in each])
        if not np.isfinite(table).all():
            continue
        steps, means = np.diff(table), table.mean(axis=0)
        error = float(steps.std(ddof=1)) / math.sqrt(steps.size)
        if steps.mean() > c.clear_bias * error and means[3] > c.rising_growth * means[1]:
            first, _, last = np.diff(means)
            found.append(Rise(what, bool(last >= c.steady_rise * first)))
    return max(found, key=lambda rise: rise.steady, default=None)


def parts_of(totals: Totals, count: int) -> Floats:
    """The value in each of so many stretches, from the first block that has any. NaN for none."""
    first = int(np.argmax(totals.below != 0))
    above, below = ([part.sum() for part in np.array_split(s[first:], count)] for s in totals)
    with np.errstate(all="ignore"):
        values: Floats = np.array(above) / np.array(below)
    return values


def _signs(copies: Sequence[MadeCopy], settings: Settings) -> Iterator[tuple[str, list[Totals]]]:
    """What shows an overload, even where a choice rests on something else, such as the output.

    A level that is not important is left out, since it may be a store of finished parts. So is
    whatever `importance` marks with a 0.
    """
    timelines = [copy.timeline for copy in copies if copy.timeline]
    marked = settings.importance or {}
    for name, product in copies[0].summary.products.items():
        telling = settings.important_rows(name) or (product.kind == "value" and name not in marked)
        if telling and all(name in timeline.products for timeline in timelines):
            yield repr(name), [timeline.products[name].totals for timeline in timelines]
    if all(marked.values()):
        counts = (timeline.in_process for timeline in timelines)
        yield "the work in process", [Totals(count, np.ones(len(count))) for count in counts]
