"""A ratio of sums R = Σy / Σx, judged as the mean of the series R + (y − R·x) / x̄."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from runcontrol.core import calibration as c
from runcontrol.core.report import Failure, Status
from runcontrol.core.verdict import Finding, Subject
from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.decide.guarded import GuardedSeries
from runcontrol.longrun.decide.mean import assess_past, floor
from runcontrol.longrun.decide.standard_error import weigh
from runcontrol.longrun.decide.truncation import keep, warmup_cells
from runcontrol.stats.arrays import Floats
from runcontrol.tools.checks import MAX_VALUE


@dataclass(slots=True, eq=False)
class RatioCells:
    """The cells of the numerators, the denominators, and the `gaps` between the two."""

    above: Cells = field(default_factory=Cells)
    below: Cells = field(default_factory=Cells)
    gaps: Cells = field(default_factory=Cells)

    @property
    def parts(self) -> tuple[Cells, Cells, Cells]:
        return self.above, self.below, self.gaps

    def extend(self, above: Floats, below: Floats) -> None:
        self.above.extend(above)
        self.below.extend(below)
        self.gaps.extend(above - below)

    def linearised(self, skip: int) -> Cells | None:
        """That series, about the ratio past `skip` cells; `None` if there is no such ratio."""
        y, x, d = self.parts
        if not (scale := keep(x, skip).mean):
            return None
        r = keep(y, skip).mean / scale

        def means(above: Any, below: Any) -> Any:
            return r + (above - r * below) / scale

        def squares(above: Any, below: Any, gaps: Any) -> Any:
            terms = np.array([(1 - r) * above, r * (r - 1) * below, r * gaps])
            total = terms.sum(axis=0)
            # Where y is in proportion to x, only rounding is left.
            return total * (total > 1e-12 * np.abs(terms).sum(axis=0)) / scale / scale

        with np.errstate(all="ignore"):
            sums = float(squares(y.partial[2], x.partial[2], d.partial[2]))
            cells = Cells(
                y.width,
                means(y.means, x.means),
                squares(y.squares, x.squares, d.squares),
                (y.partial[0], means(y.partial[1], x.partial[1]), sums),
                means(y.loose, x.loose),
            )
            largest = np.abs(np.concatenate((cells.means, cells.loose, cells.squares**0.5))).max()
        return cells if largest < MAX_VALUE else None


def ratio_finding(quotient: RatioCells, subject: Subject, detect: bool) -> Finding:
    """`subject` is that of the numerators, which give the floor and the screen."""
    least, series = floor(subject), subject.series
    assert isinstance(series, GuardedSeries)
    if not quotient.above.count:
        return Finding(Status.TOO_FEW, needed=least)
    cells, skip = quotient.linearised(0), 0
    if cells and detect and (skip := warmup_cells(cells, past_floor=series.count >= least)):
        cells = quotient.linearised(skip)
    if cells is None:
        return Finding(Status.TOO_FEW, failures=(Failure("denominator", 1, c.DENOMINATOR_ARM),))
    # With a cycle, the subject counts cycles, while a ratio is of all its pairs.
    scale = subject.density
    of_pairs = subject._replace(
        series=GuardedSeries(cells=cells), density=1, floor=round(least * scale), controls=None
    )
    batch = series.shortest_batch()
    finding = assess_past(of_pairs, cells, skip, batch, _own_ratios(quotient, skip))
    if finding.trusted and (arm := _denominator_arm(quotient, skip, subject)) > c.DENOMINATOR_ARM:
        failures = (*finding.failures, Failure("denominator", arm, c.DENOMINATOR_ARM))
        enough = cells.count * (arm / c.DENOMINATOR_ARM) ** 2
        finding = replace(
            finding, status=Status.TOO_FEW, trusted=False, failures=failures, needed=enough
        )
    needed = finding.needed and finding.needed / scale
    bounds = _bounds(quotient)
    return replace(finding, cut=round(finding.cut / scale), needed=needed or None, bounds=bounds)


def _own_ratios(quotient: RatioCells, skip: int) -> Floats:
    """The ratio within each cell that has one."""
    above, below = quotient.above.means[skip:], quotient.below.means[skip:]
    with np.errstate(all="ignore"):
        ratios: Floats = above / below
    return ratios[np.isfinite(ratios)]


def _bounds(quotient: RatioCells) -> tuple[float, float]:
    """A ratio of amounts is not negative, and a part of a whole is no more than 1."""
    if min(quotient.above.means.min(), quotient.below.means.min()) < 0:
        return -np.inf, np.inf
    return 0.0, 1.0 if quotient.gaps.means.max() <= 0 else np.inf


def _denominator_arm(quotient: RatioCells, skip: int, subject: Subject) -> float:
    """The error of the denominators' mean, as a share of it. The linear form needs it small."""
    kept = keep(quotient.below, skip)
    if kept.spread <= 1e-9 * abs(kept.mean):
        return 0.0
    arms = weigh(kept.readings(1)).arms(subject.goal.confidence)
    return min(min(arms) * kept.spread / abs(kept.mean), 1e9)
