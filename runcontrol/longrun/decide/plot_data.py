"""A product's run in brief, for plots."""

import math

import numpy as np

from runcontrol.core.report import Course
from runcontrol.longrun.collect.ratio_sums import RatioCells
from runcontrol.longrun.decide.output import ProductOutput
from runcontrol.stats.arrays import in_rows
from runcontrol.tools.checks import MAX_VALUE

_POINTS = 128


def course(product: ProductOutput, cut: int, confidence: float) -> Course:
    """The first `cut` values of its series are the warm-up."""
    if product.ratio_cells:
        return _of_ratio(product, product.ratio_cells, cut)
    cells, slices = product.series.cells, product.slices
    if slices:
        start, step, skipped = slices.start, slices.width or 0.0, cut
    else:
        start, step = product.dropped, product.series.density
        skipped = round(cut * step)
    group = math.ceil(len(cells.means) / _POINTS) or 1
    means = in_rows(cells.means, group).mean(axis=1).tolist()
    return Course(
        axis="time" if slices else "observations",
        positions=tuple(start + (i + 0.5) * group * cells.width * step for i in range(len(means))),
        means=tuple(means),
        start=min(start, product.first_time) if slices else 0,
        warmup=start + cut * step,
        sample=product.sample.past(skipped) if product.sample else (),
        distribution=product.steady.curve(confidence) if product.steady else None,
    )


def _of_ratio(product: ProductOutput, ratio: RatioCells, cut: int) -> Course:
    group = math.ceil(len(ratio.above.means) / _POINTS) or 1
    above = in_rows(ratio.above.means, group).sum(axis=1)
    below = in_rows(ratio.below.means, group).sum(axis=1)
    shown = np.flatnonzero(np.abs(below) > np.abs(above) / MAX_VALUE)
    return Course(
        axis="observations",
        positions=tuple((product.dropped + (shown + 0.5) * group * ratio.above.width).tolist()),
        means=tuple((above[shown] / below[shown]).tolist()),
        warmup=product.dropped + cut * product.series.density,
    )
