"""How much of each copy is left out as its warm-up.

This is replication/deletion (Law and Kelton, 2000), with a truncation point for each copy.
"""

from collections.abc import Sequence
from statistics import median_high
from typing import NamedTuple

from runcontrol.core.settings import Settings
from runcontrol.studies.pooling.residual_bias import residual_warmup
from runcontrol.studies.pooling.summary import CopySummary, ProductSummary


class PooledCopy(NamedTuple):
    """A copy in the pool, with the `label` by which the report calls it.

    `offset`, from 0 to 1, varies its truncation point. It is `current` unless it is left from a
    time when copies were found too short.
    """

    label: str
    summary: CopySummary
    offset: float
    current: bool = True


class TruncatedCopy(NamedTuple):
    """A product of a `copy`, of which the share `cut` is left out."""

    copy: PooledCopy
    product: ProductSummary
    cut: float

    @property
    def span(self) -> float:
        size = self.product.track.size
        return self.product.span * self.product.track.past(self.cut).size / size if size else 0.0


def truncated_parts(
    name: str, copies: Sequence[PooledCopy], settings: Settings
) -> tuple[list[TruncatedCopy], float]:
    """What counts of a product, and the share of a typical copy that all together show as warm-up.

    Each copy drops the longest of its own warm-up, the usual one and that share, and then a margin.
    That varies, so that copies do not all begin at the same point of a day or a week.
    """
    c = settings.calibration
    seen = [(copy, copy.summary.products[name]) for copy in copies if name in copy.summary.products]
    current = [product for copy, product in seen if copy.current]
    usual = median_high([product.cut * product.span for product in current] or [0.0])
    typical = _typical([product.span for product in current])
    late = residual_warmup([product for _, product in seen], usual, typical, c)
    # As in one long run, half is cut at most. Copies that need as much are made longer.
    common, parts = min(max(usual, late), typical / 2), []
    for copy, product in seen:
        cut, draws = product.cut, copy.summary.draws
        if product.span:
            cut = max(cut, common / product.span)
        if settings.warmup is None:
            cut += copy.offset * c.copy_margin
        if cut and draws and name in draws.shares:  # The controls begin where the series does.
            at_mark = float(draws.shares[name][draws.first_mark(name, cut)])
            cut = at_mark if abs(at_mark - cut) < c.copy_margin else cut
        if cut < 1:
            parts.append(TruncatedCopy(copy, product, cut))
    return parts, late / (typical or 1)


def _typical(sizes: Sequence[float]) -> float:
    """The size of the copy that a moment of all the work lies in, on average."""
    return sum(size * size for size in sizes) / (sum(sizes) or 1)
