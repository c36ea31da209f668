"""The guarded rule's judgement of one series: warm-up, guards and interval."""

import math
from typing import NamedTuple

from runcontrol.report import Failure, Status
from runcontrol.rules import constants as c
from runcontrol.rules.base import (
    Finding,
    Subject,
    constant_finding,
    growth_to_target,
    is_constant,
    is_near_zero,
)
from runcontrol.rules.cells import Cells
from runcontrol.rules.evidence import Evidence, weigh
from runcontrol.stats.arrays import Floats
from runcontrol.stats.warmup import first_crossing


class _Kept(NamedTuple):
    """The values past the warm-up. `deviations` are of their whole cells.

    `ragged` is how far the values after the last whole cell move the mean.
    """

    size: int
    mean: float
    spread: float
    deviations: Floats
    ragged: float


def floor(subject: Subject) -> int:
    """The fewest values on which to stop."""
    return max(math.ceil(c.FLOOR / subject.density - 1e-9), c.FEWEST_CYCLES, subject.floor)


def assess(subject: Subject, cells: Cells, shortest_batch: int | None, detect: bool) -> Finding:
    """Judge a series on what its cells hold now. No earlier check has any say.

    `shortest_batch` is `None` until the screen is through, and `detect` finds the warm-up.
    """
    count, goal, least = cells.count, subject.goal, floor(subject)
    if not count:
        return Finding(Status.TOO_FEW, subject.tail[1] if subject.tail[0] else None, needed=least)
    skip = 0
    if detect and count >= c.WARMUP_BLOCKS:
        unchecked = c.DOUBTFUL_WARMUP if count >= least else 0.0
        skip = first_crossing(cells.means, c.WARMUP_BLOCKS, unchecked, c.WARMUP_ERRORS)
    cut = skip * cells.width
    kept = _keep(cells, skip, subject.tail)
    if count < c.FEWEST_FOR_INTERVAL:
        return Finding(Status.TOO_FEW, kept.mean, needed=least)
    if is_constant(kept.mean, kept.spread, goal):
        # What passed for a warm-up may have been the one rare event so far.
        if cut and not is_constant(kept.mean, _keep(cells, 0, subject.tail).spread, goal):
            least = max(least, round(c.SHORT_RUN / subject.density), 5 * cut)
        return constant_finding(kept.mean, kept.spread, count, least, goal, cut)

    evidence = weigh(kept.deviations / kept.spread, cells.width, kept.size, shortest_batch or 1)
    failures, growth = _guards(evidence, subject, cut, screened=shortest_batch is not None)
    if count >= least and (cut > c.UNSETTLED_WARMUP * count or evidence.spans < _drifting(count)):
        return Finding(Status.UNSETTLED, kept.mean, cut=cut, failures=failures)

    # A pattern may cancel within every cell, and then errs only by its unfinished last round.
    arms = evidence.arms(goal.confidence)
    low, high = (math.hypot(kept.spread * arm, 2 * kept.ragged) for arm in arms)
    arm, allowed, trusted = max(low, high), goal.allowed(kept.mean), not failures
    status = Status.CONVERGED if trusted else Status.TOO_FEW
    if arm >= allowed:
        failures += (Failure("width", arm, allowed),)
        growth = max(growth, _growth(evidence, goal.confidence, allowed / kept.spread))
        # A huge, slow swing widens an interval as far as zero too, but says nothing of the mean.
        plain = trusted or evidence.effective > kept.size / 10
        if plain and is_near_zero(kept.mean, kept.spread, arm, goal):
            status = Status.NEAR_ZERO
        elif trusted:
            status = Status.TOO_WIDE
    batch_size = evidence.batch * cells.width
    return Finding(
        status,
        kept.mean,
        kept.spread,
        (low, high),
        trusted,
        cut,
        batch_size,
        count * growth,
        failures,
    )


def _keep(cells: Cells, skip: int, tail: tuple[float, float]) -> _Kept:
    means = cells.means[skip:]
    centre = float(means.sum()) / len(means)
    deviations = means - centre
    rest, rest_mean, rest_squares = cells.rest()
    count = len(means) * cells.width + rest
    gap = rest_mean - centre
    mean = centre + (rest * gap + tail[0] * (tail[1] - centre)) / (count + tail[0])
    squares = float(cells.squares[skip:].sum()) + cells.width * float(deviations @ deviations)
    spread = math.sqrt((squares + rest_squares + rest * gap * gap) / count)
    return _Kept(count, mean, spread, deviations, mean - centre)


def _guards(
    evidence: Evidence, subject: Subject, cut: int, *, screened: bool
) -> tuple[tuple[Failure, ...], float]:
    """The guards that fail, and roughly the factor by which the run must grow to pass them."""
    count, least = subject.series.count, floor(subject)
    short_run = c.SHORT_RUN / subject.density
    wanted = max(c.FEWEST_SPANS, evidence.spans_wanted)
    spans = min(wanted, c.MOST_SPANS)
    growth = max(spans / evidence.spans, 1.0)
    if count <= short_run:
        # So early, a calm spell of a bad queue looks just like a good one.
        skewed = abs(evidence.batch_skew) >= c.SYMMETRIC
        spans = c.MOST_SPANS_SHORT_RUN if skewed else min(wanted, c.MOST_SPANS_SHORT_RUN)
        growth = max(growth, min(spans / evidence.spans, short_run / count))
    failed = [
        Failure(test, value, limit)
        for test, value, limit, fails in (
            ("floor", count, least, count < least),
            ("screen", 0, 1, not screened),
            ("warm-up", cut / count, c.LONGEST_WARMUP, cut > c.LONGEST_WARMUP * count),
            ("memory", evidence.spans, spans, evidence.spans < spans),
            ("skew", evidence.stretch, c.MOST_STRETCH, evidence.stretch > c.MOST_STRETCH),
        )
        if fails
    ]
    for_skew = math.sqrt(evidence.stretch / c.MOST_STRETCH)
    return tuple(failed), max(growth, least / count, cut / c.LONGEST_WARMUP / count, for_skew)


def _drifting(count: int) -> float:
    """The spans under which a run counts as not settling.

    Those of a slow process grow with the run, while a drift or a random walk stays near 7.
    """
    return float(min(c.DRIFT_SPANS * (count / c.FLOOR) ** c.DRIFT_POWER, c.MOST_DRIFT_SPANS))


def _growth(evidence: Evidence, confidence: float, allowed: float) -> float:
    """Roughly the factor by which the run must grow for the longer arm to be `allowed`."""
    # The corrections fade as the run grows, so the square law is an upper bound.
    low, high = 1.0, growth_to_target(max(evidence.arms(confidence)), allowed)
    while high > 1.05 * low:
        middle = math.sqrt(low * high)
        if max(evidence.arms(confidence, middle)) < allowed:
            high = middle
        else:
            low = middle
    return high
