"""What each guard and adjustment of a pool buys. Writes to docs/evidence/pooling.md.

Each is switched off in turn, on the models on which it can act. All variants of a seed judge the
same copies, so a difference is the switch's own.
"""

import argparse
import math
from contextlib import nullcontext
from functools import cache
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.common import REPORT_SEED, in_parallel, publish, table
from benchmarks.pooled.cases import cases
from benchmarks.pooled.schedule import played
from benchmarks.trials import holds
from runcontrol import LongRun, Settings
from runcontrol.studies.pooling import growing_pool, guards, truncation
from runcontrol.studies.pooling.procedure import PoolingProcedure
from runcontrol.studies.pooling.run_copy import CopyTask

PLAN, NEVER = 1e6, 1e9


class Switch(NamedTuple):
    """It is switched off by other `numbers` of the calibration, or by a `stand_in` for `patch`."""

    models: tuple[str, ...]
    numbers: dict | None = None
    stand_in: tuple | None = None


def _none(*_):
    return ()


_WARDS = "ward", "ward, short warm-up"
SWITCHES = {
    "memory": Switch(("mm1-0.8", "ar-0.995"), stand_in=(guards, "too_short_for_memory", _none)),
    "telling spans": Switch(("mm1-0.8", "ar-0.995"), {"copy_telling_spans": 0}),
    "warm-up share": Switch(("ward", "backlog"), {"copy_warmups": 0}),
    "rare things": Switch(("wear",), stand_in=(guards, "too_few_rare_events", _none)),
    "leniency": Switch(("mm1-0.8", "ward"), {"copy_leniency": 1}),
    "growth limit": Switch(("wear",), {"most_copy_growth": NEVER}),
    "eight copies": Switch(
        ("stuck", "early deadlock"), stand_in=(growing_pool, "FEWEST_COPIES", 0)
    ),
    "common start": Switch(
        (*_WARDS, "outlier", "backlog"), stand_in=(truncation, "residual_warmup", lambda *_: 0.0)
    ),
    "leaning windows": Switch(_WARDS, {"bias_goes_on": NEVER}),
    "reach": Switch(_WARDS, {"bias_reach": 1}),
    "margin": Switch(("wave",), {"copy_margin": 0}),
    "copies apart": Switch(("spells", "stuck"), stand_in=(guards, "outliers", _none)),
    "retrials": Switch(("spells",), {"most_retrials": 0}),
    "starved copies": Switch(("early deadlock",), {"starved_share": -1}),
    "overtime": Switch(("pause", "deadlock"), {"silent_copy": 1}),
    "twins": Switch(("one seed",), stand_in=(guards, "duplicates", _none)),
    "shared error": Switch(("shared stream", "wave"), {"suspected_chance": 0}),
    "spoilt copies": Switch(
        ("shared stream", "shared stream, p75"), stand_in=(guards.CommonError, "shortfalls", _none)
    ),
}


def task_of(case, seed, numbers):
    settings = Settings(**case.settings, calibration=numbers)
    # The plan sets the lengths that copies can have, so it varies over a factor of two.
    plan = PLAN * 2 ** (seed % 10**6 * 0.618 % 1)
    return CopyTask(LongRun(case.model), seed, settings, plan, case.cap)


def outcomes(name, run):
    """With all switches on (`None`) and with each off: a hit, a miss, error and work."""
    seed = REPORT_SEED * 10**6 + run
    case, found = cases(seed)[name], {}

    made = cache(task_of(case, seed, None))
    own = {label: switch for label, switch in SWITCHES.items() if name in switch.models}
    for label, switch in {None: Switch(()), **own}.items():
        variant = task_of(case, seed, switch.numbers)
        # Only the overtime changes the copies themselves.
        copies = variant if label == "overtime" else made
        with patch.object(*switch.stand_in) if switch.stand_in else nullcontext():
            report, _, work = played(PoolingProcedure(variant), copies, 2)
        hit, error = report.converged and holds(report[case.row], case.truth), math.nan
        if report.converged and not case.faulty:
            error = (report[case.row].value - case.truth) / report[case.row].half_width
        found[label] = hit, report.converged and not hit, error, work
    return found


def _figures(found, label, names):
    """The lowest coverage, the most wrong answers and the largest bias; and each model's work."""
    covers, wrong, biases, work = [], [], [], []
    for name in names:
        hits, wrongs, errors, works = np.array([each[label] for each in found[name]], float).T
        work.append(works.mean())
        if cases(0)[name].faulty:
            wrong.append(wrongs.mean())
        else:
            covers.append(hits.mean())
        if np.isfinite(errors).any():
            biases.append(abs(np.nanmean(errors)))
    worst = min(covers, default=None), max(wrong, default=None), max(biases, default=None)
    return worst, np.array(work)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="seeds for each model")
    runs = parser.parse_args().runs
    found, rows = {name: in_parallel(outcomes, runs, name) for name in cases(0)}, []
    for label, switch in SWITCHES.items():
        (on, work), (off, work_off) = (_figures(found, key, switch.models) for key in (None, label))
        changes = [
            "" if None in pair else "{:.2f} → {:.2f}".format(*pair)
            for pair in zip(on, off, strict=True)
        ]
        rows.append([label, "; ".join(switch.models), *changes, f"{np.mean(work_off / work):.2f}×"])
    header = ["switched off", "models", "lowest coverage", "wrong answers", "largest bias", "work"]
    publish(
        "evidence/pooling.md", "ablation", f"{table(header, rows)}\n\n{runs} seeds for each model."
    )


if __name__ == "__main__":
    main()
