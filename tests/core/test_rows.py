"""Derived rows in the settings, the stop decision and the commands."""

import json
import sys

import numpy as np
import pytest
import simpy

from runcontrol import Ending, OutputAnalyzer, Settings, Status
from runcontrol.adapters.loop import LoopAdapter
from runcontrol.adapters.simpy import SimPyAdapter
from runcontrol.cli import main
from runcontrol.savings import measure_savings
from tests.helpers import command, fed, names, naming, series

WAITS = series("exponential", 30_000)


@pytest.mark.parametrize(
    ("settings", "facts"),
    [
        ({"percentiles": [0.95]}, [0.95, 95]),
        ({"percentiles": {"a": 100}}, ["'a'", 100]),
        ({"percentiles": "95"}, ["'95'"]),
        ({"percentiles": range(1, 99)}, [20]),
        ({"within": [float("nan")]}, ["nan"]),
        ({"within": True}, [True]),
        ({"ratios": ["r"]}, [["r"]]),
        ({"ratios": {"r": "ab"}}, ["'r'", "'ab'"]),
        ({"ratios": {"r": ("a", "a")}}, ["'r'", ("a", "a")]),
        ({"ratios": {"r": ("r", "a")}}, ["'r'"]),
        ({"percentiles": 95, "rule": "classic"}, ["guarded"]),
        ({"within": 0, "rule": "classic"}, ["guarded"]),
    ],
)
def test_bad_settings(settings, facts):
    with pytest.raises(ValueError, match=naming(*settings, *facts)):
        OutputAnalyzer(**settings)


def test_names_and_their_order():
    settings = {"percentiles": np.array([99.9, 50, 50]), "within": {"a": [1e6, -0.0, 0.25]}}
    report = fed(WAITS, **settings).report()
    assert list(report) == ["a", "a p50", "a p99.9", "a <= 0", "a <= 0.25", "a <= 1000000"]
    e = report["a <= 0.25"]
    assert (e.statistic, e.product, e.at) == ("share", "a", 0.25)


def test_a_row_takes_its_products_part_unless_it_is_named():
    targets = {"tightness": {"a": 0.2, "a p90": 0.1}, "tolerance": {"a": 2}}
    importance = {"a": 1, "a p50": 0, "b p90": 1}
    settings = Settings(importance=importance, percentiles=[50, 90], within=4, **targets)
    assert settings.important_rows("a") == ["a", "a p90", "a <= 4"]
    assert settings.important_rows("b") == ["b p90"]
    goals = [settings.goal(name, 1) for name in ("a p50", "a p90", "a <= 4")]
    # Two minutes are no tolerance for a share.
    assert [(g.tightness, g.tolerance) for g in goals] == [(0.2, 2), (0.1, None), (0.2, None)]


def test_a_tightness_for_all_does_not_loosen_a_row_that_is_named():
    goal = Settings(within=4, tightness=0.1, tolerance={"a <= 4": 0.01}).goal("a <= 4", 1)
    assert goal.allowed(0.95) == 0.01


def test_only_the_named_row_holds_the_run():
    settings = {"percentiles": [50, 99.99], "tightness": {"a": 1e-4}}
    assert not fed(WAITS, **settings).done
    report = fed(WAITS, importance="a p50", **settings | {"tightness": {"a p50": 0.1}}).report()
    assert (report.converged, report.warnings) == (True, ())
    assert [e.important for e in report.estimates] == [False, True, False]


@pytest.mark.parametrize("importance", [None, ["a", "out"]])
def test_the_joint_level_counts_rows(importance):
    analyzer = fed(WAITS, importance=importance, percentiles=90, within=2, joint=True)
    analyzer.observe_rate("out", 1, 0)
    assert analyzer.report(latest=True).confidence == pytest.approx(1 - 0.05 / 4)


def test_rows_that_cannot_come():
    assert "percentiles=[95]" in fed(WAITS, importance="a p95").report()["a p95"].advice
    assert fed(WAITS, importance="b p95", percentiles=95).report()["b p95"].status is Status.NO_DATA
    report = fed(WAITS, importance="a <= 2.0", within=2).report()
    assert list(report) == ["a <= 2.0", "a", "a <= 2"]
    assert "'a <= 2'" in report["a <= 2.0"].advice
    assert "'b'" in fed(WAITS, ratios={"r": ["a", "b"]}).report()["r"].advice
    assert names(fed(WAITS, within={"A": 1}).report().warnings[0], "within", "'A'")
    with pytest.raises(ValueError, match=naming("'a p95'", "percentiles")):
        OutputAnalyzer(percentiles=95).observe("a p95", 1)
    with pytest.raises(ValueError, match=naming("'out'", "'out p95'")):
        OutputAnalyzer(percentiles={"out": 95}).observe_rate("out", 1, 0)
    with pytest.raises(ValueError, match="percentiles"):
        measure_savings(print, until=1, percentiles=50)


def test_events_and_silence_hold_every_row():
    held = fed(WAITS, importance="a p50", percentiles=50, events="jam")
    assert not held.report()["a p50"].trusted
    env = simpy.Environment()
    control = SimPyAdapter(env, OutputAnalyzer("a p99.9", percentiles=99.9))

    def parts():
        for step in range(10**6):
            yield env.timeout(1)
            if step < 500:
                control.observe("a", WAITS[step])

    env.process(parts())
    report = control.run(1000)
    assert (report.ending, report["a p99.9"].status) == (Ending.CEASED, Status.CEASED)


def test_a_share_of_zero_does_not_run_to_the_cap():
    items = (("a", value) for value in series("exponential", 10**6))
    report = LoopAdapter(items, OutputAnalyzer(within=-1)).run(30_000)
    assert (report.ending, report.length) == (Ending.DECLINED, 60_000)


def test_the_distribution_has_the_true_curve_within_its_band():
    held = []
    for seed in range(30):
        values = series("exponential", 30_000, seed)
        report = fed(values, percentiles=90, within=2, tightness=1e-3).report()
        curve = report.courses["a"].distribution
        truth = 1 - np.exp(-np.array(curve.values))
        held.append(np.mean((curve.lows <= truth) & (truth <= curve.highs)))
    assert np.mean(held) > 0.88
    assert np.max(np.subtract(curve.highs, curve.lows)) < 0.05


def test_analyze_with_flags_and_with_toml(tmp_path, capsys):
    table = np.column_stack((np.minimum(WAITS, 2), WAITS))
    np.savetxt(tmp_path / "o.csv", table, delimiter=",", header="filled,asked", comments="")
    (tmp_path / "s.toml").write_text(
        "[analyzer]\npercentiles = {asked = [50, 90]}\nwithin = 1\n"
        '[analyzer.ratios]\n"fill rate" = ["filled", "asked"]\n'
    )
    flags = ["--percentiles", "asked=50,90", "--within", "1", "--ratios", "fill rate=filled/asked"]
    found = []
    for more in (flags, ["--config", str(tmp_path / "s.toml")]):
        words = ["analyze", str(tmp_path / "o.csv"), "--value", "filled", "--value", "asked"]
        assert main([*words, *more, "--json"]) == 0
        found.append(json.loads(capsys.readouterr().out)["products"])
    assert found[0] == found[1]
    truths = {"fill rate": 1 - np.exp(-2), "asked p90": np.log(10), "asked <= 1": 1 - np.exp(-1)}
    assert {name: found[0][name]["value"] for name in truths} == pytest.approx(truths, rel=0.02)


def test_watch_and_demo():
    model = "import random\nwhile 1: x = random.random(); print(f'y,{x * x}\\nx,{x}')"
    flags = ["--percentiles", "x=90", "--ratios", "r=y/x", "--json"]
    result = command("watch", *flags, "--", sys.executable, "-c", model)
    rows = json.loads(result.stdout)["products"]
    assert (rows["r"]["value"], rows["x p90"]["value"]) == pytest.approx((2 / 3, 0.9), rel=0.1)
    flags = ["--within", "21=100", "--important", "21 <= 100", "--max-days", "30", "--json"]
    assert json.loads(command("demo", *flags).stdout)["products"]["21 <= 100"]["important"]
