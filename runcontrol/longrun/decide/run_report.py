"""What the report on one long run adds to its rows: products that stall, cease or repeat."""

from collections.abc import Callable
from dataclasses import replace

from runcontrol.core.advice import FALLEN_SILENT, OTHERS_SILENT
from runcontrol.core.report import Status
from runcontrol.core.verdict import ConfidenceInterval, Finding
from runcontrol.longrun.collect.stall_detection import PATIENCE, StallDetector
from runcontrol.longrun.collect.stream import Stream
from runcontrol.longrun.decide.output import ProductOutput
from runcontrol.longrun.decide.periodicity import period_warning
from runcontrol.longrun.decide.reporting import LongRunReportBuilder
from runcontrol.longrun.decide.run_output import RunOutput
from runcontrol.tools.formatting import in_words, number

_MOST_TIMES = 3
_CEASED = (
    "Look for a deadlock, or a source that has run out. If it is meant to end, mark it "
    "unimportant. If it only pauses, plan a run that spans several such pauses."
)
_PAUSED = "It is too early to tell a long pause from a deadlock. Run longer, to see if it returns."


def report_on_run(
    output: RunOutput, findings: Callable[[ProductOutput], list[Finding]], *, deciding: bool
) -> LongRunReportBuilder:
    """With the rule's `findings` on each product.

    When `deciding`, the products have just been polled. Some may have been fed past that moment.
    """
    run, settings = output.run, output.settings
    roll = run.roll.up_to_date(run.observed) if run.roll and not deciding else run.roll
    for stream in run.streams.values():
        stream.flush()
    products = {name: output.product(stream) for name, stream in run.streams.items()}
    sources = {name: run.source_of(stream) for name, stream in run.streams.items()}
    stalled = {name for name in products if sources[name].stalled and not products[name].state}

    def unless_stalled(product: ProductOutput) -> list[Finding]:
        found = findings(product)
        return list(map(_without_interval, found)) if product.name in stalled else found

    builder = LongRunReportBuilder(
        settings, products, unless_stalled, run.important, output.shortages
    )
    silent = []
    for name, own in builder.own.items():
        stream = run.streams[name]
        if name in stalled:
            builder.distrust(name, Status.TOO_FEW, _stalled_advice(sources[name]))
        if roll and roll.silent(stream, settings.calibration):
            silent.append(stream)
        elif settings.important_rows(name):
            doubts = [own.interval.doubt]
            # The values of a step come in one cluster for each period, which is no news.
            may_repeat = settings.cycle is None and not stream.ratio and stream.source is None
            if may_repeat and settings.is_important(own.key) and own.status is not Status.CONSTANT:
                doubts.append(period_warning(stream, settings.calibration))
            builder.warnings += [f"{name!r}: {doubt}" for doubt in doubts if doubt]
    if roll:
        _mark_silence(builder, silent, roll)
    if output.inputs:
        builder.notes += output.inputs.notes()
        builder.warnings += output.inputs.warnings(output.inputs.columns)
    return builder


def _without_interval(finding: Finding) -> Finding:
    interval = finding.interval
    return finding._replace(interval=ConfidenceInterval(interval.value, cut=interval.cut))


def _stalled_advice(stream: Stream) -> str:
    last = max(stream.last_seen, stream.first_time)
    return (
        f"Nothing has happened to it since time {last:,.10g}, so there is no evidence on how "
        "it varies. If it is meant to stay so, mark it unimportant."
    )


def _mark_silence(builder: LongRunReportBuilder, silent: list[Stream], roll: StallDetector) -> None:
    """A product that has ceased is always marked, and one that only pauses if it is important.

    One warning names them all.
    """
    by_time: dict[str, list[str]] = {}
    remedy = _PAUSED
    for stream in sorted(silent, key=lambda stream: roll.paces[stream.name].heard):
        names = [each.name for each in (stream, *stream.steps) if each.observations]
        if roll.silent(stream, builder.settings.calibration, PATIENCE):
            status, remedy = Status.CEASED, _CEASED
        elif any(row.important for name in names for row in builder.rows_of(name)):
            status = Status.TOO_FEW
        else:
            continue
        for name in names:
            builder.distrust(name, status, FALLEN_SILENT)
        by_time.setdefault(number(roll.paces[stream.name].heard), []).append(stream.name)
    if not by_time:
        return
    if any(row.important and row.status is Status.CEASED for row in builder.estimates.values()):
        # The queues behind a deadlock grow without end, which is no second fault.
        for key, row in builder.estimates.items():
            if row.status is Status.UNSETTLED:
                builder.estimates[key] = replace(row, advice=OTHERS_SILENT)
    groups = list(by_time.items())
    since = [f"of {in_words(names)} since time {time}" for time, names in groups[:_MOST_TIMES]]
    others = sum(len(names) for _, names in groups[_MOST_TIMES:])
    if others:
        since.append(f"of {others:,} more since time {groups[-1][0]}")
    builder.warnings.insert(
        0,
        f"Nothing has been observed {', nor '.join(since)}, though the run went on to "
        f"{number(roll.now)}. {remedy}",
    )
