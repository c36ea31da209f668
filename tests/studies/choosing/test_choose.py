"""Choosing the best scenario, or the first that is good enough."""

import json
import math
import pickle
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import choosing
from benchmarks.choosing import from_table
from benchmarks.kim_nelson import kim_nelson
from benchmarks.trials import holds
from runcontrol import Ending, Status, choose, compare
from runcontrol.core.calibration import DEFAULT
from runcontrol.models import ward
from runcontrol.replications import RunError, generator_for
from runcontrol.studies.choosing.sequential_test import log_evidence, reach_of
from tests.helpers import around, assert_covers, assert_mean, names, naming, noisy


def statuses(report):
    return [e.status for e in report.estimates if e.important]


def test_evidence_seldom_gets_far_under_the_null():
    draws, runs = np.random.default_rng(1).normal(size=(2000, 600)), np.arange(1, 601)
    means = draws.cumsum(axis=1) / runs
    variances = ((draws**2).cumsum(axis=1) / runs - means**2)[:, 29:]
    highest = log_evidence(runs[29:], means[:, 29:], variances, 2.5, 0.3, 4, DEFAULT).max(axis=1)
    assert_covers(highest < math.log(20), 0.95)
    assert np.mean(highest >= math.log(20)) > 0.02


def test_evidence_without_variance_is_that_of_a_run_of_successes():
    # A chance of 0.9 gives 100 successes in a row once in 0.9⁻¹⁰⁰.
    found = log_evidence(100, 0.1, 0.0, 0.9, 0.1, 4, DEFAULT)
    assert 0.9 * -100 * math.log(0.9) < found <= -100 * math.log(0.9)


def test_the_yardstick_takes_the_published_runs():
    means = choosing.slippage(5, choosing.DELTA)[:, None]
    tables = (means + np.random.default_rng(n).normal(size=(5, 1500)) for n in range(150))
    assert_mean([kim_nelson(table, choosing.DELTA)[1] for table in tables], 726)


@pytest.mark.parametrize(
    "name", ["only the best is lognormal, 3", "yes or no, 0.99 against two of 0.94"]
)
def test_right_choices(name):
    right, _ = choosing.outcome(choosing.ours, f"test {name}", *choosing.SHAPES[name], 50)
    assert_covers(right, 0.95)


def test_fewer_runs_than_kim_and_nelson_and_as_right():
    case = "test", choosing.slippage(8, 0.35), 0.35, choosing.normal, 60
    (right, runs), (_, theirs) = (choosing.outcome(p, *case) for p in (choosing.ours, kim_nelson))
    assert_covers(right, 0.95)
    assert runs < theirs


def test_the_winners_interval_does_not_flatter_it():
    tables = (np.random.default_rng(n).normal(size=(20, 600)) for n in range(40))
    reports = [from_table(table, maximize="value", tolerance=0.8) for table in tables]
    assert_covers((holds(r[f"{r.choice}: value"], 0) for r in reports), 0.95)


@given(st.sampled_from([1e-100, 0.01, 1e100]), st.sampled_from([0, -50, 1e6]), st.integers(0, 99))
def test_scale_offset_and_direction_change_nothing(scale, offset, seed):
    table = np.random.default_rng(seed).normal(size=(3, 500)) + np.array([[0], [0.5], [0.2]])
    plain = from_table(table, maximize="value", tolerance=0.5)
    turned = from_table(-scale * (table + offset), minimize="value", tolerance=0.5 * scale)
    assert (turned.choice, turned.length) == (plain.choice, plain.length)


def test_negative_means_are_judged_by_their_size():
    report = choose(around(-12, -10, -11.5), maximize="value", tightness=0.05, seed=1)
    assert report.choice == "s1"
    assert 0.45 < report["s1: value"].target < 0.52


def test_hopeless_scenarios_drop_out_first_and_the_report_counts_the_runs():
    calls = Counter()

    def model(rng, mean):
        calls[mean] += 1
        return {"cost": noisy(rng, mean), "other": 1 + rng.random()}

    report = choose(model, {"mean": [9, 1.2, 1]}, minimize="cost", tolerance=0.1, seed=1)
    assert (report.choice, report.arguments) == ("mean=1", {"mean": 1})
    assert 30 == calls[9] < calls[1.2] == calls[1] == report["mean=1: cost"].observations
    assert (report.length, report.planned) == (calls.total(), 3 * calls[1])
    assert report["mean=9: cost"].status is Status.BEATEN
    assert report.values["mean=9: cost"][4] == noisy(generator_for(1, 5), 9)
    assert not report["mean=1: other"].important


@pytest.mark.parametrize(
    "target", [{"at_least": {"wait <= 4": 0.95}}, {"at_most": {"wait p95": 4}}]
)
def test_the_fewest_beds_are_erlangs(target):
    beds = range(11, 16)
    report = choose(ward.admissions, {"beds": beds}, warmup=200, seed=1, **target)
    assert report.arguments["beds"] == next(n for n in beds if ward.erlang_share(n, 4) >= 0.95)
    assert [e.observations for e in report.estimates if e.important][3:] == [0, 0]
    assert statuses(report)[1:4] == [Status.MISSES, Status.CHOSEN, Status.NOT_NEEDED]


def test_a_measure_of_the_models_own_may_be_named_like_a_row():
    def model(rng, level):
        return {"wait": rng.random(9), "wait p95": noisy(rng, level)}

    report = choose(model, {"level": [6, 2]}, at_most={"wait p95": 4}, seed=1)
    assert (report.choice, report["level=2: wait p95"].statistic) == ("level=2", "mean")


def test_one_on_its_target_is_too_close_and_seldom_chosen():
    study = partial(choose, around(5, 7), at_least={"value": 5}, tolerance=0.6)
    reports = [study(seed=seed) for seed in range(40)]
    assert_covers((report.choice == "s1" for report in reports), 0.95)
    close = next(report for report in reports if statuses(report)[0] is Status.TOO_CLOSE)
    assert names(close.verdict, "'s0'", 0.6, 5)


def test_none_does_is_an_answer():
    report = choose(around(1, 2), at_least={"value": 5}, seed=1)
    assert (report.converged, report.choice, statuses(report)) == (True, None, [Status.MISSES] * 2)


def test_a_target_in_percent_for_a_share_or_a_ratio_gets_a_warning():
    report = choose({"a": lambda rng: rng.random()}, at_least={"value": 95}, seed=1)
    assert "0.95" in report.warnings[0]
    scenarios = {"a": lambda rng: {"filled": rng.random(), "demanded": 1 + rng.random()}}
    ratios = {"fill": ("filled", "demanded")}
    assert "0.95" in choose(scenarios, at_least={"fill": 95}, ratios=ratios).warnings[0]


def test_the_best_of_those_that_meet_every_target():
    def model(rng, staff):
        return {
            "cost": staff + rng.normal(),
            "wait": rng.exponential(20 / staff),
            "busy": rng.normal(3 / staff, 0.05),
            "filled": min(staff, demand := rng.exponential(2)),
            "demanded": demand,
        }

    targets = {"at_most": {"wait": 8.5, "busy": 0.6}, "at_least": {"fill": 0.7}}
    grid, ratios = {"staff": [9, 2, 6, 3, 4]}, {"fill": ("filled", "demanded")}
    report = choose(model, grid, minimize="cost", ratios=ratios, seed=1, **targets)
    assert report.choice == "staff=6"
    assert report["staff=4: busy"].status is Status.MISSES
    assert report["staff=9: cost"].status is Status.BEATEN


@pytest.mark.parametrize("objective", ["value p90", "value <= 2"])
def test_a_derived_row_as_the_objective(objective):
    scenarios = {
        "low mean": lambda rng: rng.exponential(1.2, 40),
        "low tail": lambda rng: rng.normal(1.5, 0.2, 40),
    }
    side = "minimize" if "p90" in objective else "maximize"
    assert choose(scenarios, seed=1, **{side: objective}).choice == "low tail"


def test_ties_end():
    report = choose(dict.fromkeys("ab", partial(noisy, mean=10)), minimize="value", seed=1)
    assert (report.choice, statuses(report)[1]) == ("a", Status.NO_BETTER)


def test_common_random_numbers_settle_a_small_steady_difference():
    scenarios = {"a": lambda rng: rng.normal(10.1), "b": lambda rng: rng.normal(10)}
    report = choose(scenarios, minimize="value", tolerance=0.01, seed=1)
    # Independent runs would take 2·(1.645/0.1)² = 541 of each to tell them apart.
    assert report.choice == "b"
    assert report.length < 541


def test_constants_wait_for_a_rare_bad_run():
    scenarios = {"risky": lambda rng: 8 + 200 * (rng.random() < 0.04), "safe": lambda rng: 10}
    reports = [choose(scenarios, minimize="value", tolerance=3, seed=seed) for seed in range(12)]
    assert_covers((report.choice == "safe" for report in reports), 0.95)
    fixed = {3: lambda rng: 7.5, 4: lambda rng: 7}
    assert choose(fixed, minimize="value").choice == 4
    assert choose(fixed, at_most={"value": 7}, floor=5).length == 10


def test_all_yes_so_far_is_not_yet_a_share_of_99_percent():
    report = choose({"a": lambda rng: True}, at_least={"value": 0.99}, seed=1)
    assert report.choice == "a"
    assert 0.99**report.length < 0.05


def test_a_few_failures_cost_a_bet_what_they_should():
    # No bet can win more from 2 failures in 60 than the likelihood ratio against a chance of 0.9.
    results = np.append(np.zeros(2), np.ones(58))
    reach = reach_of(results[None], 0.05, 120, DEFAULT).down
    ratio = 58 * math.log(58 / 60 / 0.9) + 2 * math.log(2 / 60 / 0.1)
    found = log_evidence(60, results.mean() - 0.9, results.var(ddof=1), reach, 0.05, 0, DEFAULT)
    assert 0 < found < ratio


def test_an_event_holds_every_decision():
    def model(rng, spare):
        jam = rng.random() < 0.01
        return {"cost": rng.normal(10 + spare) + 500 * jam * (not spare), "jam": jam}

    report = choose(model, {"spare": [0, 1]}, minimize="cost", events={"jam": 10}, seed=1)
    assert report.choice == "spare=1"
    assert sum(report.values["spare=1: jam"]) >= 10
    never = choose(around(1, 9), at_least={"value": 5}, events=["jam"], budget=40, seed=1)
    assert (never.converged, never.waiting_for) == (False, ("the event 'jam'",))


def test_a_model_that_seeds_itself_is_not_chosen():
    scenarios = {"a": partial(noisy, mean=5), "b": lambda _: np.random.default_rng(1).normal()}
    report = choose(scenarios, minimize="value", seed=1)
    assert (report.converged, report.choice, report["b: value"].low) == (False, None, None)
    assert names(report.verdict, "'b'", "random_seed=seed")


def test_a_best_of_zero_asks_for_a_tolerance():
    report = choose(dict.fromkeys("ab", lambda rng: 0), minimize="value")
    assert (report.choice, report.ending) == (None, Ending.DECLINED)
    assert "`tolerance`" in report.verdict


def test_a_spent_budget_makes_no_choice():
    report = choose(around(1, 1.2, 9), minimize="value", tolerance=0.01, budget=40, seed=1)
    assert (report.converged, report.choice, report.length) == (False, None, 110)
    assert [status.met for status in statuses(report)] == [False, False, True]
    assert names(report.verdict, "'s0'", "'s1'", "`budget`")
    ordered = choose(around(5, 9), at_least={"value": 5}, tolerance=0.01, budget=40, seed=1)
    assert (ordered.choice, statuses(ordered)) == (None, [Status.TOO_FEW, Status.MEETS])
    assert names(ordered.verdict, "`tolerance`", {"value": 0.01})


PAIR = (around(1, 2),)
AIMS = [{"maximize": "value"}, {"at_least": {"value": 2.5}}]


@pytest.mark.parametrize("aim", AIMS)
def test_workers_give_the_same_answer_although_spare_runs_fail(aim):
    def hopeless(run):
        if run > 30:
            raise RuntimeError("This run is never wanted.")
        return np.random.default_rng(run).normal(-20)

    scenarios = {"x": hopeless} | {
        m: lambda run, m=m: noisy(np.random.default_rng(run), m) for m in (2, 2.8, 3)
    }
    study = partial(choose, scenarios, run_number=True, tolerance=0.2, seed=1, **aim)
    with ThreadPoolExecutor(2) as pool:
        assert study(executor=pool, workers=3) == study()


def test_processes_give_the_same_answer():
    study = partial(choose, around(1, 1.3, 4), minimize="value", tolerance=0.2, seed=1)
    assert study(workers=2) == study()


@pytest.mark.parametrize("aim", AIMS)
def test_ctrl_c_and_a_spent_budget_resume_from_the_journal(tmp_path, aim):
    calls = []

    def model(rng, mean):
        calls.append(mean)
        if len(calls) == 50:
            raise KeyboardInterrupt
        return noisy(rng, mean)

    asked = {"tolerance": 0.2, "seed": 1, **aim}
    study = partial(choose, model, {"mean": [1, 2.8, 3]}, trust_journal=True, **asked)
    cut = study(journal=tmp_path / "j")
    assert (cut.ending, cut.choice, cut.length) == (Ending.INTERRUPTED, None, 49)
    assert names(cut.ending_note, "Ctrl-C", "'mean=2.8'")
    assert study(journal=tmp_path / "j", budget=32).choice is None
    resumed = study(journal=tmp_path / "j")
    assert len(calls) <= resumed.length + 1 + 32  # The interrupted run, and any past a budget.
    assert resumed == study()
    with pytest.raises(ValueError, match=naming(tmp_path / "j")):
        compare(dict.fromkeys(cut.scenarios, model), journal=tmp_path / "j", tolerance=0.2)


def test_a_failure_names_its_scenario_and_run():
    scenarios = {"a": lambda run: run % 3, "b": lambda run: 1 / (7 - run)}
    with pytest.raises(RunError, match=naming(7, "'b'", "ZeroDivisionError")) as caught:
        choose(scenarios, minimize="value", run_number=True)
    assert caught.value.report["a: value"].observations == 7


def test_progress_and_the_time_limit():
    shown = []
    scenarios = dict.fromkeys("ab", lambda rng: time.sleep(0.01) or rng.random())
    report = choose(
        scenarios, minimize="value", max_seconds=0.1, progress=lambda r, n: shown.append(r)
    )
    assert (report.ending, report.choice, shown[0].choice) == (Ending.CAP, None, None)
    assert "max_seconds" in report.verdict


def test_toml_json_and_pickle(tmp_path):
    (config := tmp_path / "c.toml").write_text('minimize = "value"\n[at_least]\nvalue = 2')
    keys = [1, hostile := "<script>$x$\x1b", 3]
    report = choose(dict(zip(keys, around(1, 4, 8).values(), strict=True)), config=config, seed=1)
    assert json.loads(report.to_json())["choice"] == report.choice == hostile
    assert pickle.loads(pickle.dumps(report)) == report


@pytest.mark.parametrize(
    ("arguments", "settings", "facts"),
    [
        (PAIR, {}, ["minimize", "maximize", "at_least"]),
        (([noisy],), {"minimize": "value"}, ["dict", "grid"]),
        ((noisy,), {"minimize": "value"}, ["dict", "grid"]),
        ((noisy, {"maen": [1]}), {"minimize": "value"}, ["'maen'", "'mean'"]),
        ((noisy, {"mean": 3}), {"minimize": "value"}, ["'mean'", 3]),
        ((noisy, {"mean": [1, 1]}), {"minimize": "value"}, ["'mean=1'"]),
        ((noisy, {"mean": range(10**12)}), {"minimize": "value"}, ["2,000"]),
        (PAIR, {"minimize": "valeu"}, ["'valeu'", "'value'"]),
        (PAIR, {"at_least": {"value<=4": 0.9}}, ["'value<=4'", "<= 4"]),
        (PAIR, {"minimize": ["a", "b"]}, ["minimize", ["a", "b"]]),
        (PAIR, {"minimize": "a", "maximize": "b"}, ["`minimize`", "`maximize`"]),
        (PAIR, {"at_least": 0.9}, ["at_least", 0.9]),
        (PAIR, {"at_least": {"value <= 4": 95}}, ["'value <= 4'", 0.95]),
        (PAIR, {"at_most": {"value": 0}}, ["'value'", "`tolerance`"]),
        (PAIR, {"at_most": {"a": 1}, "at_least": {"a": 2}}, ["'a'", 1, 2]),
        (PAIR, {"minimize": "value", "tolerance": {"valeu": 1}}, ["`tolerance`", "'valeu'"]),
        (PAIR, {"minimize": "value", "runs": 10}, ["`runs`", "`budget`"]),
        (PAIR, {"minimize": "value", "rule": "classic"}, ["guarded"]),
    ],
)
def test_refusals(arguments, settings, facts):
    with pytest.raises((TypeError, ValueError), match=naming(*facts)):
        choose(*arguments, **settings)


def test_a_tolerance_for_the_cost_is_not_one_for_the_wait():
    def model(rng, staff):
        return {"cost": rng.normal(1000 * staff, 100), "wait": rng.exponential(18 / staff)}

    asked = {"at_most": {"wait": 4}, "tolerance": 100, "seed": 1}
    report = choose(model, {"staff": [3, 6, 9]}, minimize="cost", **asked)
    assert (report.choice, report["staff=6: wait"].target) == ("staff=6", 0.2)


def test_a_share_in_percent_is_judged_like_one_from_0_to_1():
    def model(rng, top):
        return top * rng.binomial(100, 0.994) / 100

    share, percent = (
        choose({"a": partial(model, top=top)}, at_least={"value": 0.99 * top}, seed=1)
        for top in (1, 100)
    )
    assert share.choice == percent.choice == "a"
    assert percent["a: value"].target == pytest.approx(0.2)


@pytest.mark.parametrize("limit", [1, 70, 100])
def test_a_fixed_cost_that_is_just_the_limit_meets_it(limit):
    def model(rng, size):
        return {"cost": limit * size, "output": rng.normal(10 * size)}

    grid = {"size": [0.5, 1, 2]}
    report = choose(model, grid, maximize="output", at_most={"cost": limit}, seed=1)
    assert report.choice == "size=1"


def test_an_event_that_the_choice_has_hardly_had_gets_a_warning():
    def model(rng, chance):
        return {"cost": rng.normal(10 + chance), "jam": rng.random() < chance}

    report = choose(model, {"chance": [0.9, 0.001]}, minimize="cost", events=["jam"], seed=1)
    assert names(report.warnings[0], "'jam'", 50, "'chance=0.001'")


def test_json_has_the_arguments_of_the_choice():
    grid = {"size": np.arange(1, 3), "law": [math.exp]}
    report = choose(lambda rng, size, law: law(size) + rng.random(), grid, minimize="value", seed=1)
    assert json.loads(report.to_json())["arguments"] == {"size": 1, "law": str(math.exp)}
