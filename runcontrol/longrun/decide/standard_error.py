"""The standard error of the mean of a correlated series, and how well that is itself known.

The variance is the initial monotone sequence estimate of Geyer (1992), at two batch sizes. The
memory comes from comparing it with overlapping batch means (Meketon and Schmeiser, 1984). The
interval leans with the skew, for the reason that Johnson (1978) gives.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from runcontrol.core.calibration import Calibration
from runcontrol.core.verdict import Arms
from runcontrol.stats.arrays import Floats, in_rows, running_total
from runcontrol.stats.intervals import skewness, t_quantile
from runcontrol.stats.periods import swing
from runcontrol.stats.variance import (
    batched_sequence,
    initial_sequence,
    moving_sums,
    overlapping_batch_means,
)


class VarianceEstimates(NamedTuple):
    """Estimates of the variance of a mean, in units of the variance of single values.

    `variances` are estimated lag by lag, and in batches of `batch` cells; an older journal has a
    third, which is not used. `probe` is that from
    `probes` short batches, whose means have the skewness `batch_skew`.
    """

    variances: tuple[float, ...]
    probe: float
    probes: float
    batch_skew: float
    batch: int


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
        The skewness of short batch means, and that of the whole mean.
    batch
        The length, in cells, of the longest batches behind the variance.
    """

    effective: float
    spans: float
    batch_skew: float
    skew: float
    batch: int
    calibration: Calibration

    @classmethod
    def of(cls, estimates: VarianceEstimates, c: Calibration) -> "StandardError":
        # Lag by lag, a small slow component drowns in noise. Batches bring it out.
        lagged, batched = estimates.variances[:2]
        variance = max(lagged, c.batch_weight * batched, estimates.probe / c.batch)
        # Short batches miss the part of the variance that reaches beyond them.
        caught = min(estimates.probe / variance, 1.0)
        probes = estimates.probes * caught
        return cls(
            effective=1 / variance,
            spans=probes / (1.01 - caught),
            batch_skew=estimates.batch_skew,
            skew=estimates.batch_skew / math.sqrt(probes),
            batch=estimates.batch,
            calibration=c,
        )

    def arms(self, confidence: float, growth: float = 1.0) -> Arms:
        """The lower and the upper arm, in standard deviations of single values.

        With `growth`, those to expect of a run that many times as long.
        """
        c, spans = self.calibration, self.spans * growth
        t = t_quantile(confidence, max(round(min(spans, 1000)), 2))
        # A run of few spans has seldom met its worst spells, and so underrates its variance.
        plain = t * math.sqrt(max(c.ample_spans / spans, 1) / (self.effective * growth))
        stretch = c.stretch * abs(self.skew) / math.sqrt(growth)
        short, long = plain * (1 + c.short_arm_share * stretch), plain * (1 + stretch)
        return (short, long) if self.skew >= 0 else (long, short)


def estimate_variance(
    deviations: Floats, width: int, count: int, c: Calibration
) -> VarianceEstimates:
    """The estimates for `count` values, from the means of their cells of `width`.

    `deviations` are those means less their own mean, in standard deviations of single values.
    """
    cells, scale = len(deviations), width / count
    variances = scale * initial_sequence(deviations), scale * batched_sequence(deviations, c.batch)
    size = max(cells // c.probes, 1)
    sums = moving_sums(running_total(deviations), size)
    # Output that alternates cancels within a batch, which must pass neither for precision
    # nor for a long memory.
    single = float(deviations @ deviations) / cells
    probe = max(overlapping_batch_means(sums, size), single / 2, 1e-30)
    return VarianceEstimates(variances, scale * probe, cells / size, skewness(sums), c.batch)


def estimate_variance_with_waves(
    deviations: Floats, width: int, count: int, c: Calibration
) -> VarianceEstimates:
    """As `estimate_variance`, for output that may have a repeating pattern, such as a daily wave.

    That would pass for a short memory and hide a long one. So the cells are also read in whole
    rounds of the pattern, and the more cautious estimate counts.
    """
    plain = estimate_variance(deviations, width, count, c)
    period = swing(deviations)
    if not period or period * c.fewest_batches > len(deviations):
        return plain
    rounds = in_rows(deviations, period).mean(axis=1)
    whole = estimate_variance(rounds - rounds.mean(), period * width, count, c)
    of_cells, of_rounds = StandardError.of(plain, c), StandardError.of(whole, c)
    # Rounds of whole cells leave a slow beat, which is no memory and is small beside the wave.
    matters = of_rounds.effective < c.far * of_cells.effective
    wider = max(of_rounds.arms(0.95)) > max(of_cells.arms(0.95))
    return whole._replace(batch=whole.batch * period) if matters and wider else plain
