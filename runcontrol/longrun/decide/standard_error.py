"""What a product's cells say about the error of its mean."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from runcontrol.core import calibration as c
from runcontrol.stats.arrays import Floats, running_total
from runcontrol.stats.intervals import skewness, t_quantile
from runcontrol.stats.variance import (
    batched_sequence,
    initial_sequence,
    moving_sums,
    overlapping_batch_means,
)


@dataclass(frozen=True, slots=True)
class StandardError:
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
        return float(c.STRETCH * abs(self.skew) ** c.STRETCH_POWER)

    @property
    def spans_wanted(self) -> float:
        """Correlation that is faint beside the noise is poorly measured, and needs more spans."""
        return c.SPANS_FOR_EACH_EFFECTIVE * self.effective

    def arms(self, confidence: float, growth: float = 1.0) -> tuple[float, float]:
        """The lower and the upper arm, in standard deviations of single values.

        With `growth`, those to expect of a run that many times as long.
        """
        spans = self.spans * growth
        t = t_quantile(confidence, max(round(min(spans, 1000)), 2))
        faintness = max(min(self.spans_wanted * growth, c.AMPLE_SPANS) / spans, 1.0)
        plain = t * math.sqrt(faintness * (1 + c.BIAS / spans) / (self.effective * growth))
        stretch = min(self.stretch / growth**2, c.MOST_STRETCH)
        short, long = plain * (1 + c.SHORT_ARM_SHARE * stretch), plain * (1 + stretch)
        return (short, long) if self.skew >= 0 else (long, short)


class VarianceEstimates(NamedTuple):
    """What the cells show before any fitted constant comes in. Variances are those of the mean.

    `variances` are estimated lag by lag, in middle batches and in long ones of `batch` cells.
    `probe` is that from `probes` short batches, whose means have the skewness `batch_skew`.
    """

    variances: tuple[float, float, float]
    probe: float
    probes: float
    batch_skew: float
    batch: int


def read(deviations: Floats, width: int, count: int, shortest_batch: int) -> VarianceEstimates:
    """The readings of `count` values, from the means of their cells of `width`.

    `deviations` are those means less their own mean, in standard deviations of single values.
    """
    cells, scale = len(deviations), width / count
    batch = min(max(c.LONG_BATCH, -(-shortest_batch // width)), cells // c.FEWEST_BATCHES)
    variances = (
        scale * initial_sequence(deviations),
        scale * batched_sequence(deviations, min(c.MIDDLE_BATCH, batch)),
        scale * batched_sequence(deviations, batch),
    )
    size = max(cells // c.PROBES, 1)
    sums = moving_sums(running_total(deviations), size)
    # Output that alternates cancels within a batch, which must pass neither for precision
    # nor for a long memory.
    single = float(deviations @ deviations) / cells
    probe = max(overlapping_batch_means(sums, size), single / 2, 1e-30)
    return VarianceEstimates(variances, scale * probe, cells / size, skewness(sums), batch)


def weigh(readings: VarianceEstimates) -> StandardError:
    # Lag by lag, a small slow component drowns in noise. Longer batches bring it out, but
    # their estimates are rough, so they count only where they are clearly larger.
    lagged, middle, long = readings.variances
    variance = max(lagged, c.MIDDLE_WEIGHT * middle, c.LONG_WEIGHT * long, readings.probe / 4)
    # Short batches miss the part of the variance that reaches beyond them.
    caught = min(readings.probe / variance, 1.0)
    probes = readings.probes * caught
    return StandardError(
        effective=1 / variance,
        spans=probes / (1.01 - caught),
        batch_skew=readings.batch_skew,
        skew=readings.batch_skew / math.sqrt(probes) * (1 + c.SKEW_BOOST * (1 - caught)),
        batch=readings.batch,
    )
