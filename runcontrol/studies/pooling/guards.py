"""What must hold of the copies before they may stand for one long run."""

import math
from collections.abc import Iterator, Sequence
from statistics import median, median_low
from typing import NamedTuple

import numpy as np
from scipy import special

from runcontrol.core.calibration import Calibration
from runcontrol.core.report import Status
from runcontrol.core.settings import Goal, Settings
from runcontrol.core.shortages import Shortage
from runcontrol.core.verdict import is_constant
from runcontrol.holds.rare_events import event_label
from runcontrol.longrun.decide.guards import drift_spans
from runcontrol.longrun.decide.standard_error import StandardError, VarianceEstimates
from runcontrol.stats.intervals import t_quantile
from runcontrol.studies.pooling.joining import usual_shortages
from runcontrol.studies.pooling.plan import FEWEST_COPIES, TRIAL_COPIES
from runcontrol.studies.pooling.summary import CopySummary, ProductSummary
from runcontrol.studies.pooling.truncation import PooledCopy, TruncatedCopy
from runcontrol.tools.formatting import number

# The copies' common course is read in so many stretches, and of those the slowest waves count.
_STRETCHES, _WAVES = 128, 15
_COSINES = np.cos(
    np.outer(np.arange(_STRETCHES) + 0.5, np.arange(1, _WAVES + 1)) * np.pi / _STRETCHES
)

_LONGER = "Each of the pooled runs must be longer"


class Shortfall(NamedTuple):
    """The copies must be `growth` times as long, for the `reason` that bears on a `product`.

    Where nothing says how much it takes, they double. Those so far are `unusable` if no later start
    would mend them, and then a growth without end means that no length would.
    """

    product: str | None
    reason: str
    growth: float = 2
    status: Status = Status.TOO_FEW
    unusable: bool = False
    shortage: Shortage | None = None


def too_few_observations(
    copies: Sequence[PooledCopy], names: Sequence[str], leniency: float, c: Calibration
) -> Iterator[Shortfall]:
    """Copies with too little data, or mostly warm-up. `leniency` scales the limits."""
    past = median(sum(map(_past_warmup, copy.summary.observed.values())) for copy in copies)
    if past < leniency * c.floor:
        growth = c.floor / past if past else math.inf
        yield Shortfall(None, f"{_LONGER}, with {c.floor:,} observations or more.", growth)
        return
    for name in names:
        products = [copy.summary.products.get(name) for copy in copies]
        size = median(product.track.size if product else 0 for product in products)
        if size < leniency * c.fewest_for_interval:
            # Next to none says nothing of its pace: the copies may have deadlocked.
            short = Shortfall(name, f"{_LONGER}, to see enough of it.")
            yield short._replace(growth=c.fewest_for_interval / size) if size > 1 else short
            continue
        cut = median(product.cut for product in products if product)
        if cut > c.unsettled_warmup:
            yield _unsettled(name)
        else:
            yield from mostly_warmup(name, cut, leniency, c)


def too_few_periods(
    copies: Sequence[PooledCopy], settings: Settings, leniency: float
) -> Iterator[Shortfall]:
    """The steps of a profile drop the first period of each copy as a warm-up."""
    if settings.profile and settings.warmup is None:
        wanted = settings.calibration.copy_warmups
        periods = median(copy.summary.length for copy in copies) / settings.profile.period
        if periods < leniency * wanted:
            reason = f"{_LONGER}, with {wanted:g} periods of the profile or more, or give `warmup`."
            yield Shortfall(None, reason, wanted / periods)


def mostly_warmup(name: str, share: float, leniency: float, c: Calibration) -> Iterator[Shortfall]:
    if share * c.copy_warmups * leniency > 1:
        yield Shortfall(name, f"{_LONGER} beside its warm-up.")


def _past_warmup(product: ProductSummary) -> int:
    return product.observations - product.dropped


def _unsettled(name: str) -> Shortfall:
    reason = (
        "It does not settle within one of the pooled runs: so far it drifts or wanders. Check for "
        "a station with more work than it can do. If there is none, each must be far longer."
    )
    return Shortfall(name, reason, status=Status.UNSETTLED)


def too_short_for_memory(
    copies: Sequence[PooledCopy], name: str, leniency: float, c: Calibration
) -> Iterator[Shortfall]:
    """Copies that do not far outlast the memory of a product, as all of them together show it."""
    products = [copy.summary.products[name] for copy in copies if name in copy.summary.products]
    read = [(p.spread**2, p.readings) for p in products if p.readings]
    if not read:
        return
    weights = np.array([variance for variance, _ in read])
    rows = np.array([(*r.variances[:2], r.probe, r.probes) for _, r in read])
    lagged, batched, probe, probes = np.average(rows, 0, weights / weights.max()).tolist()
    spans = StandardError.of(VarianceEstimates((lagged, batched), probe, probes, 0.0, 1), c).spans
    if spans < min(drift_spans(round(products[0].track.size), c), c.copy_telling_spans):
        yield _unsettled(name)
    elif spans < leniency * c.fewest_spans:
        reason = f"{_LONGER} beside the memory of the output."
        yield Shortfall(name, reason, c.fewest_spans / spans)


def too_few_rare_events(
    copies: Sequence[PooledCopy], settings: Settings, leniency: float
) -> Iterator[Shortfall]:
    """Every copy starts with new machines. So each must see rare things often, not just all.

    The trial copies together must see as many as one long run must.
    """
    c = settings.calibration
    seen = {name for copy in copies for name in copy.summary.events}
    for name, least in (settings.events or dict.fromkeys(sorted(seen), c.events)).items():
        wanted = min(c.events, least) / TRIAL_COPIES
        times = sum(copy.summary.events.get(name, 0) for copy in copies) / len(copies)
        if times < leniency * wanted:
            reason = f"has happened {number(times)} times a copy, and must {number(wanted)} times."
            shortage = Shortage(event_label(name), reason, None) if times else None
            yield Shortfall(None, "", wanted / times if times else math.inf, shortage=shortage)
    observations = median(copy.summary.observations for copy in copies) or 1
    for shortage in usual_shortages([copy.summary for copy in copies]):
        wanted = (shortage.enough or math.inf) / (TRIAL_COPIES if shortage.repeats else 1)
        if leniency * wanted > observations:
            shortage = Shortage(f"{shortage.name}, in each copy,", shortage.reason, None)
            yield Shortfall(None, "", wanted / observations, shortage=shortage)


def starved(copies: Sequence[PooledCopy], name: str, c: Calibration) -> list[PooledCopy]:
    """The copies with next to none of a product: too little to show a mean, or a silence."""
    lengths = np.array([copy.summary.length for copy in copies])
    counts = np.array([copy.summary.count(name) for copy in copies])
    order = lengths.argsort()
    no_longer = lengths[order].searchsorted(1.1 * lengths, "right") - 1
    most = np.maximum.accumulate(counts[order])[no_longer]
    short = (most >= c.fewest_for_interval) & (
        counts <= np.minimum(c.starved_share * most, c.fewest_for_interval)
    )
    return [copy for copy, is_short in zip(copies, short, strict=True) if is_short]


def outliers(copies: Sequence[PooledCopy], name: str, settings: Settings) -> list[PooledCopy]:
    """The copies whose means lie too far from the middle one's, the furthest first."""
    c = settings.calibration
    pairs = [
        (copy, copy.summary.products[name]) for copy in copies if name in copy.summary.products
    ]
    pairs = [(copy, p) for copy, p in pairs if p.track.size >= c.fewest_for_interval]
    errors = [product.error(c) for _, product in pairs]
    spans = np.array([error.spans if error else math.inf for error in errors])
    if len(pairs) < 2 or np.sort(spans)[len(pairs) // 2] < c.copy_telling_spans:
        return []  # Most do not know their own errors.
    means, own, sizes = np.array(
        [(p.mean, p.variance(c), p.span * (1 - p.cut)) for _, p in pairs]
    ).T
    middle = median_low(means.tolist())
    gaps = np.abs(means - middle)
    # A calm copy has a low mean and a small error of its own, so that of the others counts too.
    noise = own * sizes
    usual = np.maximum(noise.sum() - noise, 0) / (len(pairs) - 1) / sizes
    of_middle = 2 * np.median(own) / len(pairs)
    errors_apart = t_quantile(1 - c.false_alarms / FEWEST_COPIES, c.copy_telling_spans)
    far = gaps > errors_apart * np.sqrt(np.maximum(own, usual) + of_middle)
    if is_constant(middle, float(gaps.max()), settings.goal(name, 1)):
        return []  # They differ only by rounding.
    return [pairs[place][0] for place in np.argsort(-gaps, kind="stable") if far[place]]


def duplicates(copies: Sequence[PooledCopy], names: Sequence[str]) -> Iterator[Shortfall]:
    """No two copies may have the same output. The first two of a level are equally long."""
    first = dict[tuple[bytes, ...], PooledCopy]()
    for copy in copies:
        products = filter(None, map(copy.summary.products.get, names))
        output = tuple(product.track.means.tobytes() for product in products if product.readings)
        earlier = first.setdefault(output, copy)
        if not output or earlier is copy:
            continue
        reason = (
            f"The output of {earlier.label} and {copy.label} is the same. Each needs its "
            "own seed, and the model must make its generators from that. If nothing in it is "
            "random, one long run will do."
        )
        yield Shortfall(None, reason, math.inf, Status.CORRELATED, unusable=True)
        return


class CommonError(NamedTuple):
    """What the copies' common course adds to the error of their mean, as an `arm`.

    The target `allowed` that much, and `chance` is that of so common a course among independent
    copies.
    """

    arm: float = 0.0
    allowed: float = 0.0
    chance: float = 1.0

    def shortfalls(self, name: str, settings: Settings, tests: int) -> Iterator[Shortfall]:
        # Only the interval of a mean or a ratio can allow for it.
        c = settings.calibration
        derived = set(settings.important_rows(name)) - {name}
        if self.chance < c.false_alarms / tests and (derived or self.arm > self.allowed):
            reason = (
                "The pooled runs rise and fall together, so more of them would not help. Look for "
                "random numbers that the seed does not reach, a long pattern (set `cycle`), or a "
                "slow start."
            )
            yield Shortfall(name, reason, status=Status.CORRELATED, unusable=True)


def common_error(parts: Sequence[TruncatedCopy], goal: Goal, c: Calibration) -> CommonError:
    """How far the copies rise and fall together, which more of them would not average out.

    It is the F-test for the effect of time, in an analysis of variance of copies by slow cosines.
    Each cosine varies as the mean does. Unlike a batch mean, it takes in little of a quick pattern,
    such as a day, which cancels within each copy.
    """
    parts = _most_alike(parts)
    if len(parts) < 2:
        return CommonError()
    lengths = np.array([part.copy.summary.length for part in parts])
    start = float(np.quantile([part.cut for part in parts] * lengths, 0.9))
    if start > lengths.min() * 0.75:
        return CommonError()
    times = np.linspace(start, lengths.min(), _STRETCHES + 1)
    table = np.array(
        [p.product.track.stretches(times / end) for p, end in zip(parts, lengths, strict=True)]
    )
    mean = float(table.mean())
    waves = (table - mean) @ _COSINES * math.sqrt(2) / _STRETCHES
    course, freedom = waves.mean(axis=0), _WAVES * (len(parts) - 1)
    common = float(course @ course) / _WAVES
    noise = float(np.sum((waves - course) ** 2)) / (freedom * len(parts))
    if common <= noise or is_constant(mean, math.sqrt(common), goal):
        return CommonError()
    ratio = common / noise if noise else math.inf
    chance = float(special.fdtrc(_WAVES, freedom, ratio))
    arm = t_quantile(goal.confidence, _WAVES) * math.sqrt(common - noise)
    return CommonError(arm if chance < c.suspected_chance else 0.0, goal.allowed(mean), chance)


def between_copy_error(parts: Sequence[TruncatedCopy], goal: Goal, c: Calibration) -> float:
    """What a few copies differ by beyond their own errors, as an arm of their mean.

    Between many, the joined series shows that by itself.
    """
    products = [part.product for part in parts if part.product.readings]
    count = len(products)
    if not 1 < count < FEWEST_COPIES:
        return 0.0
    means, own, sizes = np.array(
        [(p.mean, p.variance(c), p.span * (1 - p.cut)) for p in products]
    ).T
    weights, freedom = sizes / sizes.sum(), count - 1
    noise = float(own @ weights) / count
    between = float((means - means @ weights) ** 2 @ weights) / freedom
    if special.chdtrc(freedom, freedom * between / noise) > c.suspected_chance:
        return 0.0
    return t_quantile(goal.confidence, freedom) * math.sqrt(between - noise)


def came_back(
    retrial: CopySummary,
    first: CopySummary,
    others: Sequence[PooledCopy],
    name: str,
    c: Calibration,
) -> bool:
    """Whether a copy that stood apart at `first` has since been nearer to the others' level."""
    if first.count(name) <= c.fewest_for_interval:
        return retrial.count(name) > first.count(name)
    products = (copy.summary.products.get(name) for copy in others)
    theirs = median_low(p.mean for p in products if p and p.track.size >= c.fewest_for_interval)
    count = min(round(retrial.length / first.length / 2), 2 * _WAVES)
    shares = np.linspace(first.length / retrial.length, 1, count + 1)
    since, own = retrial.products[name].track.stretches(shares), first.products[name].mean
    return bool(np.any((since - (own + theirs) / 2) * (theirs - own) > 0))


def _most_alike(parts: Sequence[TruncatedCopy]) -> list[TruncatedCopy]:
    """Those of about one length that have the most work in them."""
    parts = [part for part in parts if part.product.track.size >= 2 * _WAVES]
    lengths = np.array([part.copy.summary.length for part in parts])
    if not parts:
        return []
    order = np.sort(lengths)
    middle = order[order.cumsum().searchsorted(order.sum() / 2)]
    return [p for p, ratio in zip(parts, lengths / middle, strict=True) if 0.7 < ratio < 1.4]
