"""One look at a series: its warm-up, the error of its mean, and the guards that it fails.

A product's mean, percentiles and shares all rest on it. No earlier look has any say.
"""

from dataclasses import dataclass

from runcontrol.core.report import Failure
from runcontrol.core.shortages import Recurrence
from runcontrol.core.verdict import ConfidenceInterval, is_constant
from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.decide.allowances import pile_up_risk, stretch_for_start
from runcontrol.longrun.decide.guards import GUARDS, drifts
from runcontrol.longrun.decide.output_series import OutputSeries
from runcontrol.longrun.decide.standard_error import StandardError
from runcontrol.longrun.decide.truncation import TruncatedSeries, truncate, warmup_cells


@dataclass(frozen=True, slots=True)
class Diagnosis:
    """What a `series` shows.

    Attributes
    ----------
    failures, growth
        The guards that it fails, and roughly the factor by which it must grow to pass them.
    kept
        What is left past the warm-up, unless the series is empty.
    error
        That of its mean, unless it is too short to tell, or `constant`.
    rarest, pile_up_risk
        The rare thing that may pile up, and how likely that is to be missing from the run.
    """

    series: OutputSeries
    failures: tuple[Failure, ...]
    growth: float
    kept: TruncatedSeries | None = None
    error: StandardError | None = None
    constant: bool = False
    drifts: bool = False
    rarest: Recurrence | None = None
    pile_up_risk: float = 0.0

    @property
    def cut(self) -> int:
        return self.kept.cut if self.kept else 0

    @property
    def too_short(self) -> bool:
        """Whether there are too few values for any interval."""
        return self.error is None and not self.constant

    @property
    def memory(self) -> float:
        """How many of its values count as one. Where that is unknown, as many as in a queue."""
        if self.kept and self.error:
            return self.kept.size / self.error.effective
        return self.series.calibration.cluster / self.series.density

    def start_stretch(self, growth: float) -> float:
        """The factor on the arms of each of its rows, once the run has had that `growth`."""
        share = self.series.warmup_share(self.cut) / growth
        return stretch_for_start(share, self.series.calibration)

    def without_interval(self, value: float | None) -> ConfidenceInterval:
        return ConfidenceInterval(value, needed=max(self.series.count, 1) * self.growth)


def warmup_of(series: OutputSeries, cells: Cells | None = None) -> int:
    """How many of its cells to cut as the warm-up; or of other `cells` of the same product."""
    cells = cells or series.cells
    if not series.find_warmup:
        return int(series.known_start.within * len(cells.means))
    return warmup_cells(cells, series.calibration, past_floor=series.count >= series.floor)


def diagnose(series: OutputSeries, skip: int) -> Diagnosis:
    """Of all but the first `skip` cells."""
    c, count = series.calibration, series.count
    short = (Failure("floor", count, series.floor),) if count < series.floor else ()
    to_floor = series.floor / max(count, 1)
    kept = truncate(series.cells, skip, series.tail) if count else None
    if kept is None or count < c.fewest_for_interval:
        return Diagnosis(series, short, to_floor, kept)
    if is_constant(kept.mean, kept.spread, series.goal):
        return Diagnosis(series, short, to_floor, kept, constant=True)
    error = StandardError.of(kept.variance_estimates(c), c)
    failed = list(filter(None, (guard(series, kept, error) for guard in GUARDS)))
    rarest = series.rarest()
    return Diagnosis(
        series,
        failures=tuple(failure for failure, _ in failed),
        growth=max([1.0, *(growth for _, growth in failed)]),
        kept=kept,
        error=error,
        drifts=drifts(series, kept, error),
        rarest=rarest,
        pile_up_risk=pile_up_risk(error, rarest),
    )
