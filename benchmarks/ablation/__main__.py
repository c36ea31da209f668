"""Switches off each guard, hold and adjustment of one long run in turn.

Writes to docs/evidence/guards.md.

The parts of the interval are replayed on all the recorded tuning runs. The others are tried under
the real analyzer, on the few models on which they can act.
"""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np
from scipy.stats import gmean

from benchmarks.ablation import models
from benchmarks.ablation.models import line, process
from benchmarks.common import in_parallel, publish, runs_and_cache, table
from benchmarks.tuning.rows import by_group, tuning_rows
from runcontrol.core.calibration import DEFAULT
from runcontrol.longrun.decide.guards import GUARDS, warmup

RUNS = 100
# Groups of tuning models, by what the rule knows of them.
SHOWN = {
    "output alone, nothing rare": ("processes", "nothing rare", "long tails"),
    "events or schedule": ("events",),
    "`watch_random`": ("watched lines", "watched systems"),
    "the same, with other repairs": ("other repairs",),
}
# Numbers of the calibration, and recorded columns, to change.
REPLAYED = {
    "the stretch for skew": ({"stretch": 0}, {}),
    "the stretch of the shorter arm": ({"short_arm_share": 0}, {}),
    "the allowance for few spans": ({"ample_spans": 0}, {}),
    "the variance in batches": ({"batch_weight": 0}, {}),
    "the guard on memory, up to 5,000 observations": ({"independent_spans": 0}, {}),
    "the holds for rare things": ({}, {"held": 0}),
    "half of the room for pile-ups": ({"pile_up": DEFAULT.pile_up / 2}, {}),
    "all of that room": ({"pile_up": 0}, {}),
    "the limit that a full stop sets to that room": ({"full_stops": 1e9}, {}),
    "three quarters of that limit": ({"full_stops": DEFAULT.full_stops / 4}, {}),
    "the room and the holds together": ({"pile_up": 0}, {"held": 0}),
    "the correction by inputs": ({}, {"variance": np.nan}),
    "the jackknife's share": ({"jackknife_share": 1}, {}),
}
_BY_THE_PART = [line(name) for name in ("tune-0", "tune-41", "tune-37")]
# The models, and the settings or the patch that switch a part off.
PLAYED = {
    "the floor, down to 200": ([models.jams, process("pareto")], {"calibration": {"floor": 200}}),
    "the guard on memory, past 5,000 observations": (
        [models.slow_swing],
        {"calibration": {"fewest_spans": 0}},
    ),
    "finding the warm-up": ([process("backlog"), process("outlier")], {"warmup": 0}),
    "cutting a clear start twice as far": (models.slow_starts, {"calibration": {"bias_reach": 1}}),
    "the change point of a slight start": (
        models.slow_starts,
        ("runcontrol.longrun.decide.truncation.fading_start", lambda _: 0),
    ),
    "the stretch for a long start": (
        [*models.slow_starts, models.slow_percentile],
        ("runcontrol.longrun.decide.diagnosis.stretch_for_start", lambda *_: 1),
    ),
    "the guard on a long warm-up": (
        models.slow_starts,
        ("runcontrol.longrun.decide.diagnosis.GUARDS", [g for g in GUARDS if g is not warmup]),
    ),
    "checking a given warm-up": (
        models.short_warmups,
        ("runcontrol.longrun.decide.output.start_left", lambda *_: None),
    ),
    "reading waves in whole rounds": (
        [models.wave],
        ("runcontrol.longrun.decide.standard_error.swing", lambda _: 0),
    ),
    "the guard on variety": (
        [models.on_time, process("late-share")],
        {"calibration": {"fewest_episodes": 0}},
    ),
    "the margin on a tied percentile": ([models.tied_median], {"calibration": {"looks": 1}}),
    "the allowance for parts under way": (
        [models.ward, partial(models.long_stays, 0, 300, 1.5, 0.05, warmup=2000)],
        {"calibration": {"unfinished_left": 0}},
    ),
    "the hold for turnover": (
        [partial(models.long_stays, 0.9, 50, 1, 0.05), line("tune-19"), line("tune-8")],
        ("runcontrol.holds.turnover.Turnover.shortages", lambda *_: ()),
    ),
    "the limit on the room for pile-ups": ([models.kelvin], {"calibration": {"largest_pile": 1e9}}),
    "telling a single machine from several": (
        [line("reserve-25, one crew", tightness=0.2), line("reserve-10, one crew", tightness=0.2)],
        ("runcontrol.inputs.full_stop._times_to_failure", models.all_times_to_failure),
    ),
    "the range of the stays in a full stop": (
        [models.scaled_repairs],
        ("runcontrol.longrun.decide.run_output.cost_of_stop", models.stop_by_draws_alone),
    ),
    "the holds for inputs that may hide more": (
        [models.long_tail, line("fails by the part")],
        ("runcontrol.holds.rare_inputs._may_hide_more", lambda *_: None),
    ),
    "the doubt of a stated mean": (
        [models.misstated],
        ("runcontrol.inputs.control_variates._off_their_means", lambda *_: False),
    ),
    "the test that draws are new luck": (
        [models.one_seed],
        ("runcontrol.inputs.control_variates.stale_inputs", lambda *_: []),
    ),
    "the room for what a long tail has not shown": (
        [*models.clipped_stays, models.lognormal_work],
        {"calibration": {"lumpy": 1e9}},
    ),
    "the whole allowances where inputs were picked": (
        [models.many_products],
        ("runcontrol.longrun.decide.correction.fit_controls", models.fit_as_if_not_picked),
    ),
    "learning branches": (_BY_THE_PART, {"calibration": {"widest_branch": 0}}),
    "the offset of the weight": (_BY_THE_PART, {"calibration": {"weight_offset": 0}}),
}


def replayed(rows):
    def figures(numbers, columns):
        changed = [row._replace(x=row.x | _filled(row.x, columns)) for row in rows]
        groups = by_group(changed, replace(DEFAULT, **numbers))
        return [np.hstack([groups[name] for name in names]) for names in SHOWN.values()]

    base = figures({}, {})
    lines = [["nothing", *(f"{covered.min():.3f}" for covered, _ in base)]]
    for label, changes in REPLAYED.items():
        pairs = zip(figures(*changes), base, strict=True)
        lines.append([label, *(_cell(off, on) for off, on in pairs)])
    return table(["switched off", *SHOWN], lines)


def _filled(x, columns):
    return {name: np.full_like(x["n"], value) for name, value in columns.items()}


def _cell(off, on):
    """The lowest coverage, the most that one model loses, and the change in length."""
    return f"{off[0].min():.3f} ({np.min(off[0] - on[0]):+.3f}), {gmean(off[1] / on[1]) - 1:+.0%}"


def one_run(label, place, off, run):
    own, switch = PLAYED[label]
    patched = off and isinstance(switch, tuple)
    with mock.patch(*switch) if patched else nullcontext():
        return own[place](run, **switch if off and not patched else {})


def played(runs):
    lines = []
    for label, (own, _) in PLAYED.items():
        each = partial(in_parallel, one_run, runs, label)
        on, off = (
            np.mean([each(place, off) for place in range(len(own))], axis=1).T
            for off in (False, True)
        )
        lines.append([label, len(own), f"{on[0].min():.3f}", _cell(off, on)])
        print(*lines[-1], flush=True)
    return table(["switched off", "models", "lowest with it", "without"], lines)


def main():
    arguments = runs_and_cache(__doc__, RUNS, "another number only prints", "tuning")
    write = partial(publish, "evidence/guards.md", write=arguments.runs == RUNS)
    write("replayed", replayed(tuning_rows(arguments.runs, arguments.cache)))
    write("played", played(arguments.runs))


if __name__ == "__main__":
    main()
