"""From the state of a run to its report."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from runcontrol.core.advice import advice
from runcontrol.core.notes import (
    blind_spot,
    constant_notes,
    correction_notes,
    held,
    pile_up_notes,
    rarity_notes,
)
from runcontrol.core.report import Estimate, Report, Status
from runcontrol.core.rows import Row, read_row
from runcontrol.core.verdict import Finding, Rule
from runcontrol.holds.base import wrong_means
from runcontrol.longrun.collect.run_data import RunData
from runcontrol.longrun.collect.stall_detection import PATIENCE, StallDetector
from runcontrol.longrun.collect.stream import Stream
from runcontrol.longrun.collect.time_slices import TimeSlices
from runcontrol.longrun.decide.output import Rows
from runcontrol.longrun.decide.plot_data import course
from runcontrol.tools.checks import suggestion
from runcontrol.tools.formatting import number

_CLOCKWORK_PARTS = 2.5
_CEASED = (
    "Look for a deadlock, or a source that has run out. If it is meant to end, mark it "
    "unimportant. If it only pauses, plan a run that spans several such pauses."
)
_PAUSED = "It is too early to tell a long pause from a deadlock. Run longer, to see if it returns."


def build_report(run: RunData, *, deciding: bool = False, now: float | None = None) -> Report:
    """The report on all the data so far, or on the decision that is being made."""
    settings, findings, courses = run.settings, {}, {}
    estimates: list[Estimate] = []
    rarities, observations = run.rarities(), run.observations
    roll = run.roll.brought_up(run.streams.values()) if run.roll else None
    warnings = []
    for name in dict.fromkeys([*settings.products_named(), *run.streams]):
        if (stream := run.streams.get(name)) is None:
            estimates += _unseen(run, name)
            continue
        stream.flush()
        finding = findings[name] = _finding(run, stream, deciding)
        own, courses[name] = [_estimate(run, stream, finding)], course(stream, finding.cut)
        if stream.derived:
            rows = run.rows(stream)
            for row in settings.rows(name):
                findings[row.name] = _derived(run, stream, rows, row, finding)
                own.append(_estimate(run, stream, findings[row.name], row))
            curve = rows.distribution(settings.level(run.important))
            courses[name] = replace(courses[name], distribution=curve)
        if rarities and stream.observations:
            own = [held(estimate, rarities, observations) for estimate in own]
        if roll and roll.silent(stream):
            own, doubts = _with_silence(own, stream, roll)
        else:
            doubts = _doubts(run, stream, finding) if own[0].important else []
        estimates += own
        warnings += [f"{name!r}: {doubt}" for doubt in doubts]
    warnings[:0] = settings.stray_names(
        e.name for e in estimates if (e.product or e.name) in run.streams
    )
    decided = deciding or run.decision is not None
    converged = decided and all(e.status.met for e in estimates if e.important)
    important = (findings[e.name] for e in estimates if e.important and e.name in findings)
    piling = None if rarities else next((f.pile_up for f in important if f.pile_up), None)
    notes = [
        *rarity_notes(rarities),
        *pile_up_notes(piling),
        *correction_notes(estimates, {name: f.gain for name, f in findings.items()}),
        *constant_notes(estimates),
    ]
    notes += [blind_spot(estimates)] if converged and run.guarded else []
    warnings += wrong_means(run.inputs.summary()) if run.inputs else ()
    return Report(
        estimates=tuple(estimates),
        converged=converged,
        confidence=settings.level(run.important),
        joint_confidence=settings.joint_level(run.important),
        rule=settings.rule,
        settings=settings.model_dump(mode="json"),
        warnings=tuple(warnings),
        waiting_for=tuple(rarity.name for rarity in rarities),
        held_by=(run.held_by or (piling.name if piling else "")) if converged else "",
        notes=tuple(notes),
        decided_at=run.decision.decided_at if run.decision else now,
        trace=tuple(run.trace),
        courses=courses,
    )


def _with_silence(
    rows: list[Estimate], stream: Stream, roll: StallDetector
) -> tuple[list[Estimate], list[str]]:
    """The rows of a product that has fallen silent, and the warning if it deserves one."""
    ceased = roll.silent(stream, PATIENCE)
    if not (ceased or any(row.important for row in rows)):
        return rows, []
    since = (
        f"since time {number(roll.paces[stream.name].heard)}, "
        f"though the run went on to {number(roll.now)}."
    )
    status = Status.CEASED if ceased else Status.TOO_FEW
    sentence = f"Nothing has happened to it {since} {_CEASED if ceased else _PAUSED}"
    marked = [replace(e, status=status, advice=sentence, trusted=False, needed=None) for e in rows]
    return marked, [f"nothing has been observed {since}"]


def _doubts(run: RunData, stream: Stream, finding: Finding) -> list[str]:
    varies = (
        run.settings.cycle is None and not stream.ratio and finding.status is not Status.CONSTANT
    )
    return list(filter(None, (finding.doubt, period_warning(stream) if varies else None)))


def _finding(run: RunData, stream: Stream, deciding: bool) -> Finding:
    if not stream.observations:
        return Finding(Status.NO_DATA)
    subject = run.subject(stream)
    if not stream.warm and not subject.tail[0] and not stream.series.count:
        return Finding(Status.WARMING_UP)
    if stream.ratio:
        return run.ratio(stream)
    rule: Rule = run.rule
    finding = rule.find(subject, decided=deciding, holding=stream.name in run.holding)
    return _unless_stalled(stream, finding)


def _derived(run: RunData, stream: Stream, rows: Rows, row: Row, of_mean: Finding) -> Finding:
    if of_mean.status in (Status.NO_DATA, Status.WARMING_UP):
        return of_mean
    return _unless_stalled(stream, rows.finding(row, run.settings.goal(row.name, run.important)))


def _unless_stalled(stream: Stream, finding: Finding) -> Finding:
    return Finding(Status.TOO_FEW, finding.mean, cut=finding.cut) if stream.stalled else finding


def _unseen(run: RunData, name: str) -> Iterator[Estimate]:
    """The rows of a product that `importance` names, and that has not come."""
    settings = run.settings
    # A name that the table lists too is no misspelling of this one.
    others = [seen for seen in run.streams if not run.matters(seen)]
    derived = [row.name for seen in run.streams for row in settings.rows(seen)]
    hint = suggestion(name, others + derived) or suggestion(name, run.streams)
    if (row := read_row(name)) and row.product in run.streams:
        hint = f" For a row of {row.product!r}, set {row.setting}=[{row.at:.15g}]."
    unseen = Estimate(
        name=name,
        important=settings.is_important(name),
        status=Status.NO_DATA,
        advice=f"It has never been observed.{hint} Check the name, or mark it unimportant.",
        confidence=settings.level(run.important),
        observations=0,
    )
    yield unseen
    # Of a name that may be misspelt, only the rows that are asked for by name.
    for row in settings.rows(name):
        if row.name in (settings.importance or ()):
            yield replace(unseen, important=settings.is_important(row.name), **row.fields)


def _estimate(run: RunData, stream: Stream, finding: Finding, row: Row | None = None) -> Estimate:
    fields: dict[str, Any] = (
        row.fields
        if row
        else {"name": stream.name, "statistic": "ratio" if stream.ratio else "mean"}
    )
    goal = run.settings.goal(fields["name"], run.important)
    needed = None
    if finding.needed and finding.short_of_data:
        needed = stream.dropped + round(finding.needed * stream.density)
        needed = max(needed, stream.observations + 1)
    since = None
    if isinstance(slices := stream.converter, TimeSlices):
        since = slices.start + finding.cut * (slices.width or 0.0)
    sentence = advice(
        finding, goal, needed and needed - stream.observations, statistic=fields["statistic"]
    )
    if finding.status is Status.NO_DATA and stream.ratio:
        sentence = _missing_parts(run, stream.name) or sentence
    if stream.stalled and finding.status is Status.TOO_FEW:
        last = max(stream.last_seen, stream.first_time)
        sentence = (
            f"Nothing has happened to it since time {last:,.10g}, so there is no evidence on how "
            "it varies. If it is meant to stay so, mark it unimportant."
        )
    return finding.estimate(
        goal,
        important=run.settings.is_important(fields["name"]),
        advice=sentence,
        observations=stream.observations,
        needed=needed,
        discarded=stream.dropped + round(finding.cut * stream.density),
        kind=stream.kind,
        since=since,
        **fields,
    )


def _missing_parts(run: RunData, ratio: str) -> str:
    parts = (run.settings.ratios or {}).get(ratio, ())
    others = [name for name in run.streams if name != ratio and name not in parts]
    return " ".join(
        f"Its part {part!r} has never been observed.{suggestion(part, others)}"
        for part in parts
        if part not in run.streams
    )


def period_warning(stream: Stream) -> str | None:
    """Suggests `cycle` where the output looks periodic."""
    if not (length := stream.series.period()) or _like_clockwork(stream):
        return None
    if isinstance(slices := stream.converter, TimeSlices):
        every = f"{length * (slices.width or 0.0):.3g} units of time"
        setting = 'cycle={"time": ...} to the exact length of the shift or day'
    else:
        every = f"{length:,} observations"
        setting = f'cycle={length}, or cycle={{"time": ...}} for a shift or day of fixed length'
    return f"the output looks periodic, about every {every}. To average over it, set {setting}."


def _like_clockwork(stream: Stream) -> bool:
    """Whether a rate is never more than a part or two off a steady pace.

    The pattern in its slices is then only the beat of their edges against the parts.
    """
    if stream.kind != "rate":
        return False
    means, width = stream.series.outline()
    later = means[len(means) // 4 :]
    lead = np.ptp(np.cumsum(later - later.mean())) * width
    return bool(lead <= _CLOCKWORK_PARTS * abs(later.mean()) / stream.density)
