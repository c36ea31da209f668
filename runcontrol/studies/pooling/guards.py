"""What must hold of the copies before they may stand for one long run."""

import math
from collections.abc import Iterator, Sequence
from statistics import median, median_low
from typing import NamedTuple

import numpy as np
from scipy import special

from runcontrol.core import calibration as c
from runcontrol.core.report import Status
from runcontrol.core.settings import Goal, Settings
from runcontrol.core.verdict import is_constant
from runcontrol.holds.base import Shortage
from runcontrol.longrun.decide.mean import drifting
from runcontrol.longrun.decide.standard_error import VarianceEstimates, weigh
from runcontrol.stats.intervals import t_quantile
from runcontrol.studies.pooling.joining import Member, Part, usual_rarities
from runcontrol.studies.pooling.plan import FEWEST_COPIES
from runcontrol.studies.pooling.summary import CopySummary, ProductSummary
from runcontrol.tools.formatting import number

# Each copy must outlast its memory and its warm-up so many times. Of what one long run must see of
# rare things, it must see this share.
SPANS, WARMUPS, RARE_SHARE = 40, 4, 1 / 4
# Once copies have passed, they fail only if they fall short by more than chance would make them.
LENIENT = 0.6
# The growth to ask for where nothing says how much it takes, and where there is no data at all.
_BLIND, _NO_DATA = 4, 16
_FEWEST_TELLING_SPANS = 15

# A copy stands apart at so many standard errors; or at so many of the others', if it drifts.
_APART, _ADRIFT = 6, 10
# A gap under this share of the target does no harm. An error that all copies share may take up
# this much of it.
_HARMLESS, _MOST_SHARED = 0.1, 0.4
# The chances at which a shared course is allowed for, and at which it spoils the copies.
_STRETCHES, _SUSPECT, _FALSE_ALARMS = 16, 0.02, 1e-4

# A copy is starved if it has under this share of what one that is no longer has, which is so much.
_STARVED, _PLENTY = 0.05, 40

_LONGER = "Each of the pooled runs must be longer"


class Shortfall(NamedTuple):
    """The copies must be `growth` times as long, for the `reason` that bears on a `product`.

    Those so far are `spoilt` if no later start would mend them, and then a growth without end
    means that no length would.
    """

    product: str | None
    reason: str
    growth: float
    status: Status = Status.TOO_FEW
    spoilt: bool = False
    rarity: Shortage | None = None


def too_little(members: Sequence[Member], names: Sequence[str], bar: float) -> Iterator[Shortfall]:
    """Copies that have too little data, or that are mostly warm-up. `bar` scales what it takes."""
    past = median(sum(map(_past_warmup, m.summary.products.values())) for m in members)
    if past < bar * c.FLOOR:
        seen = any(member.summary.observations for member in members)
        growth = 1.2 * c.FLOOR / past if past else _BLIND if seen else _NO_DATA
        yield Shortfall(None, f"{_LONGER}, with {c.FLOOR:,} observations or more.", growth)
        return
    for name in names:
        products = [m.summary.products.get(name) for m in members]
        size = median(product.track.size if product else 0 for product in products)
        if size < bar * c.FEWEST_FOR_INTERVAL:
            growth = 1.5 * c.FEWEST_FOR_INTERVAL / size if size > 1 else _BLIND
            yield Shortfall(name, f"{_LONGER}, to see enough of it.", growth)
        elif (cut := median(product.cut for product in products if product)) > c.UNSETTLED_WARMUP:
            yield _unsettled(name)
        else:
            yield from mostly_warmup(name, cut, bar)


def mostly_warmup(name: str, share: float, bar: float) -> Iterator[Shortfall]:
    if share * WARMUPS * bar > 1:
        yield Shortfall(name, f"{_LONGER} beside its warm-up.", 2)


def _past_warmup(product: ProductSummary) -> int:
    return product.observations - product.dropped


def _unsettled(name: str) -> Shortfall:
    reason = (
        "It does not settle within one of the pooled runs: so far it drifts or wanders. Check for "
        "a station with more work than it can do. If there is none, each must be far longer."
    )
    return Shortfall(name, reason, _BLIND, Status.UNSETTLED)


def too_brief(members: Sequence[Member], name: str, bar: float) -> Iterator[Shortfall]:
    """Copies that do not far outlast the memory of a product, as all of them together show it."""
    products = [p for m in members if (p := m.summary.products.get(name))]
    if not (read := [(p.spread**2, p.readings) for p in products if p.readings]):
        return
    weights = np.array([variance for variance, _ in read])
    rows = np.array([(*r.variances, r.probe, r.probes) for _, r in read])
    lagged, middle, long, probe, probes = np.average(rows, 0, weights / weights.max()).tolist()
    spans = weigh(VarianceEstimates((lagged, middle, long), probe, probes, 0.0, 1)).spans
    if spans < min(drifting(round(products[0].track.size)), _FEWEST_TELLING_SPANS):
        yield _unsettled(name)
    elif spans < bar * SPANS:
        growth = 1.2 * SPANS / spans if spans > _FEWEST_TELLING_SPANS else _BLIND
        yield Shortfall(name, f"{_LONGER} beside the memory of the output.", growth)


def too_rare(members: Sequence[Member], settings: Settings, bar: float) -> Iterator[Shortfall]:
    """Every copy starts with new machines. So each must see rare things often, not just all."""
    seen = {name for member in members for name in member.summary.events}
    for name, least in (settings.events or dict.fromkeys(sorted(seen), c.EVENTS)).items():
        wanted = RARE_SHARE * min(c.EVENTS, least)
        times = sum(member.summary.events.get(name, 0) for member in members) / len(members)
        if times < bar * wanted:
            reason = f"has happened {number(times)} times a copy, and must {number(wanted)} times."
            rarity = Shortage(f"the event {name!r}", reason, None) if times else None
            yield Shortfall(None, "", wanted / times if times else _NO_DATA, rarity=rarity)
    observations = median(member.summary.observations for member in members) or 1
    for rarity in usual_rarities([member.summary for member in members]):
        wanted = (rarity.enough or math.inf) * (RARE_SHARE if rarity.repeats else 1)
        if bar * wanted > observations:
            rarity = Shortage(f"{rarity.name}, in each copy,", rarity.reason, None)
            yield Shortfall(None, "", wanted / observations, rarity=rarity)


def starved(members: Sequence[Member], name: str) -> list[Member]:
    """The copies with next to none of a product: too little to show a mean, or a silence."""
    lengths = np.array([member.summary.length for member in members])
    counts = np.array([member.summary.count(name) for member in members])
    order = lengths.argsort()
    no_longer = lengths[order].searchsorted(1.1 * lengths, "right") - 1
    most = np.maximum.accumulate(counts[order])[no_longer]
    short = (most >= _PLENTY) & (counts <= np.minimum(_STARVED * most, c.FEWEST_FOR_INTERVAL))
    return [member for member, is_short in zip(members, short, strict=True) if is_short]


def apart(members: Sequence[Member], name: str, settings: Settings) -> list[Member]:
    """The copies whose means lie too far from the middle one's, the furthest first."""
    pairs = [(m, p) for m in members if (p := m.summary.products.get(name))]
    pairs = [(m, p) for m, p in pairs if p.track.size >= c.FEWEST_FOR_INTERVAL]
    spans = np.array([weigh(p.readings).spans if p.readings else math.inf for _, p in pairs])
    if len(pairs) < 2 or np.sort(spans)[len(pairs) // 2] < SPANS / 2:
        return []  # Most do not know their own errors.
    means, own, sizes, cuts = np.array(
        [(p.mean, p.variance, p.span * (1 - p.cut), p.cut) for _, p in pairs]
    ).T
    middle = median_low(means.tolist())
    gaps, adrift = np.abs(means - middle), (spans < _FEWEST_TELLING_SPANS) | (cuts > 1 / WARMUPS)
    # A calm copy has a low mean and a small error of its own, so that of the others counts too.
    noise = own * sizes
    usual = np.maximum(noise.sum() - noise, 0) / (len(pairs) - 1) / sizes
    of_middle = 2 * np.median(own) / len(pairs)
    far = gaps > _APART * np.sqrt(np.maximum(own, usual) + of_middle)
    if not adrift.all():
        far |= adrift & (gaps > _ADRIFT * np.sqrt(noise[~adrift].mean() / sizes + of_middle))
    far &= gaps > _HARMLESS * settings.goal(name, 1).allowed(middle)
    return [pairs[place][0] for place in np.argsort(-gaps, kind="stable") if far[place]]


def twins(members: Sequence[Member], names: Sequence[str]) -> Iterator[Shortfall]:
    """No two copies may have the same output. The first two of a level are equally long."""
    first = dict[tuple[bytes, ...], Member]()
    for member in members:
        products = filter(None, map(member.summary.products.get, names))
        output = tuple(product.track.means.tobytes() for product in products if product.readings)
        if not output or (twin := first.setdefault(output, member)) is member:
            continue
        reason = (
            f"The output of {twin.label} and {member.label} is the same. Each needs its "
            "own seed, and the model must make its generators from that. If nothing in it is "
            "random, one long run will do."
        )
        yield Shortfall(None, reason, math.inf, Status.CORRELATED, spoilt=True)
        return


class Shared(NamedTuple):
    """What the copies' common course adds to the error of their mean, as an `arm`.

    The target `allowed` that much, and `chance` is that of so common a course among independent
    copies.
    """

    arm: float = 0.0
    allowed: float = 0.0
    chance: float = 1.0

    def shortfalls(self, name: str, settings: Settings, tests: int) -> Iterator[Shortfall]:
        # Only the interval of a mean or a ratio can allow for it.
        derived = set(settings.important_rows(name)) - {name}
        if self.chance < _FALSE_ALARMS / tests and (
            derived or self.arm > _MOST_SHARED * self.allowed
        ):
            reason = (
                "The pooled runs rise and fall together, so more of them would not help. Look for "
                "random numbers that the seed does not reach, a long pattern (set `cycle`), or a "
                "slow start."
            )
            yield Shortfall(name, reason, _BLIND, Status.CORRELATED, spoilt=True)


def shared(parts: Sequence[Part], goal: Goal) -> Shared:
    """How far the copies rise and fall together, which more of them would not average out."""
    if len(parts := _most_alike(parts)) < 2:
        return Shared()
    lengths = np.array([part.member.summary.length for part in parts])
    start = float(np.quantile([part.cut for part in parts] * lengths, 0.9))
    if start > lengths.min() * 0.75:
        return Shared()
    times = np.linspace(start, lengths.min(), _STRETCHES + 1)
    table = np.array(
        [p.product.track.stretches(times / end) for p, end in zip(parts, lengths, strict=True)]
    )
    mean = float(table.mean())
    table -= table.mean(axis=1, keepdims=True)
    course, freedom = table.mean(axis=0), _STRETCHES - 1
    common = float(course @ course) / freedom
    noise = float(np.sum((table - course) ** 2)) / (freedom * (len(parts) - 1) * len(parts))
    if common <= noise or is_constant(mean, math.sqrt(common), goal):
        return Shared()
    ratio = common / noise if noise else math.inf
    chance = float(special.fdtrc(freedom, freedom * (len(parts) - 1), ratio))
    arm = t_quantile(goal.confidence, freedom) * math.sqrt((common - noise) / _STRETCHES)
    return Shared(arm * (chance < _SUSPECT), goal.allowed(mean), chance)


def scatter(parts: Sequence[Part], goal: Goal) -> float:
    """What a few copies differ by beyond their own errors, as an arm of their mean.

    Between many, the joined series shows that by itself.
    """
    products = [part.product for part in parts if part.product.readings]
    if not 1 < (count := len(products)) < FEWEST_COPIES:
        return 0.0
    means, own, sizes = np.array([(p.mean, p.variance, p.span * (1 - p.cut)) for p in products]).T
    weights, freedom = sizes / sizes.sum(), count - 1
    noise = float(own @ weights) / count
    between = float((means - means @ weights) ** 2 @ weights) / freedom
    if special.chdtrc(freedom, freedom * between / noise) > _SUSPECT:
        return 0.0
    return t_quantile(goal.confidence, freedom) * math.sqrt(between - noise)


def came_back(
    retrial: CopySummary, first: CopySummary, others: Sequence[Member], name: str
) -> bool:
    """Whether a copy that stood apart at `first` has since been nearer to the others' level."""
    if first.count(name) <= c.FEWEST_FOR_INTERVAL:
        return retrial.count(name) > first.count(name)
    products = (member.summary.products.get(name) for member in others)
    theirs = median_low(p.mean for p in products if p and p.track.size >= c.FEWEST_FOR_INTERVAL)
    count = min(round(retrial.length / first.length / 2), 2 * _STRETCHES)
    shares = np.linspace(first.length / retrial.length, 1, count + 1)
    since, own = retrial.products[name].track.stretches(shares), first.products[name].mean
    return bool(np.any((since - (own + theirs) / 2) * (theirs - own) > 0))


def _most_alike(parts: Sequence[Part]) -> list[Part]:
    """Those of about one length that have the most work in them."""
    parts = [part for part in parts if part.product.track.size >= 2 * _STRETCHES]
    lengths = np.array([part.member.summary.length for part in parts])
    if not parts:
        return []
    order = np.sort(lengths)
    middle = order[order.cumsum().searchsorted(order.sum() / 2)]
    return [p for p, ratio in zip(parts, lengths / middle, strict=True) if 0.7 < ratio < 1.4]
