"""The guarded rule's judgement of one series: warm-up, variance, guards and interval."""

import math

from runcontrol.report import Failure, Status
from runcontrol.rules.base import (
    Finding,
    constant_finding,
    growth_to_target,
    is_constant,
    is_near_zero,
)
from runcontrol.rules.cells import Cells
from runcontrol.settings import Goal
from runcontrol.stats.arrays import running_total
from runcontrol.stats.intervals import skewness, t_quantile, willink_arms
from runcontrol.stats.variance import initial_sequence, moving_sums, overlapping_batch_means
from runcontrol.stats.warmup import first_crossing

FLOOR = 1500
FEWEST_CYCLES = 200
_FEWEST_FOR_INTERVAL = 50
_LONGEST_WARMUP = 0.4


def assess(
    cells: Cells,
    goal: Goal,
    *,
    floor: int,
    shortest_batch: int | None,
    detect_warmup: bool,
    tail: tuple[float, float],
) -> Finding:
    """Judge a series on what its cells hold now. No earlier check has any say."""
    count = cells.count
    if not count + tail[0]:
        return Finding(Status.TOO_FEW, needed=floor)
    skip = first_crossing(cells.means) if detect_warmup and count >= 100 else 0
    means = cells.means[skip:]
    cut = skip * cells.width
    whole = len(means) * cells.width
    if not whole:
        return Finding(Status.TOO_FEW, tail[1], needed=floor)
    centre = float(means.sum()) / len(means)
    deviations = means - centre
    rest, rest_mean, rest_squares = cells.rest()
    kept = whole + rest
    mean = centre + (rest * (rest_mean - centre) + tail[0] * (tail[1] - centre)) / (kept + tail[0])
    squares = float(cells.squares[skip:].sum()) + cells.width * float(deviations @ deviations)
    spread = math.sqrt((squares + rest_squares + rest * (rest_mean - centre) ** 2) / kept)
    if count < _FEWEST_FOR_INTERVAL:
        return Finding(Status.TOO_FEW, mean, needed=floor)
    if is_constant(mean, spread, goal):
        return constant_finding(mean, spread, count, floor, goal)
    deviations /= spread
    geyer, _ = initial_sequence(deviations)
    size = max(len(means) // 40, -(-(shortest_batch or 1) // cells.width))
    size = min(size, len(means) // 4)
    sums = moving_sums(running_total(deviations), size)
    tau = max(geyer, overlapping_batch_means(sums, size), 1e-12) * cells.width
    ess = kept / tau
    t = t_quantile(goal.confidence, min(max(ess / 3, 8), 58))
    low, high = willink_arms(t, skewness(sums) / math.sqrt(40))
    se = spread / math.sqrt(ess)
    failures = []
    if count < floor:
        failures.append(Failure("floor", count, floor))
    if ess < 400:
        failures.append(Failure("information", ess, 400))
    trusted = not failures
    arm, allowed = max(low, high) * se, goal.allowed(mean)
    status = Status.CONVERGED if trusted else Status.TOO_FEW
    if arm >= allowed:
        failures.append(Failure("width", arm, allowed))
        status = Status.TOO_WIDE if trusted else status
        if is_near_zero(mean, spread, arm, goal):
            status = Status.NEAR_ZERO
    if count >= floor and (cut > _LONGEST_WARMUP * count or ess < 12):
        return Finding(Status.UNSETTLED, mean, failures=tuple(failures))
    needed = max(floor, count * max(400 / ess, growth_to_target(arm, allowed)))
    return Finding(
        status,
        mean,
        spread,
        (low * se, high * se),
        trusted,
        cut,
        size * cells.width,
        needed,
        tuple(failures),
    )
