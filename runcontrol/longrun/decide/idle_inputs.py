"""Which draws are not worth watching, since they do not shorten the run.

This rests on the data alone, and never on the clock, so a seed still gives one answer. An input is
given up on what came before its later draws, so the controls keep their means.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from runcontrol.core.verdict import Finding, Regression, growth_to_target
from runcontrol.holds.rare_inputs import RareInputs
from runcontrol.inputs.totals import Input
from runcontrol.longrun.decide.run_output import RunOutput


class _Need(NamedTuple):
    """How many times as long as now a row needs the run to be without inputs, and its `fit`."""

    plain: float
    fit: Regression | None


def inputs_to_drop(output: RunOutput) -> list[Input]:
    """The watched inputs that plainly do not pay; none while it is too early to tell."""
    summary, c = output.inputs, output.settings.calibration
    assert summary
    if any(RareInputs().shortages(output.observed)):
        return []
    findings = list(_important_findings(output))
    trusted = all(finding.interval.trusted for finding in findings)
    if not (trusted and any(finding.interval.fit for finding in findings)):
        return []
    needs = [_need(finding) for finding in findings]
    # The slowest row sets the length, so the inputs are of no use to a row that is quicker anyway.
    length = max((plain / max(fit.best_gain(), 1) for plain, fit in needs if fit), default=0.0)
    telling = set[int]()
    for plain, fit in needs:
        if plain > c.least_gain * length:
            if fit is None:
                return []
            telling |= fit.telling_inputs()
    sources = list(summary.named.values())
    if any(sources[code].derived for code in telling):
        return []  # A branch is known by the draws around it, so those must all be seen.
    # What is rare costs nothing to watch, and sets the room for pile-ups.
    rare = summary.still_drawn & (summary.lumpy | ~summary.usual)
    useless = [
        s for s in sources if not (s.code in telling or rare[s.code] or s.stated or s.derived)
    ]
    # Each may explain a little, which is worth losing only to be spared most of the draws.
    draws = summary.counts * np.array([not s.derived for s in sources])
    return useless if 2 * sum(draws[s.code] for s in useless) > draws.sum() else []


def _important_findings(output: RunOutput) -> Iterator[Finding]:
    settings, run = output.settings, output.run
    for stream in run.important_streams():
        product = output.product(stream)
        for key in filter(settings.is_important, product.rows(settings)):
            yield product.finding(key, output.goal(key))


def _need(finding: Finding) -> _Need:
    interval = finding.interval
    if not interval.half_width or interval.value is None:
        return _Need(0.0, None)
    growth = growth_to_target(interval.half_width, finding.goal.allowed(interval.value))
    return _Need(growth * interval.gain, interval.fit)
