"""What is left of the start after each copy's own warm-up, as all copies together show it.

One copy cannot see a bias that is small beside its own noise. But the bias is the same in all, and
does not average out. So it is sought in the average over the copies, as by Welch (1983).
"""

import math
from collections.abc import Sequence
from statistics import median

import numpy as np

from runcontrol.core.calibration import Calibration
from runcontrol.stats.arrays import Floats
from runcontrol.studies.pooling.summary import ProductSummary

# The first window is at least this share of a copy, which is about one of its blocks.
_FINEST = 2.0**-7
_BATCHES, _ROUNDING = 8, 1e-9


def residual_warmup(
    products: Sequence[ProductSummary], usual: float, typical: float, c: Calibration
) -> float:
    """How much of its span each copy must drop for it, or 0.

    A `typical` copy has that span, and its own warm-up takes the `usual` one. That is the first
    window, and each further one is as long as all before it. If the start clearly differs from the
    rest, it lasts for as long as the windows lean its way.
    """
    products = [p for p in products if p.span > usual and p.track.size >= 2 * _BATCHES]
    long = [p for p in products if 2 * p.span >= typical]
    first = max(usual, _FINEST * typical)
    if len(products) < 2 or not long or 2 * first > typical:
        return 0.0
    ends, centre = first * 2.0 ** np.arange(int(math.log2(typical / first))), long[0].track.mean
    sums, spans = np.sum([_windows(p, ends, centre) for p in products], axis=0)
    noise = float(np.mean([_noise(p, usual) for p in long]))
    least = (_ROUNDING * centre) ** 2 + np.finfo(float).tiny
    later_sums, later_spans = sums.sum() - sums.cumsum()[:-1], spans.sum() - spans.cumsum()[:-1]

    def scores(sums: Floats, spans: Floats) -> Floats:
        spans = np.where(spans > 0, spans, np.nan)
        gaps = sums / spans - later_sums / later_spans
        found: Floats = np.nan_to_num(gaps / np.sqrt(noise / spans + noise / later_spans + least))
        return found

    # In standard errors: how far each window, and all up to it, lie from what comes later.
    each, so_far = scores(sums[:-1], spans[:-1]), scores(sums.cumsum()[:-1], spans.cumsum()[:-1])
    last = int(np.abs(so_far).argmax())
    if abs(so_far[last]) <= c.clear_bias:
        return 0.0
    leaning = np.sign(so_far[last]) * each > c.bias_goes_on
    while last + 1 < len(ends) and leaning[last + 1]:
        last += 1
    # The bias fades on unseen. Its reach counts from the very start, before any given warm-up.
    given = median(p.span * p.dropped / max(p.observations - p.dropped, 1) for p in long)
    return c.bias_reach * (given + float(ends[last])) - given


def _windows(product: ProductSummary, ends: Floats, centre: float) -> tuple[Floats, Floats]:
    """The sums about the `centre` and the spans of a copy in each window, and in the rest."""
    shares = np.array([0, *np.clip(ends / product.span, product.cut, 1), 1])
    return product.track.sums(shares, centre) * product.span, np.diff(shares) * product.span


def _noise(product: ProductSummary, usual: float) -> float:
    """The variance of a mean, times its span. Steps between batches leave a slow trend out."""
    start = max(product.cut, usual / product.span)
    steps = np.diff(product.track.stretches(np.linspace(start, 1, _BATCHES + 1)))
    return float(np.mean(steps**2)) / 2 * (1 - start) * product.span / _BATCHES
