"""What the report on one long run adds to its rows: products that stall, cease or repeat."""

from collections.abc import Callable

from runcontrol.core.report import Status
from runcontrol.core.verdict import ConfidenceInterval, Finding
from runcontrol.longrun.collect.stall_detection import PATIENCE, StallDetector
from runcontrol.longrun.collect.stream import Stream
from runcontrol.longrun.decide.output import ProductOutput
from runcontrol.longrun.decide.periodicity import period_warning
from runcontrol.longrun.decide.reporting import LongRunReportBuilder
from runcontrol.longrun.decide.run_output import RunOutput
from runcontrol.tools.formatting import number

_CEASED = (
    "Look for a deadlock, or a source that has run out. If it is meant to end, mark it "
    "unimportant. If it only pauses, plan a run that spans several such pauses."
)
_PAUSED = "It is too early to tell a long pause from a deadlock. Run longer, to see if it returns."


def report_on_run(
    output: RunOutput, findings: Callable[[ProductOutput], list[Finding]]
) -> LongRunReportBuilder:
    """With the rule's `findings` on each product."""
    run, settings = output.run, output.settings
    roll = run.roll.up_to_date(run.streams.values()) if run.roll else None
    for stream in run.streams.values():
        stream.flush()
    products = {name: output.product(stream) for name, stream in run.streams.items()}
    stalled = {name for name in products if run.streams[name].stalled and not products[name].state}

    def unless_stalled(product: ProductOutput) -> list[Finding]:
        found = findings(product)
        return list(map(_without_interval, found)) if product.name in stalled else found

    builder = LongRunReportBuilder(
        settings, products, unless_stalled, run.important, output.shortages
    )
    for name, own in builder.own.items():
        stream = run.streams[name]
        if name in stalled:
            builder.distrust(name, Status.TOO_FEW, _stalled_advice(stream))
        if roll and roll.silent(stream, settings.calibration):
            _mark_silence(builder, stream, roll)
        elif settings.is_important(own.key):
            doubts = [own.interval.doubt]
            if settings.cycle is None and not stream.ratio and own.status is not Status.CONSTANT:
                doubts.append(period_warning(stream))
            builder.warnings += [f"{name!r}: {doubt}" for doubt in doubts if doubt]
    if output.inputs:
        builder.warnings += output.inputs.warnings()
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


def _mark_silence(builder: LongRunReportBuilder, stream: Stream, roll: StallDetector) -> None:
    """A product that has ceased is always marked, and one that only pauses if it is important."""
    ceased = roll.silent(stream, builder.settings.calibration, PATIENCE)
    if not (ceased or any(row.important for row in builder.rows_of(stream.name))):
        return
    heard = roll.paces[stream.name].heard
    since = f"since time {number(heard)}, though the run went on to {number(roll.now)}."
    status, remedy = (Status.CEASED, _CEASED) if ceased else (Status.TOO_FEW, _PAUSED)
    builder.distrust(stream.name, status, f"Nothing has happened to it {since} {remedy}")
    builder.warnings.append(f"{stream.name!r}: nothing has been observed {since}")
