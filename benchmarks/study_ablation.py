"""What each guard and adjustment of a study buys, for docs/evidence/study-guards.md.

Each is switched off in turn, on the same runs, and only for the models on which it can act. These
models and seeds serve for tuning, so they are no evidence of coverage.
"""

import argparse
import json
import math
import re
from contextlib import nullcontext
from functools import cache, partial
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from scipy import stats

from benchmarks import choosing_tuning, run_checks
from benchmarks.common import generator, publish, table
from runcontrol import Ending, Status
from runcontrol.core.calibration import Calibration
from runcontrol.stats.regression import telling_columns
from runcontrol.studies.choosing.selection import Selection
from runcontrol.studies.choosing.settings import ChoiceSettings
from runcontrol.studies.replications.mean import MeanOfRuns
from runcontrol.studies.replications.procedure import SequentialProcedure
from runcontrol.studies.replications.rows import StudyRow
from runcontrol.studies.replications.run_checks import RunChecks
from runcontrol.studies.replications.settings import StudySettings

STUDIES, TUNING_SEED = 400, 7


def recorded(model, reader, rng):
    """The results of a run by its number. Each is made once, so they must be asked for in turn."""
    return cache(lambda run: reader.measures(model(rng), run))


class Estimating:
    """A study is right if its last row holds the `truth`, or if it declines to answer."""

    def __init__(self, model, truth, *, fresh=False, **settings):
        self.make, self.truth = model if fresh else lambda: model, truth
        settings.setdefault("budget", 400)
        self.settings = cache(lambda c: StudySettings(calibration=c, **settings))

    def draw(self, rng):
        return recorded(self.make(), self.settings(None).reading, rng)

    def outcome(self, results, c):
        study, ending = SequentialProcedure(self.settings(c), None), None
        while ending is None and study.runs < study.most_runs:
            # A look takes far longer than a run, so they come only after each 5% more.
            due = max(study.runs + 1 + study.runs // 20, study.settings.fewest_runs)
            for run in range(study.runs, min(due, study.most_runs)):
                study.add(results(run + 1))
            ending = study.ending()
        if ending is Ending.DECLINED and not study.settings.runs:
            return True, study.runs
        rows = list(study.rows(only_important=True))
        checks = RunChecks(study.tables, rows, sequential=not study.settings.runs)
        return holds(checks.applied(rows[-1].finding(study.settings)), self.truth), study.runs


def holds(finding, truth):
    value, arms = finding.interval.value, finding.interval.arms
    if arms is None or finding.interval.failure("denominator"):
        return True
    return value - arms[0] <= truth <= value + arms[1]


class Differing(Estimating):
    """The difference of the percentiles of the measures "b" and "a", after fixed runs."""

    def outcome(self, results, c):
        study = SequentialProcedure(self.settings(c), None)
        for run in range(1, study.most_runs + 1):
            study.add(results(run))
        a, b = (row for row in study.rows() if row.key.statistic == "percentile")
        difference = StudyRow(b.key, b.goal, True, b.own, a.own)
        return holds(difference.finding(study.settings), self.truth), study.runs


class Choosing:
    """A choice is right if the first scenario ends with a status among the `right` ones."""

    def __init__(self, models, right, **settings):
        self.models, self.right = models, right
        self.settings = cache(lambda c: ChoiceSettings(calibration=c, budget=400, **settings))

    def draw(self, rng):
        reader = self.settings(None).for_each(len(self.models)).reading
        streams = rng.spawn(len(self.models))
        return [recorded(m, reader, own) for m, own in zip(self.models, streams, strict=True)]

    def outcome(self, results, c):
        selection = Selection(list("abcd"[: len(self.models)]), self.settings(c), 0)
        while not selection.runs or selection.ending() is None:
            scenario, run = selection.place(selection.wanted)
            selection.add(results[scenario](run))
        return selection.states[0].status in self.right, selection.runs


class Eliminating:
    """One of the cases of `choosing_tuning`."""

    def __init__(self, name):
        self.means, self.tolerance, self.draw = choosing_tuning.CASES[name]

    def outcome(self, results, c):
        choice, runs = choosing_tuning.select(results, self.tolerance, c)
        return self.means[choice] > self.means.max() - 0.999 * self.tolerance, runs


def rarely(usual, chance, extra):
    return lambda rng: usual + (extra(rng) if rng.random() < chance else 0)


def controlled(shape, truth, known=1, useless=0, **settings):
    """A function of one exponential draw, which is its control, beside some `useless` ones."""
    names = [f"useless {n}" for n in range(useless)]

    def model(rng):
        x, others = rng.exponential(), rng.normal(size=useless).tolist()
        return {"y": shape(x, rng), "x": x} | dict(zip(names, others, strict=True))

    return Estimating(model, truth, controls={"x": known} | dict.fromkeys(names, 0), **settings)


def percentile(model, percent, truth, **settings):
    return Estimating(
        model, truth, percentiles=[percent], importance=[f"value p{percent}"], **settings
    )


def ratio(model, truth, **settings):
    return Estimating(model, truth, ratios={"r": ("top", "bottom")}, importance=["r"], **settings)


def heavy_runs(rng, chance=1 / 8):
    """Some runs have 15 times the weight, and twice the ratio."""
    size, level = (15, 2) if rng.random() < chance else (1, 1)
    return {"top": size * rng.normal(level, 0.4), "bottom": size}


def mostly_empty(rng):
    size = rng.exponential() * (rng.random() < 0.2)
    return {"top": size * rng.exponential(), "bottom": size}


def net_flows(rng):
    """The denominator is often negative."""
    return {"top": rng.normal(2, 1), "bottom": rng.normal(1, 3)}


def twins(noise, rng):
    value = rng.normal()
    return {"a": value, "b": value + noise(rng)}


def counts(rng):
    value = rng.exponential(2)
    return {"a": math.floor(value), "b": math.floor(1.05 * value)}


def stepped(chance, level):
    return lambda rng: rng.normal(level) + 12 * (rng.random() < chance)


def normal(mean, spread=1):
    return lambda rng: rng.normal(mean, spread)


def target(model, right, level=0, side="at_least", **settings):
    return Choosing([model], right, **{side: {"value": level}}, **settings)


CHOSEN, NOT_CHOSEN = {Status.CHOSEN}, {Status.MISSES, Status.TOO_CLOSE, Status.BEATEN}
NOT_CHOSEN |= {Status.NO_BETTER, None}
MODELS = {
    "means": {
        "normal": Estimating(normal(3), 3, tolerance=0.3),
        "gamma": Estimating(lambda rng: rng.gamma(0.5), 0.5, tolerance=0.22),
        "one run in 7 is higher": Estimating(stepped(1 / 7, 10), 10 + 12 / 7, tolerance=1.5),
    },
    "controls": {
        "capped": controlled(lambda x, rng: min(x, 2), 1 - math.exp(-2), tolerance=0.17),
    },
    "useless controls": {
        "30 of them": controlled(lambda x, rng: rng.normal(), 0, useless=29, tolerance=0.33),
    },
    "wrong control": {
        "off by 1.2": controlled(lambda x, rng: x + rng.normal(), 1, known=2.2, tolerance=0.5),
    },
    "alike": {
        "5, or 25 in 3%": Estimating(rarely(5, 0.03, lambda rng: 20), 5.6, tightness=0.2),
        "0, or about 20 in 3%": Estimating(
            rarely(0, 0.03, lambda rng: rng.exponential(20)), 0.6, tolerance=1.5
        ),
        "2, or a long tail in 8%": Estimating(
            rarely(2, 0.08, lambda rng: rng.lognormal(0, 1.3)),
            2 + 0.08 * math.exp(1.3**2 / 2),
            tightness=0.15,
        ),
    },
    "alike, 40 runs": {
        "0, or about 20 in 3%": Estimating(
            rarely(0, 0.03, lambda rng: rng.exponential(20)), 0.6, tolerance=1.5, runs=40
        ),
        "2, or a long tail in 8%": Estimating(
            rarely(2, 0.08, lambda rng: rng.lognormal(0, 1.3)), 2 + 0.08 * math.exp(0.845), runs=40
        ),
    },
    "constant": {
        "5, or 25 in 1%": Estimating(
            rarely(5, 0.01, lambda rng: 20), 5.2, tightness=0.01, budget=310
        )
    },
    "percentiles": {
        "beside a gap": percentile(
            stepped(0.22, 10), 80, 22 + stats.norm.ppf(0.02 / 0.22), tightness=0.12
        ),
        "gamma": percentile(lambda rng: rng.gamma(2), 75, stats.gamma.ppf(0.75, 2), tightness=0.3),
    },
    "differences": {
        "a little noise": Differing(
            partial(twins, normal(0, 0.05)),
            (math.hypot(1, 0.05) - 1) * stats.norm.ppf(0.8),
            percentiles=[80],
            runs=150,
        ),
        "more noise": Differing(partial(twins, normal(0, 0.2)), 0, percentiles=[50], runs=30),
        "a rare jump": Differing(
            partial(twins, rarely(0, 0.03, lambda rng: 20)),
            stats.norm.ppf(0.5 / 0.97),
            percentiles=[50],
            runs=60,
        ),
        "counts": Differing(counts, 1, percentiles=[62], runs=400),
    },
    "ratios": {
        "heavy runs": ratio(partial(heavy_runs, chance=1 / 12), 41 / 26, tightness=0.3),
        "mostly empty": ratio(mostly_empty, 1, tolerance=0.5),
        "net flows": ratio(net_flows, 2, tolerance=3),
        "heavy runs, 15 of them": ratio(heavy_runs, 37 / 22, tolerance=3, runs=15, floor=10),
    },
    "dependence": {
        "left over": Estimating(partial(run_checks.left_over, 0.7), 10, fresh=True),
        "never cleared": Estimating(run_checks.never_cleared, 10, fresh=True, tightness=0.04),
        "sound": Estimating(normal(10), 10),
    },
    "copies": {
        "20 seeds": Estimating(partial(run_checks.few_seeds, 20), 10, fresh=True, tightness=0.08),
    },
    "trends": {
        name: Estimating(
            lambda rng, start=start: 10 - start * 0.9 ** np.arange(45) + rng.normal(0, 5, 45),
            10,
            warmup=5,
            tolerance=0.25,
        )
        for name, start in {"settled": 0, "nearly settled": 1.2, "unsettled": 3}.items()
    },
    "best": {
        name: Eliminating(name)
        for name in ("normal, 6", "skewed best, 2", "heavy best, 2", "yes or no, 4", "ladder, 8")
    },
    "plain best": {
        "far ahead": Choosing([normal(1), normal(0.4)], CHOSEN, maximize="value", tolerance=0.03)
    },
    "rare loss": {
        "3% of runs": Choosing(
            [rarely(10, 0.03, lambda rng: -100), normal(9)],
            NOT_CHOSEN,
            maximize="value",
            tolerance=2,
        )
    },
    "best percentile": {
        "beside a gap": Choosing(
            [stepped(0.22, 10), normal(14)], NOT_CHOSEN, minimize="value p80", tolerance=4
        )
    },
    "targets": {
        "on it": target(normal(0), NOT_CHOSEN, tolerance=0.4),
        "half a tolerance over": target(normal(0.2), CHOSEN | {Status.TOO_CLOSE}, tolerance=0.4),
        "a tolerance over": target(normal(0.4), CHOSEN, tolerance=0.4),
        "far over": target(normal(0.5), CHOSEN, tolerance=0.05),
        "skewed, on it": target(lambda r: r.gamma(0.3), NOT_CHOSEN, 0.3, "at_most", tolerance=0.3),
    },
    "shares": {
        "97% against 95%": target(lambda rng: 100 * rng.beta(4.85, 0.15), CHOSEN, 95),
    },
}


class Part(NamedTuple):
    """It acts on these `models`. Other `numbers` switch it off, or a `stand_in` for some code."""

    name: str
    models: str
    numbers: dict | None = None
    stand_in: tuple | None = None

    def switched_off(self):
        if self.stand_in is None:
            return nullcontext()
        return patch(f"runcontrol.studies.{self.stand_in[0]}", self.stand_in[1])


def nothing(*arguments, **options):
    return None


def equal_runs(ratio):
    return MeanOfRuns(ratio.values, share=ratio.bounded)


def all_telling(deviations, columns, false_picks):
    return telling_columns(deviations, columns)


CONTROLS, CHECKS = "replications.control_variates", "replications.run_checks"
RATIO, PERCENTILE = "replications.ratios.RatioOfSums", "replications.percentiles.PercentileOfRuns"
PARTS = [
    Part("the floor of 30, down to 10", "means", {"study_floor": 10}),
    Part("the margin for stopping", "means", {"selection": 0}),
    Part("the longer arm for skew", "means", {"skew_margin": 0}),
    Part(
        "room for runs that the controls do not explain",
        "controls",
        stand_in=(f"{CONTROLS}.ControlledMean.spread", lambda fit, runs, confidence: fit.left),
    ),
    Part(
        "the test of a control's use",
        "useless controls",
        stand_in=(f"{CONTROLS}._beyond_doubt", all_telling),
    ),
    Part("the test of a control's stated mean", "wrong control", {"false_alarms": 1e-15}),
    Part("the floor of 120", "alike", {"floor_while_alike": 30}),
    Part("a handful of 10, down to 3", "alike", {"handful": 3}),
    Part("a size for what zeros hide", "alike", {"unseen_tolerances": 0}),
    Part(
        "room for one more rare run",
        "alike, 40 runs",
        stand_in=("replications.ties.Ties.widened", lambda ties, arms, *rest: arms),
    ),
    Part("a rare run beyond those seen", "alike, 40 runs", {"unseen_times": 0}),
    Part("300 runs for a constant, down to 120", "constant", {"patient_study": 120}),
    Part("the allowance for many looks", "percentiles", {"looks": 1}),
    Part("room for a step", "differences", stand_in=(f"{PERCENTILE}._step", lambda *_: 0.0)),
    Part(
        "the wait for the denominator", "ratios", stand_in=(f"{RATIO}.runs_to_steady", lambda *_: 0)
    ),
    Part("the lower worth of unequal runs", "ratios", stand_in=(f"{RATIO}._as_mean", equal_runs)),
    Part("the test of dependence", "dependence", stand_in=(f"{CHECKS}.RunChecks._in_order", [])),
    Part("going on while it is suspected", "dependence", {"suspected_chance": 0}),
    Part(
        "the test of shrinking steps",
        "dependence",
        stand_in=(f"{CHECKS}.shrinking_steps_z", lambda _: 0.0),
    ),
    Part("the search for copies", "copies", stand_in=(f"{CHECKS}.find_copies", nothing)),
    Part("the test of a trend", "trends", stand_in=(f"{CHECKS}.trend_in", nothing)),
    Part("going on while it is suspected", "trends", {"suspected_chance": 1e-3}),
    Part("the limit on a trend", "trends", {"most_trend": 1e9}),
    Part("unseen extreme runs", "best", {"unseen_runs": 1e-6}),
    Part("their reach in a long tail", "best", {"most_reach": 1}),
    Part("the bolder aim", "best", {"bet_aim": 1}),
    Part("the penalty for hindsight", "best", {"hindsight_penalty": 0}),
    Part("the second bet", "plain best", {"hindsight_penalty": 1e9}),
    Part("the floor of 120", "rare loss", {"floor_while_alike": 30}),
    Part("the allowance for many looks", "best percentile", {"looks": 1}),
    Part("unseen extreme runs", "targets", {"unseen_runs": 1e-6}),
    Part("the second bet", "targets", {"hindsight_penalty": 1e9}),
    Part("the narrower tolerance of a share", "shares", {"share_margin": 1}),
]


def measured(group, parts, studies):
    """The share that is right and the mean runs, by part and model. The first part is none."""
    parts = [Part("as it is", group), *parts]
    found = np.zeros((len(parts), len(MODELS[group]), 2))
    calibrations = [Calibration.checked(part.numbers) for part in parts]
    for column, (name, case) in enumerate(MODELS[group].items()):
        drawn = [case.draw(generator(name, n, TUNING_SEED)) for n in range(studies)]
        for row, (part, c) in enumerate(zip(parts, calibrations, strict=True)):
            with part.switched_off():
                found[row, column] = np.mean(
                    [case.outcome(results, c) for results in drawn], axis=0
                )
    rows = [
        [part.name, *(f"{right:.3f}, {runs:,.0f}" for right, runs in row)]
        for part, row in zip(parts, found, strict=True)
    ]
    print(table([group, *MODELS[group]], rows), end="\n\n", flush=True)
    return found


def summary(part, usual, without):
    (right, runs), (right_without, runs_without) = usual.T, without.T
    lowest = f"{right.min():.3f}", f"{right_without.min():.3f}"
    fall = f"{np.max(right - right_without):.3f}"
    return [part.name, part.models, *lowest, fall, f"{np.mean(runs_without / runs) - 1:+.0%}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=STUDIES, help="another number only prints")
    parser.add_argument("--only", default="", help="words in the names of the models to print")
    parser.add_argument("trials", nargs="*", help="to print instead, such as looks=8,handful=5")
    options, rows = parser.parse_args(), []
    for group in filter(partial(re.search, options.only), MODELS):
        parts = [part for part in PARTS if part.models == group]
        if options.trials:
            parts = [Part(trial, group, numbers_in(trial)) for trial in options.trials]
        usual, *others = measured(group, parts, options.studies)
        rows += [summary(part, usual, other) for part, other in zip(parts, others, strict=True)]
    header = ["switched off", "models", "lowest with", "without", "largest fall", "runs"]
    whole = options.studies == STUDIES and not (options.only or options.trials)
    publish("evidence/study-guards.md", "ablation", table(header, rows), whole)


def numbers_in(trial):
    pairs = (pair.split("=") for pair in trial.split(","))
    return {name: json.loads(value) for name, value in pairs}


if __name__ == "__main__":
    main()
