"""Studies that wait for rare events, and studies corrected by measures with known means."""

import json
import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.trials import holds
from runcontrol import Ending, compare, replicate
from runcontrol.replications import RunError, generator_for, runs_needed, summarize
from tests.helpers import assert_covers, assert_mean, names, naming

KNOWN = {"load": 5}


def day(rng, extra=0.0, slope=3.0):
    """The load explains nine tenths of the variance of the cost, whose mean is 15."""
    load = rng.normal(5 + extra)
    return {"cost": slope * load + rng.normal(), "load": load}


def shift(rng, chance=0.1, name="jam"):
    cost = rng.normal(10, 0.5)
    return {"cost": cost + 1, name: True} if rng.random() < chance else {"cost": cost}


def columns(seed, runs):
    load, noise = np.random.default_rng(seed).normal(size=(2, runs))
    return {"cost": 15 + 3 * load + noise, "load": 5 + load}


@pytest.mark.parametrize(("events", "times"), [(["jam"], 50), ({"jam": 20}, 20)])
@pytest.mark.parametrize("rule", ["guarded", "classic"])
def test_a_study_ends_at_the_first_check_after_its_events(events, times, rule):
    report = replicate(shift, events=events, rule=rule, seed=1)
    jams = np.cumsum(["jam" in shift(generator_for(1, run)) for run in range(1, 1001)])
    first = 1 + np.argmax(jams >= times)
    assert report.converged
    assert first <= report.length <= first * 1.01 + 1
    assert report.held_by == "the event 'jam'"
    assert not report["jam"].important


def test_an_event_that_never_comes_holds_the_study():
    model = partial(shift, name="jams")
    report = replicate(model, events=["jam"], importance=["cost"], budget=200, seed=1)
    assert (report.converged, report.ending, report.length) == (False, Ending.CAP, 200)
    assert report.waiting_for == ("the event 'jam'",)
    assert names(report.notes[0], "'jam'", "'jams'", "`events`")
    with pytest.raises(ValueError, match="'jam'"):
        runs_needed(report)


def test_fixed_runs_and_finished_ones_tell_of_a_shortfall():
    rows = [{"cost": 10 + n % 7 / 10} | ({"jam": 2} if n < 5 else {}) for n in range(100)]
    made = replicate(lambda run: rows[run - 1], run_number=True, runs=100, events=["jam"])
    for report in (made, *(summarize(r, events=["jam"]) for r in (rows, pd.DataFrame(rows)))):
        assert not report.converged
        assert names(report.notes[0], "'jam'", 10, 50)
        assert names(report.verdict, 500)
        assert runs_needed(report) == 500


def test_events_that_come_in_a_few_bursts_get_a_warning():
    results = {"cost": columns(1, 100)["cost"], "jam": [60] + [0] * 99}
    assert names(summarize(results, events=["jam"]).warnings[0], "'jam'", 1)


@pytest.mark.parametrize("count", [-1, 2.5, "yes", math.inf])
def test_a_count_must_be_one(count):
    with pytest.raises(RunError, match=naming("'jam'", repr(count))):
        replicate(lambda rng: {"cost": 1, "jam": count}, events=["jam"])


def test_events_and_controls_among_series():
    def model(rng):
        return {"wait": rng.random(9), "jam": [1, 1, 0, 2], "stop": 3, "load": 5.5}

    values = replicate(model, warmup=1, events=["jam", "stop"], controls=KNOWN, runs=2).values
    assert (values["jam"], values["stop"], values["load"]) == ((3, 3), (3, 3), (5.5, 5.5))


def test_a_scenario_may_remove_an_event():
    for baseline in ("now", "cured"):
        scenarios = {"now": shift, "cured": partial(shift, chance=0)}
        report = compare(scenarios, baseline=baseline, events=["jam"], seed=1)
        assert report.converged
        assert sum(report.values["now: jam"]) >= 50
        assert names(report.warnings[0], 0, "'cured'")


def test_a_finished_guarded_study_says_what_it_could_have_missed():
    assert names(replicate(day, floor=120, tightness=0.5, seed=1).notes[-1], 40, "`events`")
    assert replicate(day, rule="classic", seed=1).notes == ()
    assert replicate(day, tightness=1e-3, budget=40, seed=1).notes == ()


def test_the_correction_is_the_regression_at_the_known_mean():
    results = columns(1, 4000)
    report, line = summarize(results, controls=KNOWN), stats.linregress(*reversed(results.values()))
    cost, error = report["cost"], 1 / math.sqrt(4000)
    assert cost.mean == pytest.approx(line.intercept + 5 * line.slope, abs=0.1 * error)
    assert cost.plain_mean == pytest.approx(results["cost"].mean())
    assert cost.half_width == pytest.approx(1.96 * error, rel=0.06)
    assert (report["load"].important, report["load"].plain_mean) == (False, None)
    assert "'cost'" in report.notes[0]
    assert json.loads(report.to_json())["products"]["cost"]["plain_mean"] == cost.plain_mean
    assert runs_needed(report, tolerance=0.02) == pytest.approx((1.96 / 0.02) ** 2, rel=0.1)


def test_studies_that_stop_by_themselves_cover_in_fewer_runs():
    reports = [replicate(day, controls=KNOWN, tolerance=0.4, seed=seed) for seed in range(150)]
    assert_covers((holds(r["cost"], 15) for r in reports), 0.95)
    assert_mean([r["cost"].mean for r in reports], 15)
    assert np.mean([r.length for r in reports]) < 10 * (1.96 / 0.4) ** 2 / 3


def test_a_curved_and_skewed_result_is_covered():
    samples = np.random.default_rng(1).normal(size=(300, 40))
    reports = (summarize({"y": np.exp(x), "x": x}, controls={"x": 0}) for x in samples)
    assert_covers((holds(r["y"], math.exp(0.5)) for r in reports), 0.95)


def test_hundreds_of_useless_controls_are_left_alone():
    known, unused = dict.fromkeys(map(str, range(200)), 0), []
    for table in np.random.default_rng(1).normal(size=(20, 201, 30)):
        report = summarize(dict(zip(["y", *known], table, strict=True)), controls=known)
        unused.append(report["y"].plain_mean is None)
    assert_covers(unused, 0.99)


def test_a_result_that_is_its_control_keeps_a_width():
    load = columns(1, 50)["load"]
    cost = summarize({"cost": 2 * load, "load": load}, controls=KNOWN)["cost"]
    assert cost.low < 10 < cost.high


def test_a_wrong_mean_is_dropped():
    report, plain = replicate(day, controls={"load": 6.5}, seed=1), replicate(day, seed=1)
    assert "'load'" in report.warnings[0]
    assert report["cost"].mean == pytest.approx(np.mean(plain.values["cost"][: report.length]))


def test_the_classic_rule_and_few_runs_say_that_controls_are_unused():
    classic = replicate(day, runs=50, controls=KNOWN, rule="classic", seed=1)
    assert classic["cost"] == replicate(day, runs=50, seed=1)["cost"]
    assert names(classic.warnings[0], "`controls`", "guarded")
    assert replicate(day, runs=50, controls=KNOWN, seed=1)["cost"].plain_mean is not None
    assert names(replicate(day, runs=10, controls=KNOWN, seed=1).notes[0], "controls", 30)


@pytest.mark.parametrize(
    ("controls", "facts"),
    [
        ({"laod": 5}, ["'laod'", "'load'"]),
        (["load"], ["controls", ["load"]]),
        ({"load": "five"}, ["'load'", "'five'"]),
        ({"load": math.nan}, ["'load'", "nan"]),
        ({"load": 5, "cost": 15}, ["`importance`"]),
    ],
)
def test_controls_that_do_not_fit(controls, facts):
    with pytest.raises(ValueError, match=naming(*facts)):
        replicate(day, controls=controls)
    with pytest.raises(ValueError, match=naming(*facts)):
        summarize(columns(1, 5), controls=controls)
    with pytest.raises(ValueError, match=naming(*facts)):
        compare({"a": day, "b": day}, controls=controls)


@pytest.mark.parametrize("third", [{}, {"load": math.nan}])
def test_every_run_must_give_every_control(third):
    rows = [{"cost": 1, "load": 4}, {"cost": 2, "load": 6}, {"cost": 3} | third]
    with pytest.raises(RunError, match="'load'"):
        replicate(lambda run: rows[run - 1], run_number=True, controls=KNOWN)
    with pytest.raises((TypeError, ValueError), match="'load'"):
        summarize(rows, controls=KNOWN)


def test_a_scenario_may_change_the_mean_of_a_control():
    scenarios = {"now": day, "busy": partial(day, extra=0.1, slope=6)}
    reports = [compare(scenarios, controls=KNOWN, runs=40, seed=seed) for seed in range(60)]
    for row, truth in (("busy - now: cost", 15.6), ("busy: cost", 30.6)):
        assert all(r[row].plain_mean is not None for r in reports)
        assert_covers((holds(r[row], truth) for r in reports), 0.95)


def test_a_report_before_any_run():
    with pytest.raises(RunError) as caught:
        replicate(lambda rng: 1 / 0, controls=KNOWN, events=["jam"])
    assert caught.value.report.to_dict()["products"] == {}


def test_toml_journals_and_workers_agree(tmp_path):
    def model(rng):
        return day(rng) | {"jam": rng.random() < 0.5}

    config, journal = tmp_path / "study.toml", tmp_path / "journal"
    config.write_text('events = ["jam"]\n[controls]\nload = 5\n')
    study = partial(replicate, model, seed=1)
    whole = study(events=["jam"], controls=KNOWN)
    assert not study(config=config, journal=journal, budget=40).converged
    assert study(config=config, journal=journal, workers=2).estimates == whole.estimates
    with pytest.raises(ValueError, match=naming(journal, "controls")):
        study(config=config, journal=journal, controls={"load": 5.1})
    config.write_text("[analyzer]\n[controls]\nload = 5\n")
    with pytest.raises(ValueError, match=naming("controls", "[analyzer]")):
        study(config=config)
