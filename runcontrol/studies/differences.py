"""The differences between scenarios in sentences, for models that end and for long runs."""

from collections.abc import Iterator, Mapping

from runcontrol.core.report import Estimate, Status
from runcontrol.tools.formatting import number, percent

_GAIN_WORTH_SAYING = 1.5


def in_words(
    gap: Estimate, base: Estimate, name: str, *, noun: str = "runs", copies_of_one: bool = False
) -> str:
    """The difference `gap` in the measure of that `name`, from runs or copies as `noun` says."""
    scenario, baseline = gap.scenario, gap.baseline
    if gap.statistic == "share":  # "Raises wait <= 4" would read as a longer wait.
        name = f"the share with {name}"
    if copies_of_one:
        return f"The runs are copies of one, and cannot tell how {scenario!r} changes {name}."
    if gap.status in (Status.CORRELATED, Status.UNSETTLED):
        return f"These {noun} cannot tell how {scenario!r} changes {name}: see the warning."
    if gap.mean is None or gap.low is None or gap.high is None or not gap.trusted:
        return f"Too few {noun} to tell how {scenario!r} changes {name}."
    if gap.status is Status.IDENTICAL and abs(gap.mean) <= 1e-6 * (gap.high - gap.low):
        count = f", {gap.observations:,} of them" if noun == "runs" else ""
        return (
            f"No clear difference in {name} between {scenario!r} and {baseline!r}: it was "
            f"identical in all {noun}{count}."
        )
    if gap.low == 0 == gap.high:
        return (
            f"No difference in {name} between {scenario!r} and {baseline!r}: it is "
            f"{number(base.mean)} in both."
        )
    if gap.low <= 0 <= gap.high:
        finer = "" if noun == "runs" else " A lower `tightness` may tell."
        return (
            f"No clear difference in {name} between {scenario!r} and {baseline!r}: it lies "
            f"between {number(gap.low, gap.half_width)} and {number(gap.high, gap.half_width)}."
            f"{finer}"
        )
    least, most = (number(end, gap.half_width) for end in sorted(map(abs, (gap.low, gap.high))))
    share = f", or {percent(float(f'{abs(gap.mean / base.mean):.2g}'))}" if base.mean else ""
    return (
        f"{scenario!r} {'raises' if gap.mean > 0 else 'lowers'} {name} by "
        f"{number(abs(gap.mean), gap.half_width)} ({least} to {most}){share}, "
        f"against {baseline!r}."
    )


def in_step_note(gains: Mapping[str, float], work: str) -> Iterator[str]:
    """`gains` has how many times the `work` each difference would need from independent draws."""
    if not gains:
        return
    least, most = (float(f"{gain:.2g}") for gain in (min(gains.values()), max(gains.values())))
    lead = "The scenarios' draws were kept in step"
    if most < _GAIN_WORTH_SAYING:
        yield f"{lead}, which saved little here."
        return
    times = number(most) if least == most else f"{number(least)} to {number(most)}"
    yield (
        f"{lead}. With independent draws, plain differences as precise would take about {times} "
        f"times the {work}."
    )
