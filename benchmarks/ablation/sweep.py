"""Halves and doubles each number of the calibration that is neither derived nor finely fitted.

Writes to docs/evidence/numbers.md. Each is tried on the tuning models on which it acts. The last
column of the table names a value that does better on those.
"""

import argparse
import math
from dataclasses import fields
from functools import cache, partial

import numpy as np
from scipy.stats import gmean

from benchmarks import study_ablation
from benchmarks.ablation import models, pools, verdicts
from benchmarks.ablation.models import line, process
from benchmarks.ablation.pools import pooled
from benchmarks.common import generator, in_parallel, publish, table
from benchmarks.profiles import UNITS
from runcontrol.core.calibration import DEFAULT, Calibration

RUNS = 100
# Another value is better if it saves this share of the length and costs no model more than the
# noise; or if it lifts the lowest by twice the noise, and costs less than that share.
WORTH_SAVING, NOISE = 0.05, 0.025


def _of_study(group, name, run, calibration):
    case = study_ablation.MODELS[group][name]
    results = case.draw(generator(name, run, study_ablation.TUNING_SEED))
    return case.outcome(results, Calibration.checked(calibration))


@cache
def studies(group):
    return [partial(_of_study, group, name) for name in study_ablation.MODELS[group]]


_QUEUES = [process(name) for name in ("mm1-0.5", "lifo", "two-scale", "noisy-queue")]
_STARTS = [*models.slow_starts, process("mm1-0.5"), process("ar-0.9")]
_BY_THE_PART = [line(name) for name in ("tune-0", "tune-41")]
_WATCHED = [*_BY_THE_PART, *(line(name) for name in ("tune-22", "tune-28", "tune-34"))]
_LONG_STAYS = partial(models.long_stays, 0.9, 50, 1, 0.05)
_SHARES = [models.on_time, models.seldom_late, process("yield"), process("rare")]
MODELS = {
    "least_growth": _QUEUES,
    "most_growth": _QUEUES,
    "floor": [models.jams, process("pareto"), process("lognormal"), process("exponential")],
    "fewest_cycles": [_LONG_STAYS, line("tune-19")],
    "fewest_for_interval": [
        partial(verdicts.first_interval, name) for name in ("exponential", "mm1-0.5", "ar-0.9")
    ],
    "periods_for_interval": [partial(verdicts.first_interval_of_step, name) for name in UNITS],
    "short_run": [*_QUEUES, *(line(name) for name in ("tune-22", "tune-34", "tune-19"))],
    "warmup_blocks": _STARTS,
    "clear_bias": _STARTS,
    "bias_reach": _STARTS,
    "longest_warmup": _STARTS,
    "fewest_spans": [models.slow_swing, process("ar-0.995"), line("tune-34"), line("tune-7")],
    "drift_spans": verdicts.drifting,
    "batch": _QUEUES,
    "probes": _QUEUES,
    "fewest_batches": [models.wave, line("tune-35"), line("tune-37")],
    "beat_jobs": verdicts.beats,
    "cluster": _SHARES,
    "fewest_episodes": _SHARES,
    "patient_run": [models.long_tail, _LONG_STAYS],
    "far": [line("tune-18"), models.wave, process("shifts"), models.long_tail],
    "lumpy": [*models.clipped_stays, models.lognormal_work],
    "silent_pauses": verdicts.silences,
    "largest_pile": [models.kelvin, line("tune-13")],
    "unfinished_left": [models.ward, partial(models.long_stays, 0, 300, 1.5, 0.05, warmup=2000)],
    "fewest_tied": [models.tied_median, models.rounded_percentile],
    "false_doubts": [models.misstated, line("tune-0", "apart")],
    "least_variance_left": [
        partial(models.clipped, 0.8, 0, 30, 0.01),
        line("tune-34", tightness=0.03),
    ],
    "weight_offset": _WATCHED,
    "least_gain": [line(name, "resources") for name in ("tune-28", "tune-6")],
    "widest_branch": _BY_THE_PART,
    "settled_branch": _BY_THE_PART,
    "copy_warmups": [pooled("ward"), pooled("backlog")],
    "copy_leniency": [pooled("mm1-0.8"), pooled("ward")],
    "most_copy_growth": [pooled("wear"), pooled("mm1-0.8")],
    "bias_goes_on": [pooled("ward"), pooled("ward, short warm-up"), pooled("outlier")],
    "copy_margin": [pooled("wave"), pooled("mm1-0.8")],
    "most_retrials": [pooled("spells"), pooled("stuck")],
    "starved_share": [pooled("early deadlock"), pooled("pause")],
    "silent_copy": [pooled("pause"), pooled("deadlock")],
    "rising_growth": pools.overloads,
    "steady_rise": pools.overloads,
    "rising_copy": pools.overloads,
    "wandering_copy": pools.overloads,
    "false_alarms": [*studies("wrong control"), models.misstated],
    "handful": studies("alike"),
    "unseen_tolerances": studies("alike"),
    "unseen_times": studies("alike, 40 runs"),
    "suspected_chance": studies("dependence"),
    "shown_chance": studies("dependence") + studies("useless controls"),
    "most_trend": studies("trends"),
    "share_margin": studies("shares"),
}
# Of a factor, it is the part over 1 that is halved and doubled. A share of all goes up to 1.
_FACTORS = {"least_growth", "most_growth", "least_gain", "rising_growth"}
_SHARES_OF_ALL = {"widest_branch", "copy_leniency", "steady_rise"}
_EACH = list(dict.fromkeys(model for own in MODELS.values() for model in own))


def neighbours(name):
    value = getattr(DEFAULT, name)
    least, most = int(name in _FACTORS), 1 if name in _SHARES_OF_ALL else math.inf
    kind = next(field.type for field in fields(Calibration) if field.name == name)
    return [kind(round(min(least + (value - least) * by, most), 9)) for by in (0.5, 2)]


def one_run(place, numbers, run):
    return _EACH[place](run, calibration=dict(numbers))


@cache
def _measured(model, numbers, runs):
    return np.mean(in_parallel(one_run, runs, _EACH.index(model), numbers), axis=0)


def is_better(other, now):
    """Each has the share of runs that were right, and the mean length, of every model."""
    longer = gmean(other[1] / now[1]) - 1
    if longer < -WORTH_SAVING:
        return bool(np.all(other[0] >= np.minimum(now[0], 0.95) - NOISE))
    return bool(longer < WORTH_SAVING and other[0].min() > now[0].min() + 2 * NOISE)


def row(name, runs):
    def figures(*numbers):
        return np.array([_measured(model, numbers, runs) for model in MODELS[name]]).T

    now, others = figures(), {value: figures((name, value)) for value in neighbours(name)}
    for value, (right, lengths) in {getattr(DEFAULT, name): now, **others}.items():
        each = (f"{r:.2f} {n:,.0f}" for r, n in zip(right, lengths, strict=True))
        print(f"{name} = {value:g}", *each, sep=" | ", flush=True)
    cells = [f"{x[0].min():.2f}, {gmean(x[1] / now[1]) - 1:+.0%}" for x in others.values()]
    better = [f"{value:g}" for value, other in others.items() if is_better(other, now)]
    today = [f"`{name}`", f"{getattr(DEFAULT, name):,g}", len(MODELS[name]), f"{now[0].min():.2f}"]
    return [*today, *cells, " or ".join(better)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="of the numbers to try; only prints")
    parser.add_argument("--runs", type=int, default=RUNS, help="another number only prints")
    arguments = parser.parse_args()
    rows = [row(name, arguments.runs) for name in arguments.names or MODELS]
    header = ["number", "value", "models", "lowest", "at half", "at twice", "better"]
    whole = arguments.runs == RUNS and not arguments.names
    publish("evidence/numbers.md", "sweep", table(header, rows), whole)


if __name__ == "__main__":
    main()
