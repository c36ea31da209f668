"""The guarded rule's judgement of one series: warm-up, guards and interval."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from runcontrol.core import calibration as c
from runcontrol.core.report import Failure, Status
from runcontrol.core.verdict import (
    Finding,
    Subject,
    growth_to_target,
    is_constant,
    is_near_zero,
    natural_bounds,
)
from runcontrol.inputs.control_variates import CorrectedMean
from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.decide.constant_output import unvarying, variety_guard
from runcontrol.longrun.decide.pile_ups import WORTH_SAYING, Recurrence, allowance, risk
from runcontrol.longrun.decide.standard_error import StandardError, weigh
from runcontrol.longrun.decide.truncation import Truncated, keep, warmup_cells
from runcontrol.stats.arrays import Floats

# The lower and the upper arm, in standard deviations of single values, after a growth of the run.
Arms = Callable[[float], tuple[float, float]]


def floor(subject: Subject) -> int:
    """The fewest values on which to stop."""
    return max(math.ceil(c.FLOOR / subject.density - 1e-9), c.FEWEST_CYCLES, subject.floor)


class Standing(NamedTuple):
    """What a product's raw series of that `length` says to the rows that are derived from it.

    The guards on its length give the `failures`, which take about that `growth` to pass.
    `memory` is how many of its values count as one, and `pile_up` the risk of one of the `rarest`.
    """

    length: int
    cut: int
    failures: tuple[Failure, ...]
    growth: float
    memory: float
    drifts: bool = False
    constant: bool = False
    pile_up: float = 0.0
    rarest: Recurrence | None = None

    def too_few(self, value: float | None) -> Finding:
        return Finding(Status.TOO_FEW, value, needed=max(self.length, 1) * self.growth)


def standing(subject: Subject, cells: Cells, shortest_batch: int | None, detect: bool) -> Standing:
    """The arguments are those of `assess`."""
    count, least = cells.count, floor(subject)
    short = (Failure("floor", count, least),) * (count < least)
    unknown = Standing(count, 0, short, least / max(count, 1), c.CLUSTER / subject.density)
    if count < c.FEWEST_FOR_INTERVAL:
        return unknown
    kept = keep(cells, _skip(subject, cells, detect), subject.tail)
    if is_constant(kept.mean, kept.spread, subject.goal):
        return unknown._replace(cut=kept.cut, constant=True)
    evidence = weigh(kept.readings(shortest_batch or 1))
    failures, growth = _guards(evidence, subject, kept.cut, screened=shortest_batch is not None)
    monotony, for_variety = variety_guard(kept, subject)
    rarest = subject.rarest() if subject.rarest else None
    return Standing(
        count,
        kept.cut,
        failures + monotony,
        max(growth, for_variety),
        kept.size / evidence.effective,
        _drifts(kept, evidence, subject),
        pile_up=risk(kept, evidence, subject.density, rarest),
        rarest=rarest,
    )


def assess(subject: Subject, cells: Cells, shortest_batch: int | None, detect: bool) -> Finding:
    """Judge a series on what its cells hold now. No earlier check has any say.

    `shortest_batch` is `None` until the screen is through, and `detect` finds the warm-up.
    """
    if not cells.count:
        mean = subject.tail[1] if subject.tail[0] else None
        return Finding(Status.TOO_FEW, mean, needed=floor(subject))
    return assess_past(subject, cells, _skip(subject, cells, detect), shortest_batch)


def _skip(subject: Subject, cells: Cells, detect: bool) -> int:
    return warmup_cells(cells, past_floor=cells.count >= floor(subject)) if detect else 0


def assess_past(
    subject: Subject,
    cells: Cells,
    skip: int,
    shortest_batch: int | None,
    levels: Floats | None = None,
) -> Finding:
    """Judge all but `skip` cells. Their `levels`, if not their means, tell whether they vary."""
    count, goal, least = cells.count, subject.goal, floor(subject)
    kept = keep(cells, skip, subject.tail)
    if count < c.FEWEST_FOR_INTERVAL:
        return Finding(Status.TOO_FEW, kept.mean, needed=least)
    if is_constant(kept.mean, kept.spread, goal):
        # What passed for a warm-up may have been the one rare event so far.
        if skip and not is_constant(kept.mean, keep(cells, 0, subject.tail).spread, goal):
            least = max(least, round(c.SHORT_RUN / subject.density), 5 * kept.cut)
        finding = unvarying(kept, subject, least)
    else:
        finding = _varying(kept, subject, shortest_batch, levels)
    return replace(finding, bounds=natural_bounds(cells.means))


def _varying(
    kept: Truncated, subject: Subject, shortest_batch: int | None, levels: Floats | None
) -> Finding:
    count, goal, cut = subject.series.count, subject.goal, kept.cut
    evidence = weigh(kept.readings(shortest_batch or 1))
    failures, growth = _guards(evidence, subject, cut, screened=shortest_batch is not None)
    if _drifts(kept, evidence, subject):
        return Finding(Status.UNSETTLED, kept.mean, cut=cut, failures=failures)
    monotony, for_variety = variety_guard(kept, subject, levels)
    failures, growth = failures + monotony, max(growth, for_variety)

    rarest = subject.rarest() if subject.rarest else None
    room = allowance(kept, goal, risk(kept, evidence, subject.density, rarest))
    arms = _widened(partial(evidence.arms, goal.confidence), room)
    mean, plain_mean, gain = kept.mean, None, 1.0
    if not failures and (corrected := _corrected(kept, subject, evidence)):
        mean, plain_mean = kept.mean + corrected.shift * kept.spread, kept.mean
        plain_arms, arms = arms, _widened(corrected.arms, room)
        gain = growth_for(plain_arms, max(arms(1)))
    elif evidence.stretch > c.MOST_STRETCH:
        failures += (Failure("skew", evidence.stretch, c.MOST_STRETCH),)
        growth = max(growth, math.sqrt(evidence.stretch / c.MOST_STRETCH))
    trusted = not failures
    status = Status.CONVERGED if trusted else Status.TOO_FEW

    # A pattern may cancel within every cell, and then errs only by its unfinished last round.
    unseen = math.hypot(2 * kept.ragged, subject.hidden, _overtaken(kept, subject, max(arms(1))))
    low, high = (math.hypot(kept.spread * arm, unseen) for arm in arms(1))
    arm, allowed = max(low, high), goal.allowed(mean)
    if arm >= allowed:
        failures += (Failure("width", arm, allowed),)
        growth = max(growth, growth_for(arms, allowed / kept.spread))
        # A huge, slow swing widens an interval as far as zero too, but says nothing of the mean.
        plain = trusted or evidence.effective > kept.size / 10
        if plain and is_near_zero(mean, kept.spread, arm, goal):
            status = Status.NEAR_ZERO
        elif trusted:
            status = Status.TOO_WIDE
    modesty = _modesty(arm, allowed, count * subject.density)
    return Finding(
        status,
        mean,
        kept.spread,
        arms=(low * modesty, high * modesty),
        trusted=trusted,
        cut=cut,
        batch_size=evidence.batch * kept.width,
        needed=count * growth,
        failures=failures,
        plain_mean=plain_mean,
        gain=gain,
        pile_up=rarest if room > WORTH_SAYING * max(arms(1)) else None,
    )


def _overtaken(kept: Truncated, subject: Subject, arm: float) -> float:
    """The bias where quick parts overtake slow ones, as an arm.

    A part that is under way is likelier to be a slow one, by the variance over the mean. From an
    empty start, that much is missing from the output for each. It fades too slowly to be found as
    a warm-up.
    """
    excess = min(kept.spread / abs(kept.mean), c.LARGEST_PILE) if kept.mean else 0.0
    missing = subject.unfinished * excess
    bias = missing * (c.UNFINISHED_LEFT + c.UNFINISHED_EARLY * missing)
    return kept.spread * bias if bias > c.SLIGHT_ARM * arm else 0.0


def _widened(arms: Arms, room: float) -> Arms:
    def widened(growth: float) -> tuple[float, float]:
        low, high = arms(growth)
        return low + room / growth, high + room / growth

    return widened if room else arms


def _corrected(kept: Truncated, subject: Subject, evidence: StandardError) -> CorrectedMean | None:
    """The interval with the model's inputs, if it can be trusted and is the narrower."""
    if not subject.controls or not (correction := kept.correction(subject.controls())):
        return None
    corrected = CorrectedMean(correction, evidence, subject.goal.confidence)
    narrower = max(corrected.arms()) < max(evidence.arms(subject.goal.confidence))
    return corrected if narrower and corrected.stretch() <= c.MOST_CORRECTED_STRETCH else None


def _modesty(arm: float, allowed: float, observations: float) -> float:
    """By what factor to widen the interval of a short run, which may have missed something.

    It stays within the target, so this never makes a run longer.
    """
    return max(min(1 + (c.MODEST_RUN / observations) ** 2, 0.99 * allowed / arm), 1.0)


def _guards(
    evidence: StandardError, subject: Subject, cut: int, *, screened: bool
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
        )
        if fails
    ]
    return tuple(failed), max(growth, least / count, cut / c.LONGEST_WARMUP / count)


def _drifts(kept: Truncated, evidence: StandardError, subject: Subject) -> bool:
    count = subject.series.count
    drifts = kept.cut > c.UNSETTLED_WARMUP * count or evidence.spans < drifting(count)
    return drifts and count >= floor(subject)


def drifting(count: int) -> float:
    """The spans under which a run counts as not settling.

    Those of a slow process grow with the run, while a drift or a random walk stays near 7.
    """
    return float(min(c.DRIFT_SPANS * (count / c.FLOOR) ** c.DRIFT_POWER, c.MOST_DRIFT_SPANS))


def growth_for(arms: Arms, allowed: float) -> float:
    """Roughly the factor by which the run must grow for the longer arm to be `allowed`."""
    # The corrections fade as the run grows, so the square law is an upper bound.
    low, high = 1.0, growth_to_target(max(arms(1)), allowed)
    while high > 1.05 * low:
        middle = math.sqrt(low * high)
        if max(arms(middle)) < allowed:
            high = middle
        else:
            low = middle
    return high
