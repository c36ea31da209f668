"""From the state of a run to its report."""

from dataclasses import replace

import numpy as np

from runcontrol.report import Course, Estimate, Report, Status
from runcontrol.rules.advice import advice
from runcontrol.rules.base import Finding, Rule
from runcontrol.run.notes import (
    blind_spot,
    constant_notes,
    correction_notes,
    held,
    pile_up_notes,
    rarity_notes,
)
from runcontrol.run.rarities import wrong_means
from runcontrol.run.silence import PATIENCE, Roll
from runcontrol.run.state import Run
from runcontrol.stats.arrays import in_rows
from runcontrol.streams.slices import Slices
from runcontrol.streams.stream import Stream
from runcontrol.tools.checks import suggestion
from runcontrol.tools.formatting import number

_COURSE_POINTS = 128
_CLOCKWORK_PARTS = 2.5
_CEASED = (
    "Look for a deadlock, or a source that has run out. If it is meant to end, mark it "
    "unimportant. If it only pauses, plan a run that spans several such pauses."
)
_PAUSED = "It is too early to tell a long pause from a deadlock. Run longer, to see if it returns."


def build_report(run: Run, *, deciding: bool = False, now: float | None = None) -> Report:
    """The report on all the data so far, or on the decision that is being made."""
    settings = run.settings
    estimates, warnings, courses = [], settings.stray_names(run.streams), {}
    rarities, observations, findings = run.rarities(), run.observations, {}
    roll = run.roll.brought_up(run.streams.values()) if run.roll else None
    for name in {**(settings.importance or {}), **run.streams}:
        if (stream := run.streams.get(name)) is None:
            estimates.append(_unseen(run, name))
            continue
        stream.flush()
        finding = findings[name] = _finding(run, stream, deciding)
        estimate = _estimate(run, stream, finding)
        if rarities and stream.observations:
            estimate = held(estimate, rarities, observations)
        if roll and roll.silent(stream):
            estimate, doubts = _with_silence(estimate, stream, roll)
        else:
            doubts = _doubts(run, stream, finding) if estimate.important else []
        estimates.append(estimate)
        courses[name] = _course(stream, finding.cut)
        warnings += [f"{name!r}: {doubt}" for doubt in doubts]
    decided = deciding or run.decision is not None
    converged = decided and all(e.status.met for e in estimates if e.important)
    may_pile_up = () if rarities else {e.name for e in estimates if e.important}
    notes = [
        *rarity_notes(rarities),
        *pile_up_notes(f.pile_up for name, f in findings.items() if name in may_pile_up),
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
        held_by=run.held_by if converged else "",
        notes=tuple(notes),
        decided_at=run.decision.decided_at if run.decision else now,
        trace=tuple(run.trace),
        courses=courses,
    )


def _with_silence(estimate: Estimate, stream: Stream, roll: Roll) -> tuple[Estimate, list[str]]:
    """The estimate of a product that has fallen silent, and the warning if it deserves one."""
    ceased = roll.silent(stream, PATIENCE)
    if not (ceased or estimate.important):
        return estimate, []
    since = (
        f"since time {number(roll.paces[stream.name].heard)}, "
        f"though the run went on to {number(roll.now)}."
    )
    marked = replace(
        estimate,
        status=Status.CEASED if ceased else Status.TOO_FEW,
        advice=f"Nothing has happened to it {since} {_CEASED if ceased else _PAUSED}",
        trusted=False,
        needed=None,
    )
    return marked, [f"nothing has been observed {since}"]


def _doubts(run: Run, stream: Stream, finding: Finding) -> list[str]:
    varies = run.settings.cycle is None and finding.status is not Status.CONSTANT
    return list(filter(None, (finding.doubt, _period_warning(stream) if varies else None)))


def _finding(run: Run, stream: Stream, deciding: bool) -> Finding:
    if not stream.observations:
        return Finding(Status.NO_DATA)
    subject = run.subject(stream)
    if not stream.warm and not subject.tail[0] and not stream.series.count:
        return Finding(Status.WARMING_UP)
    rule: Rule = run.rule
    finding = rule.find(subject, decided=deciding, holding=stream.name in run.holding)
    return Finding(Status.TOO_FEW, finding.mean, cut=finding.cut) if stream.stalled else finding


def _unseen(run: Run, name: str) -> Estimate:
    # A name that the table lists too is no misspelling of this one.
    others = [seen for seen in run.streams if not run.settings.is_important(seen)]
    hint = suggestion(name, others) or suggestion(name, run.streams)
    return Estimate(
        name=name,
        important=run.settings.is_important(name),
        status=Status.NO_DATA,
        advice=f"It has never been observed.{hint} Check the name, or mark it unimportant.",
        confidence=run.settings.level(run.important),
        observations=0,
    )


def _estimate(run: Run, stream: Stream, finding: Finding) -> Estimate:
    goal = run.settings.goal(stream.name, run.important)
    needed = None
    if finding.needed and finding.short_of_data:
        needed = stream.dropped + round(finding.needed * stream.density)
        needed = max(needed, stream.observations + 1)
    since = None
    if isinstance(slices := stream.converter, Slices):
        since = slices.start + finding.cut * (slices.width or 0.0)
    sentence = advice(finding, goal, needed and needed - stream.observations)
    if stream.stalled and finding.status is Status.TOO_FEW:
        last = max(stream.last_seen, stream.first_time)
        sentence = (
            f"Nothing has happened to it since time {last:,.10g}, so there is no evidence on how "
            "it varies. If it is meant to stay so, mark it unimportant."
        )
    return finding.estimate(
        goal,
        name=stream.name,
        important=run.settings.is_important(stream.name),
        advice=sentence,
        observations=stream.observations,
        needed=needed,
        discarded=stream.dropped + round(finding.cut * stream.density),
        kind=stream.kind,
        since=since,
    )


def _course(stream: Stream, cut: int) -> Course:
    means, width = stream.series.outline()
    group = -(-len(means) // _COURSE_POINTS) or 1
    points = in_rows(means, group).mean(axis=1).tolist()
    slices = stream.converter if isinstance(stream.converter, Slices) else None
    start, step = (
        (slices.start, slices.width or 0.0) if slices else (stream.dropped, stream.density)
    )
    skipped = cut if slices else round(cut * step)
    return Course(
        axis="time" if slices else "observations",
        positions=tuple(start + (i + 0.5) * group * width * step for i in range(len(points))),
        means=tuple(points),
        start=min(start, stream.first_time) if slices else 0,
        warmup=start + cut * step,
        sample=stream.sample.past(skipped) if stream.sample else (),
    )


def _period_warning(stream: Stream) -> str | None:
    """Suggests `cycle` where the output looks periodic."""
    if not (length := stream.series.period()) or _like_clockwork(stream):
        return None
    if isinstance(slices := stream.converter, Slices):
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
