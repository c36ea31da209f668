"""The findings on the percentiles and the shares that a stream has beside its mean."""

from functools import cached_property

from runcontrol.core.report import Distribution
from runcontrol.core.rows import Row, parts_of
from runcontrol.core.settings import Goal, Settings
from runcontrol.core.verdict import Finding, Subject
from runcontrol.longrun.collect.distribution import DistributionData
from runcontrol.longrun.collect.quantile_sketch import TruncatedSketch
from runcontrol.longrun.decide.guarded import GuardedSeries
from runcontrol.longrun.decide.mean import standing
from runcontrol.longrun.decide.percentiles import distribution, percentile_finding
from runcontrol.longrun.decide.shares import Borrowed, share_finding


def rows_for(settings: Settings, name: str, kind: str) -> tuple[Row, ...]:
    """The rows of a product that is first observed as that `kind`, if the settings allow it."""
    if row := settings.row(name):
        raise ValueError(
            f"{name!r} is the name of a row that `{row.setting}` derives from {row.product!r}. "
            "Observe this under another name."
        )
    if kind == "ratio" and settings.rule == "classic":
        raise ValueError(
            f"The classic rule is published for means only, not for the ratio {name!r}. "
            'Use rule="guarded".'
        )
    if kind != "value" and name in parts_of(settings.ratios):
        raise ValueError(f"{name!r} is a part of a ratio, so give it to observe, not as a {kind}.")
    if kind in ("value", "level"):
        return settings.rows(name)
    for row in settings.rows(name):
        if row.name in (settings.importance or ()) or isinstance(
            getattr(settings, row.setting), dict
        ):
            raise ValueError(
                f"{name!r} is a {kind}, which has no single values and so no {row.name!r}. "
                "Observe its amount in each hour or day as a value, or take it out of the settings."
            )
    return ()


class Rows:
    """One look at a product's percentiles and shares, which have much of their work in common."""

    def __init__(self, derived: DistributionData, subject: Subject, detect: bool) -> None:
        series = subject.series
        assert isinstance(series, GuardedSeries)
        self._derived, self._count = derived, series.count
        self._standing = standing(subject, series.cells, series.shortest_batch(), detect)

    def finding(self, row: Row, goal: Goal) -> Finding:
        derived = self._derived
        if row.statistic == "share":
            within = next(within for within in derived.limits if within.limit == row.at)
            tail = within.slices.tail() if within.slices else (0.0, 0.0)
            return share_finding(within.cells, tail, self._lent(within.cells.count), goal)
        if derived.ranks.count:
            lent = self._lent(derived.ranks.count)
            return percentile_finding(row.at / 100, self._kept, lent, goal)
        pool = derived.snapshots.so_far() if derived.snapshots else None
        return self._standing.too_few(pool.quantile(row.at / 100) if pool else None)

    def distribution(self, confidence: float) -> Distribution | None:
        count = self._derived.ranks.count
        return distribution(self._kept, self._lent(count), confidence) if count else None

    def _lent(self, count: int) -> Borrowed:
        return Borrowed(self._standing, count / max(self._count, 1))

    @cached_property
    def _kept(self) -> TruncatedSketch:
        return self._derived.ranks.past(self._lent(self._derived.ranks.count).cut)
