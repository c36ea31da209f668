"""A product's run in brief, for plots."""

import numpy as np

from runcontrol.core.report import Course
from runcontrol.longrun.collect.stream import Stream
from runcontrol.longrun.collect.time_slices import TimeSlices
from runcontrol.longrun.decide.ratios import RatioCells
from runcontrol.stats.arrays import in_rows
from runcontrol.tools.checks import MAX_VALUE

_COURSE_POINTS = 128


def course(stream: Stream, cut: int) -> Course:
    if stream.ratio:
        return _ratio_course(stream, stream.ratio.quotient, cut)
    means, width = stream.series.outline()
    group = -(-len(means) // _COURSE_POINTS) or 1
    points = in_rows(means, group).mean(axis=1).tolist()
    slices = stream.converter if isinstance(stream.converter, TimeSlices) else None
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


def _ratio_course(stream: Stream, quotient: RatioCells, cut: int) -> Course:
    group = -(-len(quotient.above.means) // _COURSE_POINTS) or 1
    above, below = (in_rows(c.means, group).sum(axis=1) for c in (quotient.above, quotient.below))
    shown = np.flatnonzero(np.abs(below) > np.abs(above) / MAX_VALUE)
    return Course(
        axis="observations",
        positions=tuple((stream.dropped + (shown + 0.5) * group * quotient.above.width).tolist()),
        means=tuple((above[shown] / below[shown]).tolist()),
        warmup=stream.dropped + cut * stream.density,
    )
