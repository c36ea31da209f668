"""What a product's cells say about the error of its mean."""

import math
from dataclasses import dataclass

from runcontrol.stats.arrays import Floats, in_rows, running_total
from runcontrol.stats.intervals import skewness, t_quantile
from runcontrol.stats.variance import initial_sequence, moving_sums, overlapping_batch_means

# The constants of this module and of `guards` were tuned together, on other seeds than
# those of the benchmark. docs/rules.md gives the reason for each.
_PROBES = 160
_MIDDLE_BATCH, _MIDDLE_WEIGHT = 4, 0.75
_LONG_BATCH, _LONG_WEIGHT = 16, 0.6
_FEWEST_BATCHES = 8
_BIAS = 50
_SKEW_BOOST = 5
_STRETCH, _STRETCH_POWER = 5, 2.5
_SHORT_ARM_SHARE = 0.75
MOST_STRETCH = 3
_SPANS_FOR_EACH_EFFECTIVE = 0.8
_AMPLE_SPANS = 600


@dataclass(frozen=True, slots=True)
class Evidence:
    """The error of a mean, and how well that error is itself known.

    Attributes
    ----------
    effective
        The effective sample size: how many independent values would be as good.
    spans
        How many times the run outlasts the memory of its output.
    batch_skew, skew
        The skewness of short batch means, and a cautious figure for that of the whole mean.
    batch
        The length, in cells, of the longest batches behind the variance.
    """

    effective: float
    spans: float
    batch_skew: float
    skew: float
    batch: int

    @property
    def stretch(self) -> float:
        """The share by which skew lengthens the longer arm."""
        return float(_STRETCH * abs(self.skew) ** _STRETCH_POWER)

    @property
    def spans_wanted(self) -> float:
        """Correlation that is faint beside the noise is poorly measured, and needs more spans."""
        return _SPANS_FOR_EACH_EFFECTIVE * self.effective

    def arms(self, confidence: float, growth: float = 1.0) -> tuple[float, float]:
        """The lower and the upper arm, in standard deviations of single values.

        With `growth`, those to expect of a run that many times as long.
        """
        spans = self.spans * growth
        t = t_quantile(confidence, max(round(min(spans, 1000)), 2))
        faintness = max(min(self.spans_wanted * growth, _AMPLE_SPANS) / spans, 1.0)
        plain = t * math.sqrt(faintness * (1 + _BIAS / spans) / (self.effective * growth))
        stretch = min(self.stretch / growth**2, MOST_STRETCH)
        short, long = plain * (1 + _SHORT_ARM_SHARE * stretch), plain * (1 + stretch)
        return (short, long) if self.skew >= 0 else (long, short)


def weigh(deviations: Floats, width: int, count: int, shortest_batch: int) -> Evidence:
    """The evidence in `count` values, from the means of their cells of `width`.

    `deviations` are those means less their own mean, in standard deviations of single values.
    """
    cells = len(deviations)
    batch = min(max(_LONG_BATCH, -(-shortest_batch // width)), cells // _FEWEST_BATCHES)
    # Lag by lag, a small slow component drowns in noise. Longer batches bring it out, but
    # their estimates are rough, so they count only where they are clearly larger.
    variance = max(
        initial_sequence(deviations),
        _MIDDLE_WEIGHT * _batched(deviations, min(_MIDDLE_BATCH, batch)),
        _LONG_WEIGHT * _batched(deviations, batch),
    )
    size = max(cells // _PROBES, 1)
    sums = moving_sums(running_total(deviations), size)
    # Output that alternates cancels within a batch, which must pass neither for precision
    # nor for a long memory.
    single = float(deviations @ deviations) / cells
    probe = max(overlapping_batch_means(sums, size), single / 2, 1e-30)
    variance = max(variance, probe / 4)
    # Short batches miss the part of the variance that reaches beyond them.
    caught = min(probe / variance, 1.0)
    probes = cells / size * caught
    batch_skew = skewness(sums)
    return Evidence(
        effective=count / (variance * width),
        spans=probes / (1.01 - caught),
        batch_skew=batch_skew,
        skew=batch_skew / math.sqrt(probes) * (1 + _SKEW_BOOST * (1 - caught)),
        batch=batch,
    )


def _batched(deviations: Floats, size: int) -> float:
    sums = in_rows(deviations, size).sum(axis=1)
    return initial_sequence(sums - sums.sum() / len(sums)) / size
