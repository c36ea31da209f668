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
    current = [(copy.summary.length, p) for copy, p in seen if copy.current]
    usual = median_high([p.cut * length for length, p in current] or [0.0])
    usual_span = median_high([p.cut * p.span for _, p in current] or [0.0])
    typical = _typical([copy.summary.length for copy in copies if copy.current])
    typical_span = _typical([p.span for _, p in current])
    late, parts = residual_warmup([p for _, p in seen], usual_span, typical_span, c), []
    for copy, product in seen:
        length, draws = copy.summary.length, copy.summary.draws
        margin = 0.0
        if settings.warmup is None:
            share = c.least_copy_margin + copy.offset * (c.most_copy_margin - c.least_copy_margin)
            margin = share * typical / length
        common = max(usual / length, late / (product.span or 1)) + margin
        if common <= c.most_copy_cut or length > c.most_copy_cut * typical:
            cut = min(max(product.cut + margin, common), c.most_copy_cut)
            if cut and draws and name in draws.shares:  # The controls begin where the series does.
                at_mark = float(draws.shares[name][draws.first_mark(name, cut)])
                cut = at_mark if abs(at_mark - cut) < c.most_copy_margin / 2 else cut
            parts.append(TruncatedCopy(copy, product, cut))
    return parts, late / (typical_span or 1)


def _typical(sizes: Sequence[float]) -> float:
    """The size of the copy that a moment of all the work lies in, on average."""
    return sum(size * size for size in sizes) / (sum(sizes) or 1)
