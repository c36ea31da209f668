"""One run that ends when it is known whether `at_least` and `at_most` are met."""

import argparse
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.processes import exponential, independent, mm1
from benchmarks.targets import one_run, percentile, share_within
from runcontrol import OutputAnalyzer, Settings, Status, compare, replicate, run_pooled
from runcontrol.adapters.loop import LoopAdapter
from runcontrol.cli import main
from runcontrol.cli.common import add_settings, read_settings
from runcontrol.core.targets import Target
from tests.helpers import assert_covers, fed, names, naming, shifted

NOISE = independent(exponential(1))


@given(st.sampled_from([-1, 1]), st.floats(-5, 5), st.floats(0.01, 3))
def test_the_deciding_width_is_where_a_verdict_comes(sign, value, tolerance):
    target = Target("wait", sign, 1.0, tolerance)
    width = target.deciding_width(value)
    assert target.verdict(value - 0.99 * width, value + 0.99 * width) is not None
    assert target.verdict(value - 1.01 * width, value + 1.01 * width) is None


@pytest.mark.parametrize(
    ("side", "row", "level", "status"),
    [
        ("at_most", "wait", 0.7, Status.MEETS),
        ("at_least", "wait", 0.7, Status.MISSES),
        ("at_least", "wait <= 1", share_within(0.5, 1) + 0.06, Status.MISSES),
        ("at_least", "wait <= 1", share_within(0.5, 1) - 0.06, Status.MEETS),
        ("at_most", "wait p90", 1.3 * percentile(0.5, 0.9), Status.MEETS),
        ("at_most", "wait", 0.5, Status.TOO_CLOSE),
    ],
)
def test_verdicts_on_a_queue(side, row, level, status):
    report = one_run(mm1(0.5), np.random.default_rng(1), **{side: {row: level}})
    assert report.converged
    assert report[row].status is status
    assert names(report[row].advice, f"{level:.10g}")
    assert ("meets" in report.verdict) == (status is Status.MEETS)
    assert [e.name for e in report.estimates if e.important] == [row]


def test_the_many_looks_are_paid_for():
    asked = {"at_most": {"wait": 1}, "tolerance": 0.06}
    found = [one_run(NOISE, np.random.default_rng(n), **asked)["wait"] for n in range(60)]
    assert_covers((e.status is Status.TOO_CLOSE for e in found), 0.95)


@pytest.mark.parametrize(
    ("least", "most", "status"),
    [(0.8, 1.2, Status.MEETS), (0.5, 0.8, Status.MISSES), (0.5, 1, Status.TOO_CLOSE)],
)
def test_a_range(least, most, status):
    asked = {"at_least": {"wait": least}, "at_most": {"wait": most}}
    assert one_run(NOISE, np.random.default_rng(1), **asked)["wait"].status is status


@pytest.mark.parametrize(
    ("value", "asked", "status"),
    [
        (5, {"at_least": {"a": 5}}, Status.MEETS),
        (5, {"at_most": {"a": 4.99}}, Status.MISSES),
        (1, {"at_least": {"a": 0.9}}, Status.MEETS),
        (1, {"at_least": {"a": 1}}, Status.TOO_CLOSE),
        (0, {"at_most": {"a": 4}}, Status.MEETS),
        (0, {"at_least": {"a <= 4": 0.9}}, Status.MEETS),
        (0, {"at_most": {"a p95": 4}}, Status.MEETS),
    ],
)
def test_constants(value, asked, status):
    report = fed(np.full(100_000, value), **asked).report()
    assert report.converged
    assert [e.status for e in report.estimates if e.important] == [status]


def test_an_overloaded_queue_gets_no_verdict():
    waits = np.cumsum(np.random.default_rng(1).normal(0.1, 1, 20_000))
    assert fed(waits, at_most={"a": 4}).report()["a"].status is Status.UNSETTLED


def test_which_rows_hold_the_run():
    only = Settings(at_most={"wait": 4}, percentiles=[90])
    assert only.important_rows("wait") == ["wait"]
    assert not only.replace(at_most={"stay": 4}).important_rows("wait")
    both = Settings(importance=["stay"], at_most={"wait p90": 4})
    assert both.important_rows("wait") + both.important_rows("stay") == ["wait p90", "stay"]


def test_a_close_call_can_be_taken_further(tmp_path):
    rng = np.random.default_rng(1)
    fed(rng.exponential(1, 5000), at_most={"a": 1.02}, tolerance=0.3).save(tmp_path / "run.json")
    analyzer = OutputAnalyzer.load(tmp_path / "run.json")
    assert analyzer.report()["a"].status is Status.TOO_CLOSE
    analyzer.retarget(tolerance=0.01)
    analyzer.observe_many("a", rng.exponential(1, 100_000))
    assert analyzer.report()["a"].status is Status.MEETS


def test_a_pool():
    def model(analyzer, seed):
        return LoopAdapter(iter(np.random.default_rng(seed).exponential(1, 50_000)), analyzer)

    report = run_pooled(model, 1e5, at_least={"value <= 2": 0.95}, seed=1)
    assert report.converged
    assert report["value <= 2"].status is Status.MISSES


def test_a_file_on_the_command_line(tmp_path, capsys):
    path = tmp_path / "waits.csv"
    np.savetxt(path, np.random.default_rng(1).exponential(1, 5000), header="wait", comments="")
    main(["analyze", str(path), "--value", "wait", "--at-least", "wait <= 4=0.95", "--json"])
    assert json.loads(capsys.readouterr().out)["products"]["wait <= 4"]["status"] == Status.MEETS


def test_a_flag_without_its_level_is_refused(capsys):
    add_settings(parser := argparse.ArgumentParser())
    assert read_settings(parser.parse_args(["--at-most", "wait=4"])).at_most == {"wait": 4}
    with pytest.raises(SystemExit):
        parser.parse_args(["--at-least", "wait <= 4"])
    assert "wait <= 4=0.95" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("settings", "facts"),
    [
        ({"at_least": {"wait <= 4": 95}}, [0.95]),
        ({"at_least": 0.95}, ["at_least"]),
        ({"at_most": {"wait": 0}}, ["tolerance"]),
        ({"at_most": {"wait p150": 1}}, [150]),
        ({"at_most": {"wait": 1}, "at_least": {"wait": 2}}, [1, 2]),
        ({"at_most": {"wait": 1}, "rule": "classic"}, ["guarded"]),
        ({"at_most": {"wait": 1}, "importance": {"wait": 0, "stay": 1}}, ["importance"]),
    ],
)
def test_refusals(settings, facts):
    with pytest.raises(ValueError, match=naming(*facts)):
        OutputAnalyzer(**settings)


def test_studies_name_choose():
    with pytest.raises(ValueError, match="`choose`"):
        replicate(shifted(0), at_most={"cost": 4})
    with pytest.raises(ValueError, match="`choose`"):
        compare({"a": shifted(0), "b": shifted(1)}, at_least={"cost": 4})
