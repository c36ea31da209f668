"""The copies laid end to end, past their warm-ups, as output for the guarded rule to judge.

This is replicated batch means (Argon and Andradóttir, 2006), with the batches of one long run.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from runcontrol import holds
from runcontrol.core.rows import RowKey
from runcontrol.core.settings import Goal, Settings
from runcontrol.core.shortages import Recurrence, Shortage
from runcontrol.holds.base import Observed
from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.collect.distribution import DistributionData
from runcontrol.longrun.collect.histogram import MOST_VALUES, HistogramSample
from runcontrol.longrun.collect.product_rows import check_same_kind, count_important, derived_rows
from runcontrol.longrun.collect.ratio_sums import RatioCells, Unpaired
from runcontrol.longrun.decide.output import ProductOutput
from runcontrol.longrun.decide.output_series import OutputSeries, floor_of
from runcontrol.studies.pooling.blocks import BlockMeans, joined_cells, joined_ranks
from runcontrol.studies.pooling.control_variates import JoinedDraws, Stretch
from runcontrol.studies.pooling.summary import CopySummary
from runcontrol.studies.pooling.truncation import PooledCopy, TruncatedCopy, truncated_parts
from runcontrol.tools.stored import new_buffer


class PooledOutput:
    """The output of some `members`: of `all_products`, or of those that can hold the run.

    `parts` has what counts of each product. `late` has the share of a typical copy in which its
    start still shows. `important` counts the rows that can hold the run.
    """

    def __init__(
        self, members: Sequence[PooledCopy], settings: Settings, *, all_products: bool
    ) -> None:
        self.members, self.settings = members, settings
        self.parts: dict[str, list[TruncatedCopy]] = {}
        self.late: dict[str, float] = {}
        self._cuts: dict[str, dict[str, float]] = {}
        self._derived: dict[str, tuple[RowKey, ...]] = dict.fromkeys(settings.ratios or (), ())
        for name in dict.fromkeys(name for m in members for name in m.summary.products):
            if all_products or settings.important_rows(name):
                self._add(name)
        asked = {name: settings.rows(name) for name in settings.products_named()} | self._derived
        self.important = sum(count_important(settings, *each) for each in asked.items())

    def _add(self, name: str) -> None:
        parts, late = truncated_parts(name, self.members, self.settings)
        if not parts:
            if self.settings.step(name):  # All of it is warm-up, but a profile has no gaps.
                self._derived[name] = ()
            return
        first, *others = ("ratio" if p.product.quotient else p.product.kind for p in parts)
        for other in others:
            check_same_kind(name, first, other)
        if parts[0].product.source is not None:
            parts = self._past_warmup_of(parts[0].product.source, parts)
        self.parts[name], self.late[name] = parts, late
        self._derived[name] = derived_rows(self.settings, name, first)

    def _past_warmup_of(self, source: str, steps: list[TruncatedCopy]) -> list[TruncatedCopy]:
        """A step drops at least the warm-up of its product, which has more values to show it."""
        if source not in self._cuts:
            parts, _ = truncated_parts(source, self.members, self.settings)
            self._cuts[source] = {part.copy.label: part.cut for part in parts}
        cuts = self._cuts[source]
        return [step._replace(cut=max(step.cut, cuts.get(step.copy.label, 0))) for step in steps]

    @property
    def names(self) -> list[str]:
        """The products, among which are all the ratios of the settings, seen or not."""
        return list(self._derived)

    def goal(self, key: RowKey) -> Goal:
        return self.settings.goal(key, self.important)

    @cached_property
    def draws(self) -> JoinedDraws | None:
        draws = [member.summary.draws for member in self.members if member.summary.draws]
        return JoinedDraws(draws, self.settings.calibration) if draws else None

    @cached_property
    def observed(self) -> Observed:
        products = Counter[str]()
        for member in self.members:
            products.update({name: member.summary.count(name) for name in member.summary.observed})
        events = sum((Counter(member.summary.events) for member in self.members), Counter())
        inputs = self.draws.summary if self.draws else None
        return Observed(self.settings, sum(products.values()), products, events, inputs)

    def shortages(self, of_copies: Sequence[Shortage] = ()) -> list[Shortage]:
        """What the holds wait for in all copies together, and in the single ones."""
        of_copies = of_copies or list(
            usual_shortages([m.summary for m in self.members if m.current])
        )
        open_yet = (each for each in of_copies if self.observed.size < (each.enough or math.inf))
        return holds.shortages(self.observed, also=open_yet)

    @cached_property
    def rarest(self) -> Recurrence | None:
        of_all = (hold for hold in holds.HOLDS if not hold.in_each_copy)
        found = [rare for hold in of_all for rare in hold.recurrences(self.observed)]
        return holds.rarest(found + _recurring([member.summary for member in self.members]))

    def product(self, name: str, shared_error: float = 0.0) -> ProductOutput:
        """`shared_error` is what all copies of it have in common, as an arm."""
        if name not in self.parts:
            series = self._series(name, Cells(), 1, 0.0)
            no_pairs = None if self.settings.step(name) else RatioCells()
            return ProductOutput(name, "value", 0, 0, False, series, ratio_cells=no_pairs)
        parts = self.parts[name]
        products = [part.product for part in parts]
        kind, observations = products[0].kind, sum(product.observations for product in products)
        dropped = sum(
            p.dropped + int(cut * (p.observations - p.dropped) + 0.25) for _, p, cut in parts
        )
        cells, kept = _cells(parts, (product.track for product in products)), observations - dropped
        one_each = kind == "value" and cells.count > 0.99 * kept
        density = 1 if one_each else kept / (cells.count or 1) or 1
        ratio_cells = unpaired = sample = None
        if products[0].quotient:
            each_side = zip(*(product.quotient or () for product in products), strict=True)
            ratio_cells = RatioCells(*(_cells(parts, side) for side in each_side))
            above, below = np.sum([product.unpaired or (0, 0) for product in products], axis=0)
            if products[0].unpaired:
                unpaired = Unpaired(new_buffer([above]), new_buffer([below]))
        elif name in self.settings.review:
            sample = _sample(parts)
        return ProductOutput(
            name=name,
            kind=kind,
            observations=observations,
            dropped=dropped,
            warm=any(part.span for part in parts),
            series=self._series(name, cells, density, shared_error),
            distribution=_distribution(parts, self._derived[name]),
            ratio_cells=ratio_cells,
            unpaired=unpaired,
            sample=sample,
        )

    def _series(self, name: str, cells: Cells, density: float, shared_error: float) -> OutputSeries:
        controls = None
        if self.draws and not self.settings.step(name):
            kept = [Stretch(p.copy.summary.draws, p.cut, p.span) for p in self.parts.get(name, ())]
            controls = partial(self.draws.controls, name, kept, cells.count)
        return OutputSeries(
            cells=cells,
            goal=self.goal(RowKey(name)),
            calibration=self.settings.calibration,
            floor=floor_of(self.settings, density),
            find_warmup=False,
            density=density,
            rarest=lambda: self.rarest,
            full_stop=lambda: _full_stop(self.parts.get(name, [])),
            controls=controls,
            shared_error=shared_error,
            unfinished=_unfinished(self.parts.get(name, [])),
        )


def usual_shortages(summaries: Sequence[CopySummary]) -> Iterator[Shortage]:
    """What most copies are too short for, each as the middle one has it."""
    found, middle = defaultdict[str, list[Shortage]](list), len(summaries) // 2
    for summary in summaries:
        for shortage in summary.rarities:
            found[shortage.name].append(shortage)
    for own in found.values():
        if len(own) > middle:
            yield sorted(own, key=lambda shortage: -(shortage.enough or math.inf))[middle]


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


def _full_stop(parts: list[TruncatedCopy]) -> float | None:
    """The worst by the long copies, if they all can tell. A short one has seen too few repairs."""
    longest = max((part.span for part in parts), default=0.0)
    stops = [part.product.full_stop for part in parts if 2 * part.span >= longest]
    return max(filter(None, stops)) if stops and all(stops) else None


def _unfinished(parts: list[TruncatedCopy]) -> float:
    """The parts in process for each that is through. Every copy has some, so more do not help."""
    timed = [part for part in parts if _is_of_parts(part)]
    through = sum(part.product.observations for part in timed)
    left = sum(part.copy.summary.unfinished * part.product.observations for part in timed)
    return left / (through or 1)


def _is_of_parts(part: TruncatedCopy) -> bool:
    """The steps of a level or a rate are kept as values too."""
    source = part.product.source
    return (part.product if source is None else part.copy.summary.products[source]).kind == "value"


def _cells(parts: list[TruncatedCopy], blocks: Iterable[BlockMeans]) -> Cells:
    """Some blocks of each part, end to end. Those of a level or a rate weigh by their time."""
    kept = [own.past(part.cut) for own, part in zip(blocks, parts, strict=True)]
    if parts[0].product.kind == "value":
        return joined_cells(kept, [own.size for own in kept])
    return joined_cells(kept, [part.span for part in parts])


def _distribution(parts: list[TruncatedCopy], rows: tuple[RowKey, ...]) -> DistributionData | None:
    if not rows:
        return None
    joined = DistributionData.begin(rows)
    for place, within in enumerate(joined.limits):
        within.cells = _cells(parts, (part.product.limits[place] for part in parts))
    kept, weights = [], []
    for _, product, cut in parts:
        if product.picks:
            own = product.picks.past(cut)
            kept.append(own)
            by_time = product.span * own.rows / product.picks.rows
            weights.append(own.size if product.kind == "value" else by_time)
    joined.ranks = joined_ranks(kept, weights, joined.ranks.focus)
    return joined


def _sample(parts: list[TruncatedCopy]) -> HistogramSample:
    """Each copy has its share in the histogram."""
    samples = [p.sample[round(cut * len(p.sample)) :] for _, p, cut in parts]
    drawn = [
        (values, part.span) for values, part in zip(samples, parts, strict=True) if len(values)
    ]
    total = sum(span for _, span in drawn) or 1.0
    size = min(MOST_VALUES, sum(len(values) for values, _ in drawn))
    picked = (
        values[np.linspace(0, len(values) - 1, round(size * span / total)).astype(int)]
        for values, span in drawn
    )
    values = np.concatenate([*picked, []])
    return HistogramSample(len(values), positions=np.arange(float(len(values))), values=values)
