"""What is left of the start after each copy's own warm-up, as all copies together show it.

One copy cannot see a bias that is small beside its own noise. But the bias is the same in all, and
does not average out. So it is sought in the average over the copies, as by Welch (1983).
"""

from collections.abc import Sequence

import numpy as np

from runcontrol.core.calibration import Calibration
from runcontrol.stats.arrays import Floats
from runcontrol.studies.pooling.summary import ProductSummary

# Windows of doubling length, as shares of what a typical copy has left.
_EDGES = np.array([0, *2.0 ** np.arange(-6, 0)])
_BATCHES, _ROUNDING = 8, 1e-9


def residual_warmup(
    products: Sequence[ProductSummary], usual: float, typical: float, c: Calibration
) -> float:
    """How much of its span each copy must drop for it, or 0.

    A `typical` copy has that span, and its own warm-up takes the `usual` one.
    """
    products = [p for p in products if p.span > usual and p.track.size >= 2 * _BATCHES]
    long = [p for p in products if 2 * p.span >= typical]
    if len(products) < 2 or not long or usual >= typical:
        return 0.0
    edges, centre = usual + _EDGES * (typical - usual), long[0].track.mean
    sums, spans = np.array([_windows(p, edges, centre) for p in products]).swapaxes(0, 1)
    noise = float(np.mean([_noise(p, usual) for p in long]))
    least = (_ROUNDING * centre) ** 2 + np.finfo(float).tiny
    level, error = _means(_later(sums), _later(spans), noise)

    def scores(sums: Floats, spans: Floats) -> Floats:
        means, errors = _means(sums[:, : len(level)], spans[:, : len(level)], noise)
        found: Floats = np.nan_to_num((means - level) / np.sqrt(errors + error + least))
        return found

    # In standard errors: how far each window, and all up to it, lie from what comes later.
    each, so_far = scores(sums, spans), scores(sums.cumsum(axis=1), spans.cumsum(axis=1))
    shown = {int(place): each[place] for place in np.flatnonzero(np.abs(each) > c.clear_bias)}
    strongest = int(np.abs(so_far).argmax())
    if abs(so_far[strongest]) > (c.bias_past_given if long[0].dropped else c.clear_bias):
        shown[strongest] = so_far[strongest]
    if usual:  # If the warm-up is clearly biased, a weaker sign of the same bias past it counts.
        heads = np.array(
            [p.track.sums(np.array([0, usual / p.span]), centre) * p.span for p in long]
        )
        start = scores(heads, np.full_like(heads, usual))[0]
        as_long = min(int(edges.searchsorted(2 * usual)), len(each)) - 1
        if abs(start) > c.clear_bias and np.sign(start) * so_far[as_long] > c.bias_past_found:
            shown[as_long] = start
    if not shown:
        return 0.0
    last = max(shown)
    sign = np.sign(shown[last])
    while last + 1 < len(each) and sign * each[last + 1] > c.bias_goes_on:
        last += 1
    return usual + c.bias_reach * (float(edges[last + 1]) - usual)


def _windows(product: ProductSummary, edges: Floats, centre: float) -> tuple[Floats, Floats]:
    """The sums about the `centre` and the spans of a copy in each window, and in the rest."""
    shares = np.clip(np.append(edges / product.span, 1), product.cut, 1)
    return product.track.sums(shares, centre) * product.span, np.diff(shares) * product.span


def _later(table: Floats) -> Floats:
    """For each window, the total of all that comes after it."""
    return np.cumsum(table[:, ::-1], axis=1)[:, -2::-1]


def _noise(product: ProductSummary, usual: float) -> float:
    """The variance of a mean, times its span. Steps between batches leave a slow trend out."""
    start = max(product.cut, usual / product.span)
    steps = np.diff(product.track.stretches(np.linspace(start, 1, _BATCHES + 1)))
    return float(np.mean(steps**2)) / 2 * (1 - start) * product.span / _BATCHES


def _means(sums: Floats, spans: Floats, noise: float) -> tuple[Floats, Floats]:
    """Of each column, with a variance: by the `noise`, or by how the copies differ if more."""
    totals = np.where(spans.any(axis=0), spans.sum(axis=0), np.nan)
    means, copies = sums.sum(axis=0) / totals, np.count_nonzero(spans, axis=0)
    scatter = np.sum((sums - means * spans) ** 2, axis=0) * copies / np.maximum(copies - 1, 1)
    return means, np.maximum(noise / totals, scatter / totals**2)
