"""Frozen results: what every part of the package hands back."""

import enum
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import Any, Literal

from runcontrol._moved import with_baselines
from runcontrol._version import VERSION
from runcontrol.tools.checks import product_name, suggestion, unboxed
from runcontrol.tools.disk import FilePath, write_atomically
from runcontrol.tools.formatting import for_stdout

Kind = Literal["value", "level", "rate"]
Unit = Literal["observations", "runs"]


class Status(enum.StrEnum):
    """Where a product stands. `Estimate.advice` says the same in a sentence."""

    CONVERGED = "converged"
    CONSTANT = "constant"
    IDENTICAL = "identical in all runs"
    NO_DATA = "no data"
    WARMING_UP = "warming up"
    TOO_FEW = "too little data"
    CORRELATED = "correlated"
    TOO_WIDE = "too wide"
    NEAR_ZERO = "near zero"
    UNSETTLED = "does not settle"
    CEASED = "ceased"
    CHOSEN = "chosen"
    BEATEN = "beaten"
    NO_BETTER = "no better"
    MEETS = "meets the target"
    MISSES = "misses the target"
    TOO_CLOSE = "too close to tell"
    NOT_NEEDED = "not needed"

    @property
    def met(self) -> bool:
        """Whether a product with this status lets the run stop."""
        return self in _MET


_MET = frozenset(
    {Status.CONVERGED, Status.CONSTANT, Status.IDENTICAL, Status.NOT_NEEDED, Status.TOO_CLOSE}
    | {Status.CHOSEN, Status.BEATEN, Status.NO_BETTER, Status.MEETS, Status.MISSES}
)


class Ending(enum.StrEnum):
    """How a controlled run, or a study of many runs, ended."""

    CONVERGED = "converged"
    CAP = "cap"
    DECLINED = "declined"
    NO_EVENTS = "no events left"
    CEASED = "output ceased"
    INTERRUPTED = "interrupted"


@dataclass(frozen=True, kw_only=True)
class Interval:
    """A mean and the range around it. What cannot be estimated yet is `None`.

    Attributes
    ----------
    half_width
        The longer arm, where the interval is not symmetric.
    observations
        All that were taken in, warm-up included.
    """

    mean: float | None = None
    low: float | None = None
    high: float | None = None
    half_width: float | None = None
    confidence: float
    observations: int


@dataclass(frozen=True, kw_only=True)
class Estimate(Interval):
    """One product's interval, and where it stands against its target.

    Attributes
    ----------
    advice
        What holds the product back, what to do, and roughly how much more data it needs.
    trusted
        False while there is too little information to vouch for the interval.
    target
        The half-width to get under, in the product's own unit.
    needed
        Roughly how many observations the product needs in all, if that can be told.
    discarded
        Observations left out as warm-up.
    kind
        "value" for an average of observations, "level" for an average over time, or "rate".
    since
        For a level or a rate, the simulation time at which the warm-up ends.
    plain_mean
        Where `mean` is corrected by the model's inputs, the average before that.
    statistic
        What is estimated: a "mean", a "percentile", a "share" from 0 to 1, or a "ratio" of sums.
    product, at
        For a percentile or a share, the product that it is of; and the percent, or the limit.
    scenario, baseline
        In a comparison or a choice, whose row it is; and for a difference, from which scenario.
    step
        For a row of a profile, the time into the period at which its step starts. Its `product`
        names the row of the whole period.
    """

    name: str
    important: bool
    status: Status
    advice: str
    trusted: bool = False
    target: float | None = None
    needed: int | None = None
    discarded: int = 0
    batch_size: int | None = None
    kind: Kind = "value"
    since: float | None = None
    plain_mean: float | None = None
    statistic: str = "mean"
    product: str | None = None
    at: float | None = None
    scenario: str | None = None
    baseline: str | None = None
    step: float | None = None

    @property
    def value(self) -> float | None:
        """The estimate, of whatever `statistic`. `mean` is the same number."""
        return self.mean


@dataclass(frozen=True, slots=True)
class Failure:
    """A test that a product failed: it came to `value`, on the wrong side of `limit`."""

    test: str
    value: float
    limit: float


@dataclass(frozen=True, slots=True)
class Check:
    """One look that a rule took at one product. It passed if there are no `failures`."""

    product: str
    observations: int
    batch_size: int | None
    mean: float | None
    half_width: float | None
    target: float | None
    failures: tuple[Failure, ...]


@dataclass(frozen=True, kw_only=True)
class Distribution:
    """The share of a product that is at or under each of `values`, from `lows` to `highs`."""

    values: tuple[float, ...]
    shares: tuple[float, ...]
    lows: tuple[float, ...]
    highs: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Course:
    """One product's run in brief, for plots.

    `means[i]` is the average around `positions[i]`. The warm-up lasts from `start` to
    `warmup`. All three are on `axis`.
    For a product under `review`, `sample` has its values past the warm-up: all of them,
    or an even draw from a long run. One with percentiles or shares has its `distribution`.
    """

    axis: Literal["observations", "time", "runs"]
    positions: tuple[float, ...]
    means: tuple[float, ...]
    start: float = 0.0
    warmup: float = 0.0
    sample: tuple[float, ...] = ()
    distribution: Distribution | None = None


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How saved output was read: which columns had which role, and all of it in `words`.

    `rows` were used, and `skipped` counts the others by their reason.
    """

    form: str
    values: tuple[str, ...]
    product: str | None
    clock: str | None
    run: str | None
    runs: int
    rows: int
    skipped: Mapping[str, int]
    words: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "values": list(self.values), "words": list(self.words)}


@dataclass(frozen=True, kw_only=True, repr=False)
class Report:
    """The estimates of a run or a study, and the verdict on them.

    `report[name]` is a product's `Estimate`, and iterating gives the names.

    Attributes
    ----------
    converged
        Whether every important product is precise enough.
    confidence, joint_confidence
        The level of each interval, and Bonferroni's bound for all important ones together.
    rule
        The method behind the intervals.
    unit
        What the estimates count: "observations" of one run, or "runs" of a study.
    opening
        Sentences to read before anything else, such as what was run and measured.
    findings
        For a comparison, what differs and by how much, in words.
    waiting_for
        The rare things that the run has not yet seen enough of, the furthest off first.
    held_by
        The rare thing that was the last to hold a finished run, if one was.
    notes
        More on those, on what the run could have missed, and on what the inputs saved.
    ending, planned, length
        How the run ended, how long it was meant to be, and how long it was. Set by
        whatever controlled the run; in simulation time (`time_unit`), or in runs for a study.
    ending_note
        Why it ended so, in words: which cap was hit, and the argument to raise.
    decided_at
        The simulation time of the decision to stop, where the analyzer was told the time.
    could_stop_at
        For saved output, how much of its `length` would have been enough.
    reading
        For saved output, how it was read.
    scenarios, choice, arguments, decision
        From `choose`: all the names; the chosen one, or `None`; its values of the grid; and what
        is promised of it, in words. One run has a `decision` if it has not met all its targets.
    trace
        Every check that the rule made, in order.
    """

    estimates: tuple[Estimate, ...]
    converged: bool
    confidence: float
    joint_confidence: float
    rule: str
    settings: Mapping[str, Any]
    unit: Unit = "observations"
    opening: tuple[str, ...] = ()
    findings: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    waiting_for: tuple[str, ...] = ()
    held_by: str = ""
    notes: tuple[str, ...] = ()
    ending: Ending | None = None
    ending_note: str = ""
    planned: float | None = None
    length: float | None = None
    time_unit: str = ""
    decided_at: float | None = None
    could_stop_at: float | None = None
    reading: Reading | None = None
    seed: int | None = None
    version: str = VERSION
    scenarios: tuple[str, ...] = ()
    choice: Any = None
    arguments: Mapping[str, Any] | None = None
    decision: str = ""
    trace: tuple[Check, ...] = ()
    courses: Mapping[str, Course] = field(default_factory=dict)

    @cached_property
    def _by_name(self) -> dict[str, Estimate]:
        return {estimate.name: estimate for estimate in self.estimates}

    @property
    def products(self) -> Mapping[str, Estimate]:
        """The estimates by name."""
        return MappingProxyType(self._by_name)

    @property
    def holding(self) -> tuple[Estimate, ...]:
        """The important products that are not precise enough yet, the furthest off first."""
        behind = (e for e in self.estimates if e.important and not e.status.met)
        return tuple(sorted(behind, key=lambda e: e.observations / e.needed if e.needed else 0.0))

    @property
    def saved(self) -> float | None:
        """The share of the planned length that was saved; negative if the run was extended."""
        if not self.planned or self.length is None:
            return None
        return 1 - self.length / self.planned

    @property
    def verdict(self) -> str:
        """The outcome in plain words."""
        from runcontrol.views.answer import verdict

        return verdict(self)

    def __getitem__(self, product: object) -> Estimate:
        name = product_name(product)
        if name not in self._by_name:
            raise KeyError(f"No product {name!r} in the report.{suggestion(name, self)}")
        return self._by_name[name]

    def __contains__(self, product: object) -> bool:
        return product_name(product) in self._by_name

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __repr__(self) -> str:
        from runcontrol.views.text import as_text

        return as_text(self)

    def __str__(self) -> str:
        return for_stdout(repr(self))

    def _repr_html_(self) -> str:
        from runcontrol.views.text import as_html

        return as_html(self)

    def explain(self) -> str:
        """The printed report in full: with the notes on method, which `print` leaves out."""
        from runcontrol.views.text import as_text

        return for_stdout(as_text(self, explained=True))

    def to_rows(self) -> list[dict[str, Any]]:
        """One dict a product, ready for `pandas.DataFrame`."""
        return [
            {"name": e.name, **asdict(e), "status": e.status.value, "value": e.value}
            for e in self.estimates
        ]

    def to_dict(self, *, trace: bool = False) -> dict[str, Any]:
        """The report as plain data. The trace, which can be long, only on request."""
        plain = {
            "converged": self.converged,
            "verdict": self.verdict,
            "choice": None if self.choice is None else product_name(self.choice),
            "arguments": self.arguments and {k: _plain(v) for k, v in self.arguments.items()},
            "scenarios": list(self.scenarios),
            "confidence": self.confidence,
            "joint_confidence": self.joint_confidence,
            "products": {row["name"]: row for row in self.to_rows()},
            "opening": list(self.opening),
            "findings": list(self.findings),
            "warnings": list(self.warnings),
            "waiting_for": list(self.waiting_for),
            "held_by": self.held_by,
            "notes": list(self.notes),
            "rule": self.rule,
            "unit": self.unit,
            "ending": self.ending.value if self.ending else None,
            "ending_note": self.ending_note,
            "planned": self.planned,
            "length": self.length,
            "time_unit": self.time_unit,
            "saved": self.saved,
            "decided_at": self.decided_at,
            "could_stop_at": self.could_stop_at,
            "reading": self.reading.to_dict() if self.reading else None,
            "settings": json.loads(json.dumps(dict(self.settings))),
            "seed": self.seed,
            "version": self.version,
        }
        if trace:
            plain["trace"] = [asdict(check) for check in self.trace]
        return plain

    def to_csv(self, path: FilePath) -> None:
        """Write `to_rows` as a CSV file, in which no name can act as a formula."""
        from runcontrol.views.export import write_csv

        write_csv(self, path)

    def to_html(
        self, path: FilePath | None = None, *, title: str = "Simulation report", seed: object = None
    ) -> str:
        """One self-contained page with plots, written to `path` if given. Needs the plot extra.

        `seed` is the model's own, for the page to show where the report does not know it.
        """
        from runcontrol.views.page import page

        text = page(self, title, self.seed if seed is None else seed)
        if path is not None:
            write_atomically(path, text.encode())
        return text

    def to_json(self, *, trace: bool = False) -> str:
        """`to_dict` as JSON text."""
        return json.dumps(self.to_dict(trace=trace), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    """An argument of a model, which may be any object, as JSON can hold it."""
    value = unboxed(value)
    finite = isinstance(value, float) and math.isfinite(value)
    return value if finite or isinstance(value, int | str | None) else str(value)


@dataclass(frozen=True, slots=True)
class Validation:
    """Where a real figure lies among the results of a study's runs.

    Attributes
    ----------
    observed, percentile
        The real figure, and its rank among the runs, from 0 to 100.
    usual, low, high
        Whether the model could well have produced it, and the range of the usual results.
    """

    observed: float
    percentile: float
    usual: bool
    low: float
    high: float


@dataclass(frozen=True, kw_only=True, repr=False)
class StudyReport(Report):
    """A `Report` on many runs. `values[name]` has a measure's result in each of them.

    A comparison of a `grid` has the arguments of each scenario, by its name. `validation[name]`
    says where a measure's `observed` figure lies among the runs.
    """

    values: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    grid: Mapping[str, Mapping[str, Any]] | None = None
    validation: Mapping[str, Validation] | None = None

    def to_dict(self, *, trace: bool = False) -> dict[str, Any]:
        grid = self.grid and {
            scenario: {name: _plain(value) for name, value in arguments.items()}
            for scenario, arguments in self.grid.items()
        }
        validation = None
        if self.validation is not None:
            validation = {measure: asdict(found) for measure, found in self.validation.items()}
        return {**super().to_dict(trace=trace), "grid": grid, "validation": validation}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(with_baselines(state))


@dataclass(frozen=True, slots=True)
class Copy:
    """One copy of a pooled run: the seed that its model got, and the time that it simulated."""

    seed: int
    length: float


@dataclass(frozen=True, kw_only=True, repr=False)
class PooledReport(Report):
    """A `Report` on a pooled run. Its `length` is that of all `copies`, the too short ones too."""

    copies: tuple[Copy, ...] = ()

    def to_dict(self, *, trace: bool = False) -> dict[str, Any]:
        return {**super().to_dict(trace=trace), "copies": list(map(asdict, self.copies))}


@dataclass(frozen=True, slots=True)
class ScenarioCopy(Copy):
    """A copy of that `scenario`."""

    scenario: str


@dataclass(frozen=True, kw_only=True, repr=False)
class WhatIfReport(StudyReport, PooledReport):
    """A `Report` on scenarios of a `LongRun`. Its `length` is that of the `copies` of them all."""
