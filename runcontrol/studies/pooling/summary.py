"""What one copy hands back: a few kilobytes for each product, however long it ran."""

from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from runcontrol import holds
from runcontrol.core.calibration import Calibration
from runcontrol.core.report import Kind
from runcontrol.core.rows import RowKey
from runcontrol.core.shortages import Recurrence, Shortage
from runcontrol.core.verdict import is_constant
from runcontrol.longrun.collect.batch_means import Cells
from runcontrol.longrun.collect.distribution import DistributionData
from runcontrol.longrun.collect.run_data import RunData
from runcontrol.longrun.collect.series import GuardedSeries
from runcontrol.longrun.collect.stream import Stream
from runcontrol.longrun.collect.time_slices import TimeSlices
from runcontrol.longrun.decide.periodicity import period_warning
from runcontrol.longrun.decide.ratios import linearised
from runcontrol.longrun.decide.run_output import RunOutput
from runcontrol.longrun.decide.standard_error import StandardError, VarianceEstimates
from runcontrol.longrun.decide.truncation import crossing_cells, truncate
from runcontrol.stats.arrays import no_values
from runcontrol.studies.pooling.blocks import BlockMeans, BlockQuantiles
from runcontrol.studies.pooling.control_variates import Draws
from runcontrol.tools.stored import Stored

# Journals hold summaries, and note this.
VERSION = 5

_BLOCKS_FOR_EACH_ROW = 4
# So much fewer blocks will do for a product that cannot hold the run.
_COARSER = 3


@dataclass(frozen=True, slots=True)
class ProductSummary:
    """One product of one copy, past a given warm-up, which `dropped` some `observations`.

    `span` is its weight among the copies: the time of a level or a rate, or else its values.
    `cut` is the share of it that looks like a warm-up. Past that, it has that `mean`, `spread` and
    `readings`, unless it is too short or constant.
    The `track` of a ratio is its linear form, and its `quotient` has the three that pool.
    `unpaired` has the sums of the parts of a ratio that found no partner.
    It may be the step of a profile, whose observations are those of its `source` again.
    `full_stop` is what one of the model would add to the sum of its values, if that is known.
    """

    kind: Kind
    observations: int
    dropped: int
    span: float
    track: BlockMeans
    cut: float = 0.0
    mean: float = 0.0
    spread: float = 0.0
    readings: VarianceEstimates | None = None
    quotient: tuple[BlockMeans, BlockMeans, BlockMeans] | None = None
    unpaired: tuple[float, float] | None = None
    limits: tuple[BlockMeans, ...] = ()
    picks: BlockQuantiles | None = None
    sample: Stored = field(default_factory=no_values)
    doubt: str | None = None
    source: str | None = None
    full_stop: float | None = None

    def error(self, c: Calibration) -> StandardError | None:
        return StandardError.of(self.readings, c) if self.readings else None

    def variance(self, c: Calibration) -> float:
        """That of its `mean`."""
        error = self.error(c)
        return self.spread**2 / error.effective if error else 0.0


@dataclass(frozen=True, slots=True)
class CopySummary:
    """A copy of that `length`, which is in its own time.

    It has too little of its `rarities`, and has seen so much of what is `recurring`. Events are
    among neither. `ceased` has the products that fell silent for good, and the time when.
    `unfinished` is the parts that were in process at its end, for each that was through.
    """

    length: float
    products: dict[str, ProductSummary]
    events: dict[str, int]
    rarities: tuple[Shortage, ...]
    recurring: tuple[Recurrence, ...]
    draws: Draws | None
    ceased: dict[str, float] = field(default_factory=dict)
    overtime: float = 0.0
    warnings: tuple[str, ...] = ()
    unfinished: float = 0.0

    @property
    def observations(self) -> int:
        return sum(product.observations for product in self.observed.values())

    @property
    def observed(self) -> dict[str, ProductSummary]:
        """The products without the steps of their profiles."""
        return {name: own for name, own in self.products.items() if own.source is None}

    def count(self, name: str) -> int:
        """The observations of a product."""
        return self.products[name].observations if name in self.products else 0

    def as_data(self) -> dict[str, Any]:
        data: dict[str, Any] = _adapter().dump_python(self, mode="json")
        return data

    @staticmethod
    def from_data(data: Any) -> "CopySummary":
        return _adapter().validate_python(data)


@cache
def _adapter() -> TypeAdapter[CopySummary]:
    return TypeAdapter(CopySummary)


def summarised(run: RunData, length: float, blocks: int, salt: int) -> CopySummary:
    """A run of that length, with each series in so many `blocks`. `salt` is the copy's own."""
    for stream in run.streams.values():
        stream.flush()
    output, own_holds = RunOutput(run), [hold for hold in holds.HOLDS if hold.in_each_copy]
    products = {}
    for name, stream in run.streams.items():
        product = _product(run, stream, blocks if run.matters(name) else blocks // _COARSER, salt)
        products[name] = replace(product, full_stop=output.full_stop(stream))
    rarities = tuple(each for hold in own_holds for each in hold.shortages(output.observed))
    recurring = tuple(each for hold in own_holds for each in hold.recurrences(output.observed))
    draws = (
        Draws.of(run, output.inputs) if output.inputs and output.inputs.inputs.marks.rows else None
    )
    return CopySummary(
        length, products, dict(run.events), rarities, recurring, draws, unfinished=run.unfinished
    )


def _product(run: RunData, stream: Stream, blocks: int, salt: int) -> ProductSummary:
    series, slices = stream.series, stream.converter
    assert isinstance(series, GuardedSeries)
    cells, quotient = series.cells, stream.ratio.quotient if stream.ratio else None
    if quotient and quotient.above.count:
        cells = linearised(quotient, 0) or quotient.above
    # Every copy ends at about the same point of a cycle, so an unfinished one is left out.
    whole = bool(run.settings.cycle and cells.count)
    track = BlockMeans.of(cells, blocks, (0.0, 0.0) if whole else stream.tail)
    span = track.size
    if isinstance(slices, TimeSlices):
        span *= slices.width or slices.now - slices.start
    product = ProductSummary(stream.kind, stream.observations, stream.dropped, span, track)
    if cells.count >= run.settings.calibration.fewest_for_interval:
        product = _with_readings(product, cells, run, stream)
    if stream.source is not None:
        product = _as_step(product, stream, run)
    if quotient:
        above, below, gaps = (BlockMeans.of(part, blocks) for part in quotient.parts)
        pairs = run.pairs.get(stream.name)
        unpaired = (sum(pairs.above), sum(pairs.below)) if pairs else None
        product = replace(product, quotient=(above, below, gaps), unpaired=unpaired)
    if stream.derived:
        product = _with_derived(product, stream.derived, blocks, salt, whole=whole)
    if stream.sample:
        values = np.array(stream.sample.past(0))
        product = replace(product, sample=values[:: -(-len(values) // (4 * blocks)) or 1])
    return product


def _with_readings(
    product: ProductSummary, cells: Cells, run: RunData, stream: Stream
) -> ProductSummary:
    c = run.settings.calibration
    # How far the start reaches beyond that is judged from all copies together.
    skip = crossing_cells(cells, c, past_floor=True) if run.settings.warmup is None else 0
    kept = truncate(cells, skip)
    product = replace(product, cut=kept.cut / cells.count, mean=kept.mean)
    if is_constant(kept.mean, kept.spread, run.settings.goal(RowKey(stream.name), 1)):
        return product
    if not run.matters(stream.name):
        return product
    may_repeat = run.settings.cycle is None and not stream.ratio and stream.source is None
    doubt = period_warning(stream, c) if may_repeat else None
    return replace(product, spread=kept.spread, readings=kept.variance_estimates(c), doubt=doubt)


def _as_step(product: ProductSummary, stream: Stream, run: RunData) -> ProductSummary:
    """All copies start alike, and have too few periods each to show that in a single step."""
    source, cut = run.source_of(stream), product.cut
    if source.profile and run.settings.warmup is None and stream.series.count:
        first = source.profile.first_period.item(source.steps.index(stream))
        cut = max(cut, first / stream.series.count)
    return replace(product, cut=cut, source=source.name)


def _with_derived(
    product: ProductSummary, derived: DistributionData, blocks: int, salt: int, *, whole: bool
) -> ProductSummary:
    limits = tuple(
        BlockMeans.of(w.cells, blocks, w.slices.tail() if w.slices and not whole else (0.0, 0.0))
        for w in derived.limits
    )
    picks = None
    if derived.ranks.count:
        picks = BlockQuantiles.of(derived.ranks, blocks // _BLOCKS_FOR_EACH_ROW, salt)
    elif derived.snapshots and (pool := derived.snapshots.so_far()):
        picks = BlockQuantiles.of_pool(pool)
    return replace(product, limits=limits, picks=picks)
