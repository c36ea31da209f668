"""The copies as one long run, past their warm-ups, for the guarded rule to judge."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from statistics import median_high
from typing import NamedTuple

import numpy as np

from runcontrol.core.settings import Settings
from runcontrol.core.verdict import Subject
from runcontrol.holds.base import Shortage
from runcontrol.inputs.control_variates import Controls
from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.collect.distribution import RatioData
from runcontrol.longrun.collect.histogram import MOST_VALUES, HistogramSample
from runcontrol.longrun.collect.ratio_sums import Unpaired
from runcontrol.longrun.collect.run_data import RunData
from runcontrol.longrun.collect.stream import Stream
from runcontrol.longrun.decide.guarded import GuardedRule, GuardedSeries
from runcontrol.longrun.decide.pile_ups import Recurrence
from runcontrol.longrun.decide.ratios import RatioCells
from runcontrol.studies.pooling.blocks import BlockMeans, joined_cells, joined_ranks
from runcontrol.studies.pooling.control_variates import JoinedDraws, Stretch
from runcontrol.studies.pooling.residual_bias import lingering
from runcontrol.studies.pooling.summary import CopySummary, ProductSummary
from runcontrol.tools.stored import new_buffer

# Past its warm-up, a copy drops a margin of between these shares of the usual length. That grows
# with the work. It varies, so that copies do not all begin at the same point of a day or a week.
MARGIN = (0.01, 0.04)
_MOST_CUT = 0.7


class Member(NamedTuple):
    """A copy in the pool, as the report calls it. `luck` is a number from 0 to 1 of its own.

    It is `current` unless it is left from a time when copies were found too short.
    """

    label: str
    summary: CopySummary
    luck: float
    current: bool = True


class Part(NamedTuple):
    """A product of a `member`, of which the share `cut` is left out."""

    member: Member
    product: ProductSummary
    cut: float

    @property
    def span(self) -> float:
        size = self.product.track.size
        return self.product.span * self.product.track.past(self.cut).size / size if size else 0.0


def parts_of(name: str, members: Sequence[Member], settings: Settings) -> tuple[list[Part], float]:
    """What counts of a product, and the share of a typical copy that all together show as warm-up.

    Each copy drops the longest of its own warm-up, the usual one and that share, and then a margin.
    """
    seen = [(m, m.summary.products[name]) for m in members if name in m.summary.products]
    current = [(m.summary.length, p) for m, p in seen if m.current]
    usual = median_high([p.cut * length for length, p in current] or [0.0])
    usual_span = median_high([p.cut * p.span for _, p in current] or [0.0])
    typical = _typical([m.summary.length for m in members if m.current])
    typical_span = _typical([p.span for _, p in current])
    late, parts = lingering([p for _, p in seen], usual_span, typical_span), []
    for member, product in seen:
        length, draws = member.summary.length, member.summary.draws
        margin = (MARGIN[0] + member.luck * (MARGIN[1] - MARGIN[0])) * typical / length
        margin *= settings.warmup is None
        common = max(usual / length, late / (product.span or 1)) + margin
        if common <= _MOST_CUT or length > _MOST_CUT * typical:
            cut = min(max(product.cut + margin, common), _MOST_CUT)
            if cut and draws and name in draws.shares:  # The controls begin where the series does.
                at_mark = float(draws.shares[name][draws.first_mark(name, cut)])
                cut = at_mark if abs(at_mark - cut) < MARGIN[1] / 2 else cut
            parts.append(Part(member, product, cut))
    return parts, late / (typical_span or 1)


def _typical(sizes: Sequence[float]) -> float:
    """The size of the copy that a moment of all the work lies in, on average."""
    return sum(size * size for size in sizes) / (sum(sizes) or 1)


class _Series(GuardedSeries):
    def period(self) -> None:
        """Each copy looks for its own. The joined series would show the length of a copy."""


class _Stream(Stream):
    @property
    def density(self) -> float:
        if self.kind == "value" and self.series.count > 0.99 * (self.taken - self.dropped):
            return 1
        return (self.taken - self.dropped) / (self.series.count or 1) or 1


@dataclass(slots=True, eq=False)
class Joined(RunData):
    """`parts` has what went into each stream, and `recurs` what may pile up, other than events.

    `hidden` has the error that all copies of a product have in common, as an arm, and `late` the
    share of a typical copy in which its start lingers.
    """

    parts: dict[str, list[Part]] = field(default_factory=dict)
    draws: JoinedDraws | None = None
    recurs: list[Recurrence] = field(default_factory=list)
    hidden: dict[str, float] = field(default_factory=dict)
    late: dict[str, float] = field(default_factory=dict)

    def subject(self, stream: Stream) -> Subject:
        return RunData.subject(self, stream)._replace(hidden=self.hidden.get(stream.name, 0.0))

    def unnamed_recurring(self) -> Iterable[Recurrence]:
        return self.recurs

    def _controls(self, stream: Stream) -> Controls:
        assert self.draws
        kept = [Stretch(p.member.summary.draws, p.cut, p.span) for p in self.parts[stream.name]]
        return self.draws.controls(stream.name, kept, stream.series.count)


def joined(members: Sequence[Member], settings: Settings, *, all_products: bool = True) -> Joined:
    """With `all_products`, also those that cannot hold the run."""
    run = Joined.begin(settings)
    run.rule = GuardedRule(detect_warmup=False)
    summaries = [member.summary for member in members]
    for name in dict.fromkeys(name for summary in summaries for name in summary.products):
        if not (all_products or run.matters(name)):
            continue
        parts, late = parts_of(name, members, settings)
        if parts:
            run.parts[name], run.late[name] = parts, late
            _join(run, name, parts)
    for summary in summaries:
        run.events = dict(Counter(run.events) + Counter(summary.events))
    if draws := [summary.draws for summary in summaries if summary.draws]:
        run.draws = JoinedDraws(draws)
        run.inputs = run.draws.inputs
    run.recurs = _recurring(summaries)
    run.scheduled = list(usual_rarities([member.summary for member in members if member.current]))
    return run


def usual_rarities(summaries: Sequence[CopySummary]) -> Iterator[Shortage]:
    """What most copies are too short for, each as the middle one has it."""
    found = defaultdict[str, list[Shortage]](list)
    for summary in summaries:
        for rarity in summary.rarities:
            found[rarity.name].append(rarity)
    for own in found.values():
        if len(own) > (middle := len(summaries) // 2):
            yield sorted(own, key=lambda rarity: -(rarity.enough or math.inf))[middle]


def _recurring(summaries: Sequence[CopySummary]) -> list[Recurrence]:
    """What recurs in half of the work or more, at the pace at which it does there."""
    times, lengths = defaultdict[str, float](float), defaultdict[str, float](float)
    for summary in summaries:
        for name, count in summary.recurring:
            times[name] += count
            lengths[name] += summary.length
    total = sum(summary.length for summary in summaries)
    common = (name for name in times if 2 * lengths[name] >= total)
    return [Recurrence(name, times[name] * total / lengths[name]) for name in common]


def _join(run: Joined, name: str, parts: list[Part]) -> None:
    products, spans = [part.product for part in parts], [part.span for part in parts]

    def cells(tracks: Iterable[BlockMeans]) -> Cells:
        kept = [track.past(part.cut) for track, part in zip(tracks, parts, strict=True)]
        by_time = products[0].kind != "value"
        return joined_cells(kept, spans if by_time else [track.size for track in kept])

    for kind in dict.fromkeys("ratio" if p.quotient else p.kind for p in products):
        opened = run.open(name, kind)  # It refuses a second kind.
    batch = median_high(product.batch for product in products)
    series = _Series(cells=cells(p.track for p in products), batch_size=batch, passed=True)
    stream = run.streams[name] = _Stream(name, opened.kind, series, derived=opened.derived)
    stream.taken, stream.warm = sum(p.observations for p in products), any(spans)
    stream.dropped = sum(
        p.dropped + int(cut * (p.observations - p.dropped) + 0.25) for _, p, cut in parts
    )
    if opened.ratio:
        tracks = zip(*(product.quotient or () for product in products), strict=True)
        stream.ratio = RatioData(quotient=RatioCells(*map(cells, tracks)))
        if name in run.pairs:
            left = np.sum([product.unpaired or (0, 0) for product in products], axis=0)
            run.pairs[name] = Unpaired(new_buffer(left[:1]), new_buffer(left[1:]))
    if derived := stream.derived:
        for place, within in enumerate(derived.limits):
            within.cells = cells(product.limits[place] for product in products)
        picked = [(p.picks.past(cut), p) for _, p, cut in parts if p.picks]
        weights = [
            picks.size if p.kind == "value" else p.span * picks.rows / (p.picks or picks).rows
            for picks, p in picked
        ]
        derived.ranks = joined_ranks([picks for picks, _ in picked], weights, derived.ranks.focus)
    if opened.sample:
        stream.sample = _sample(parts, spans)


def _sample(parts: list[Part], spans: list[float]) -> HistogramSample:
    """Each copy has its share in the histogram."""
    samples = [p.sample[round(cut * len(p.sample)) :] for _, p, cut in parts]
    drawn = [(values, span) for values, span in zip(samples, spans, strict=True) if len(values)]
    total = sum(span for _, span in drawn) or 1.0
    size = min(MOST_VALUES, sum(len(values) for values, _ in drawn))
    picked = (
        values[np.linspace(0, len(values) - 1, round(size * span / total)).astype(int)]
        for values, span in drawn
    )
    values = np.concatenate([*picked, []])
    return HistogramSample(len(values), positions=np.arange(float(len(values))), values=values)
