"""One scenario's pool, which takes its copies from the study's store."""

import math
from collections.abc import Iterator, Sequence
from statistics import median

from runcontrol.core.report import Ending, Status
from runcontrol.core.rows import RowKey, requested_row
from runcontrol.core.settings import Settings
from runcontrol.core.shortages import Shortage
from runcontrol.holds.rare_events import event_label
from runcontrol.longrun.collect.product_rows import derived_rows
from runcontrol.studies.pooling.growing_pool import GrowingPool
from runcontrol.studies.pooling.joining import PooledOutput
from runcontrol.studies.pooling.plan import CopyId
from runcontrol.studies.pooling.pool import Pool
from runcontrol.studies.what_if.copies import CopyStore, MadeCopy, Steps
from runcontrol.studies.what_if.overload import Rise, rise_in
from runcontrol.studies.what_if.timeline import Timeline
from runcontrol.tools.checks import suggestion
from runcontrol.tools.formatting import in_words, number

_IF_SLOW = (
    "Look for a station with more work than it can do. If the model is only slow to settle, give a "
    "`warmup` that covers its start."
)
# Copies that rise or wander are far too short, so they grow by more levels than one.
_LEVELS_IF_RISING, _LEVELS_IF_WANDERING = 3, 2


class UnknownProductError(Exception):
    """The settings name a product that the model does not seem to have."""


class ScenarioPool(GrowingPool):
    """`given_up` says in words why it was given up, if it was. `rise` is of its latest copies."""

    def __init__(self, name: str, store: CopyStore, settings: Settings) -> None:
        super().__init__(store.jobs.tasks[name])
        self.name, self.store = name, store
        self.asked = self.settings = settings
        self.made: dict[CopyId, MadeCopy] = {}
        self.given_up = ""
        self._lacks_product = False
        self._place = store.names.index(name)
        self.rise: Rise | None = None
        self._all_output: tuple[Pool, PooledOutput] | None = None

    @property
    def timelines(self) -> dict[CopyId, Timeline]:
        """Those of the copies that count."""
        made = ((job, self.made[job].timeline) for job in self.pooled)
        return {job: timeline for job, timeline in made if timeline}

    @property
    def fault(self) -> Status | None:
        """What is wrong with a scenario that no number of copies would mend."""
        if self.ended is Ending.CEASED:
            return Status.CEASED
        if self.ended is Ending.DECLINED:
            if self._lacks_product:
                return Status.NO_DATA
            copied = not self.given_up and not self.pool.outliers
            return Status.CORRELATED if copied else Status.UNSETTLED
        return None

    def rows(self, *, only_important: bool) -> list[RowKey]:
        """Those of the products that it has seen."""
        settings, keys = self.settings, []
        seen = (each for copy in self.pool.copies for each in copy.summary.products.items())
        for name, product in dict(seen).items():
            if only_important and not settings.important_rows(name):
                continue
            if name not in self.output_for(name).parts:
                continue
            if product.quotient:
                keys.append(RowKey(name, "ratio"))
            else:
                keys += [RowKey(name), *derived_rows(settings, name, product.kind)]
        return [key for key in keys if settings.is_important(key) or not only_important]

    def output_for(self, product: str) -> PooledOutput:
        if product in self.pool.important:
            return self.pool.output
        if self._all_output is None or self._all_output[0] is not self.pool:
            output = PooledOutput(self.pool.copies, self.settings, all_products=True)
            self._all_output = self.pool, output
        return self._all_output[1]

    def step(self, job: CopyId, others: Sequence["ScenarioPool"] = ()) -> Steps[None]:
        """Take that copy. Idle workers may make the next ones, of the `others` too."""
        jobs, pools = self.store.jobs, (self, *others)
        number = jobs.number(self._place, job)
        ahead = [jobs.number(pool._place, each) for each in self.ahead() for pool in pools]
        made = yield from self.store.fetch(number, job.length(self.task.base), ahead)
        if made is None:
            self.ended = Ending.CAP
            return
        self.made[job] = made
        self._hold_for_events_seen()
        self.take(job, made.summary)
        if made.timeline and self.ended in (None, Ending.CAP):
            self._look_for_overload(job.level)

    def check(self) -> None:
        self._check(self.pool)

    def shortages(self) -> list[Shortage]:
        return [*self._unseen_events(), *self.pool.output.shortages()]

    def _count(self, event: str) -> int:
        return sum(made.summary.events.get(event, 0) for made in self.made.values())

    def _hold_for_events_seen(self) -> None:
        """A scenario may remove an event, so its copies must see only those that it has."""
        if self.asked.events:
            seen = {name: n for name, n in self.asked.events.items() if self._count(name)}
            if seen != (self.settings.events or {}):
                self.settings = self.asked.replace(events=seen or None)

    def _unseen_events(self) -> Iterator[Shortage]:
        """One counts as removed once it would have come often enough in another scenario."""
        for name, least in (self.asked.events or {}).items():
            expected = self.store.event_rate(name) * self.spent
            if expected < least and not self._count(name):
                enough = self.pool.output.observed.size * least / expected if expected else None
                yield Shortage(event_label(name), f"has not happened in {self.name!r}.", enough)

    def _look_for_overload(self, level: int) -> None:
        alike = [made for job, made in self.made.items() if job.level == level and made.timeline]
        if len(alike) < 2:
            return
        c, floor = self.calibration, self.settings.floor
        size = median(_most_observations(made) for made in alike)
        within = f"in copies of length {number(alike[0].summary.length)}"
        rise, patience = rise_in(alike, self.asked), max(c.rising_copy, floor)
        short = self.pool.shortfalls if not self.passed else ()
        wandering = [each.product for each in short if each.status is Status.UNSETTLED]
        lacking = set(self.pool.important) - self.store.products[self.name].keys()
        if lacking and size >= patience:
            self._give_up_for_lack_of(min(lacking))
        elif rise and rise.steady and self.rise and size >= patience:
            self._give_up(f"{_capitalised(rise.what)} keeps rising, {within}. {_IF_SLOW}")
        elif (rise or wandering) and size >= max(c.wandering_copy, floor):
            what = rise.what if rise else repr(wandering[0])
            self._give_up(f"{_capitalised(what)} still drifts or wanders, {within}. {_IF_SLOW}")
        elif rise:
            levels = math.ceil(math.log2(patience / max(size, 1)))
            self.keep_up(level + min(max(levels, 1), _LEVELS_IF_RISING))
        elif wandering:
            self.keep_up(level + _LEVELS_IF_WANDERING)
        self.rise = rise

    def keep_up(self, level: int) -> None:
        """Go on with copies that are at least so long."""
        if level > self.plan.level and not self.ended:
            self.lengthen(level)

    def _give_up_for_lack_of(self, product: str) -> None:
        seen = list({name: None for own in self.store.products.values() for name in own})
        row = requested_row(product)
        if row and row.product in seen:
            raise UnknownProductError(f"For the row {product!r}, set {row.setting}=[{row.at:g}].")
        self.store.lacking.add(self.name)
        # Another scenario may have it. But a misspelt name must not cost a run of them all.
        if product not in seen and len(self.store.lacking) >= min(len(self.store.names), 3):
            raise UnknownProductError(
                f"{product!r} has not been observed in {in_words(sorted(self.store.lacking))}, "
                f"whose products are {seen}.{suggestion(product, seen)} If it is only rare, set a "
                "`floor`."
            )
        self._lacks_product = True
        self._give_up(f"It has never observed {product!r}, which every scenario must.")

    def _give_up(self, reason: str) -> None:
        self.ended, self.given_up = Ending.DECLINED, reason


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _most_observations(made: MadeCopy) -> int:
    products = made.summary.products.values()
    return max((product.observations - product.dropped for product in products), default=0)
