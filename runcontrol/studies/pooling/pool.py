"""Judging some copies together, and the report on them."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from runcontrol.core.notes import TIMES_TO_SHOW
from runcontrol.core.report import Check, Estimate, Report, Status
from runcontrol.core.settings import Goal, Settings
from runcontrol.longrun.decide.reporting import build_report
from runcontrol.studies.pooling import guards
from runcontrol.studies.pooling.guards import Shortfall
from runcontrol.studies.pooling.joining import Joined, Member, joined
from runcontrol.tools.formatting import number, rough_share

_MOST_NAMED = 4
# A number that stands by itself, and so is no part of a name in quotes.
_COUNT = re.compile(r"(?<!\S)\d[\d,.]*%?(?!\S)")
_STUDY = "use `replicate`, or analyze a file without --pool."
_FAULTS = {
    Status.CEASED: (
        "Look for a deadlock, or a source that has run out. If the model is meant to end, it has "
        f"no steady state: {_STUDY}"
    ),
    Status.UNSETTLED: (
        "Look for a state that the model cannot leave, or for something that it draws once and "
        f"keeps. If that is meant, each run has a level of its own: {_STUDY}"
    ),
}


def poolable(settings: Settings) -> Settings:
    if settings.rule == "classic":
        raise ValueError(
            'The classic rule is published for one long run. Pool with rule="guarded".'
        )
    return settings


class Pool:
    """Some `members` under the `settings`. The `bar` scales how long each of them must be."""

    def __init__(self, members: Sequence[Member], settings: Settings, bar: float) -> None:
        self.members, self.settings, self.bar = members, settings, bar
        self.current = [member for member in members if member.current]
        seen = (name for member in members for name in member.summary.products)
        names = dict.fromkeys([*settings.products_named(), *seen])
        self.important = list(filter(settings.important_rows, names))

    @cached_property
    def run(self) -> Joined:
        """Only what can hold the run."""
        return joined(self.members, self.settings, all_products=False)

    @cached_property
    def scant(self) -> list[Shortfall]:
        return list(guards.too_little(self.current, self.important, self.bar))

    @cached_property
    def apart(self) -> dict[str, list[Member]]:
        """For each product, the copies that disagree with the others."""
        if self.starved or self.scant:
            return self.starved
        found = {name: guards.apart(self.current, name, self.settings) for name in self.important}
        return {name: members for name, members in found.items() if members}

    @cached_property
    def starved(self) -> dict[str, list[Member]]:
        found = {name: guards.starved(self.current, name) for name in self.important}
        return {name: members for name, members in found.items() if members}

    @cached_property
    def shortfalls(self) -> list[Shortfall]:
        """Why the copies must be longer, if they must."""
        found = [*self.scant, *guards.too_rare(self.current, self.settings, self.bar)]
        for name in () if self.scant else self.important:
            found += guards.too_brief(self.current, name, self.bar)
        if not found and len(self.current) > 1:
            found += guards.twins(self.current, self.important)
        for name, share in () if found else self.run.late.items():
            found += guards.mostly_warmup(name, share, self.bar)
        for name, shared in () if found else self._shared.items():
            found += shared.shortfalls(name, self.settings, len(self.important))
        return found

    @property
    def sound(self) -> bool:
        """Whether the members can stand for one long run."""
        return not (self._faults() or self.shortfalls)

    @cached_property
    def _shared(self) -> dict[str, guards.Shared]:
        parts = self.run.parts.items()
        return {name: guards.shared(own, self._goal(name)) for name, own in parts}

    @property
    def _hidden(self) -> dict[str, float]:
        return {
            name: math.hypot(self._shared[name].arm, guards.scatter(parts, self._goal(name)))
            for name, parts in self.run.parts.items()
        }

    def _goal(self, name: str) -> Goal:
        return self.settings.goal(name, self.run.important)

    def decide(self, trace: list[Check]) -> float | None:
        """`None` if all targets are met; or else the growth after which to look again."""
        run = self.run
        run.trace, run.hidden = trace, self._hidden
        if run.decide(None):
            return None
        held = (s.series for name, s in run.streams.items() if name in run.holding)
        return max((series.due / max(series.count, 1) for series in held), default=1.0)

    def report(self, trace: Sequence[Check], *, decided: bool, noun: str, unit: str) -> Report:
        """`noun` is what the members are called, in the plural. Their lengths are in `unit`."""
        if not self.current:
            return replace(build_report(Joined.begin(self.settings)), time_unit=unit)
        run = joined(self.members, self.settings)
        run.trace, run.hidden = list(trace), self._hidden
        own = [short.rarity for short in self.shortfalls if short.rarity]
        run.scheduled = own or run.scheduled
        report = build_report(run, deciding=decided)
        faults = self._faults()
        estimates = tuple(self._marked(e, faults) for e in report.estimates)
        return replace(
            report,
            estimates=estimates,
            time_unit=unit,
            converged=report.converged and all(e.status.met for e in estimates if e.important),
            notes=(*self._how(run, noun, unit, decided=report.converged), *report.notes),
            warnings=(*report.warnings, *self._warnings()),
        )

    def _faults(self) -> dict[str, tuple[Status, str]]:
        """The status and the advice of each product on which some copies are not like the rest."""
        faults = {}
        ceased = {name for member in self.members for name in member.summary.ceased}
        for name, members in () if ceased or self.starved else self.apart.items():
            odd = {member.label for member in members}
            others = [m.summary.products.get(name) for m in self.current if m.label not in odd]
            means = sorted(product.mean for product in others if product)
            each = [f"{m.label} has {number(m.summary.products[name].mean)}" for m in members]
            rest = f"the middle one of the other {len(means):,} has" if means[1:] else "another has"
            what = f"{listed(each)}, while {rest} {number(means[len(means) // 2])}"
            faults[name] = Status.UNSETTLED, f"They disagree by more than chance allows: {what}."
        for name, members in self.starved.items():
            each = [f"{m.label} has {m.summary.count(name):,}" for m in members]
            most = max(member.summary.count(name) for member in self.current)
            what = f"{listed(each)} observations, while another has {most:,}"
            faults[name] = Status.CEASED, f"Next to nothing happened to it: {what}."
        for name in ceased:
            times = ((m.label, m.summary.ceased.get(name)) for m in self.members)
            each = [f"{label} after time {number(at)}" for label, at in times if at is not None]
            faults[name] = Status.CEASED, f"Nothing happened to it in {listed(each)}."
        return {name: (kind, f"{what} {_FAULTS[kind]}") for name, (kind, what) in faults.items()}

    def _marked(self, e: Estimate, faults: dict[str, tuple[Status, str]]) -> Estimate:
        """An estimate that rests on faulty copies, or on too short ones, is not trusted."""
        name = e.product or e.name
        if fault := faults.get(name):
            return replace(e, status=fault[0], advice=fault[1], trusted=False, needed=None)
        if any(status is Status.CEASED for status, _ in faults.values()):
            advice = "Some of the output has ceased, so the rest is not to be trusted."
            return replace(e, status=Status.TOO_FEW, advice=advice, trusted=False, needed=None)
        own = (s for s in self.shortfalls if s.reason and s.product in (None, name))
        if (short := next(own, None)) and e.status not in (Status.NO_DATA, Status.WARMING_UP):
            return replace(e, status=short.status, advice=short.reason, trusted=False, needed=None)
        return e

    def _how(self, run: Joined, noun: str, unit: str, *, decided: bool) -> list[str]:
        streams = [stream for name, stream in run.streams.items() if run.matters(name)]
        if not (taken := sum(stream.taken for stream in streams)):
            return []
        copies = max(len(run.parts[stream.name]) for stream in streams)
        share = rough_share(sum(stream.dropped for stream in streams) / taken)
        note = f"Pooled from {copies:,} independent {noun}, less their warm-ups: {share} in all."
        rare = rough_share(TIMES_TO_SHOW / copies).removeprefix("under ")
        longest = f"{number(max(m.summary.length for m in self.members))} {unit}".strip()
        missed = f" None lasted over {longest}, so what begins only later would be missed."
        if copies > TIMES_TO_SHOW:
            missed += f" So might a fault that strikes under {rare} of {noun}."
        return [note + missed * decided]

    def _warnings(self) -> list[str]:
        doubts: dict[str, list[str]] = {}
        for member in self.current:
            for name, product in member.summary.products.items():
                doubts.setdefault(name, []).extend(filter(None, [product.doubt]))
        common = (name for name, found in doubts.items() if 2 * len(found) > len(self.current))
        periodic = [f"{name!r}: {Counter(doubts[name]).most_common(1)[0][0]}" for name in common]
        # Those of the adapters differ in their counts. Each kind is given once, from the last copy.
        own = {
            _COUNT.sub("", warning): f"In {member.label}: {warning}"
            for member in self.current
            for warning in member.summary.warnings
        }
        return [*periodic, *own.values()]


def listed(items: list[str]) -> str:
    more = [f"{len(items) - _MOST_NAMED:,} more"] * (len(items) > _MOST_NAMED)
    return "; ".join(items[:_MOST_NAMED] + more)
