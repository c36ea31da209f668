"""The printed report and its verdicts."""

import json
import re
from functools import partial

import numpy as np
import pytest

from runcontrol import Ending, OutputAnalyzer, choose, compare, replicate
from tests.helpers import RULES, around, fed, series, shifted

WAITS = series("exponential", 30_000)


def test_names_stay_text():
    report = OutputAnalyzer({"<b>a</b>": 1, "never\x1b[31m": 0}).report()
    assert "<b>" not in report._repr_html_()
    assert "\x1b" not in str(report)
    assert "<b>a</b> *" in str(report)


def test_verdicts_on_one_run():
    assert "nothing has been observed" in str(OutputAnalyzer().report())
    assert "does not settle" in fed(series("mm1-1.1", 9000)).report().verdict
    assert "Set `tolerance`" in " ".join(str(fed(np.zeros(20_000)).report()).split())
    (analyzer := fed(WAITS[:5000], events="jam", tightness=0.2)).observe_event("jam", 5)
    assert "roughly 10 times as long" in analyzer.report().verdict
    analyzer.observe_event("jam", 45)
    analyzer.observe_many("a", WAITS)
    assert "waited for the event 'jam'" in analyzer.report().verdict
    analyzer = OutputAnalyzer(tightness=0.001)
    analyzer.observe_many("a", WAITS[:500], np.arange(500))
    analyzer.advance(10_000)
    assert "ceased for 'a'" in analyzer.report().verdict


def test_verdicts_on_studies():
    assert "runs were identical" in replicate(lambda rng: 7.5).verdict
    best = choose(around(9, 1), minimize="value", seed=1)
    assert best.verdict.startswith("Choose 's1': with 95% confidence")
    assert "Out after 30 runs, clearly beaten: 's0'" in best.findings[0]
    assert "It ties with 's1'" in choose(around(10, 10), minimize="value", seed=1).verdict
    first = partial(choose, at_least={"value": 5}, tolerance=0.6, seed=1)
    assert first(around(1, 2)).verdict.startswith("No scenario meets")
    assert "'s0' may meet it or not, being within 0.6 of 5" in first(around(5, 7)).verdict
    assert "a wider `tolerance`" in first(around(5, 9), tolerance=0.01, budget=40).verdict


def test_findings_say_which_way_a_scenario_moves_a_row_if_any():
    pair = compare({"base": shifted(0), "a": shifted(2), "b": shifted(-2)}, runs=30, seed=1)
    assert pair.findings[0].startswith("'a' raises cost by")
    assert any(finding.startswith("'b' lowers cost by") for finding in pair.findings)
    scenarios = {"a: 1": lambda rng: 2 * rng.random(), "b - c": lambda rng: rng.random()}
    report = compare(scenarios, percentiles=50, within=1, runs=60, seed=1)
    assert "p50' is the difference between the two scenarios in" in " ".join(str(report).split())
    assert "'b - c' raises the share with value <= 1 by" in report.findings[2]
    report = compare({"a": shifted(0), "b": shifted(0)}, seed=1)
    assert report.converged
    assert all(finding.startswith("No clear difference") for finding in report.findings)
    assert "identical in all runs" in report.findings[0]


def test_a_percentile_is_never_called_an_average():
    report = fed(WAITS, importance=["a p90", "a <= 2"], percentiles=90, within=2).report()
    answers = report.to_html().split("<details")[0].split("</style>")[1]
    for text in (str(report), answers, report._repr_html_()):
        assert "the value that 90% of all is at or under" in text
        assert not re.search("mean|average", text)
    assert "Distribution of a" in report.to_html()
    row = json.loads(report.to_json())["products"]["a p90"]
    assert row["value"] == row["mean"] == report["a p90"].value


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("level", "text"), [(1, "1"), (0.3, "0.3"), (1234.5678, "1,234.5678")])
def test_a_constant_level_has_no_period_and_prints_as_it_is(rule, level, text):
    for seed in range(6):
        analyzer = OutputAnalyzer(rule=rule)
        times = np.cumsum(np.random.default_rng(seed).uniform(10, 50, 7000))
        analyzer.observe_many("a", [0, *[level] * 7001], [0, 0, *times], kind="level")
        report = analyzer.report(latest=True)
        assert not report.warnings
        assert str(report).splitlines()[1].split()[2] == text


def test_a_target_of_never_is_not_sent_after_a_smaller_tolerance():
    report = choose({"a": lambda rng: True}, at_least={"value": 1}, seed=1)
    assert "the worst that you can accept" in report.verdict
    assert "smaller" not in report.verdict


def test_copies_of_a_whole_number_show_in_the_verdict_whoever_wins():
    scenarios = {"a": lambda r: r.poisson(3), "b": lambda _: np.random.default_rng(1).poisson(9)}
    for aim in ({"minimize": "value"}, {"at_most": {"value": 2}}):
        report = choose(scenarios, seed=1, **aim)
        assert "Results of 'b' were identical in all runs" in report.verdict
        assert any("In 'b'" in w and "sets its own" in w for w in report.warnings)
    never = {"a": lambda rng: rng.random() < 0.5, "b": lambda rng: False}
    assert "identical" not in choose(never, maximize="value", seed=1).verdict


def test_a_scenario_with_nothing_to_divide_by_is_named():
    def model(rng, size):
        return {"cost": rng.normal(10), "made": rng.poisson(size)}

    study = partial(choose, model, {"size": [0, 3]}, ratios={"each": ("cost", "made")}, seed=1)
    best, first = study(minimize="each"), study(at_most={"each": 9}, budget=80)
    assert (best.ending, best.choice, first.choice) == (Ending.DECLINED, None, None)
    assert best.length < 1000
    for report in (best, first):
        assert "'each' has no value in 'size=0': what it is divided by" in report.verdict


def test_the_saving_and_the_confidence_cannot_be_misread():
    scenarios = {n: lambda rng, n=n: rng.exponential(n, 50) for n in (9, 1, 0.5)}
    report = choose(scenarios, at_least={"value <= 4": 0.8}, seed=1)
    took = f"It took {report.length} runs, where 30 for every scenario would have been 90"
    assert f"{took}: {1 - report.length / 90:.0%} saved" in report.verdict
    assert report["0.5: value <= 4"].statistic == "share"
    assert "<b>95%</b>confidence in the answer" in report.to_html()


def test_a_difference_that_is_only_rounding_is_0():
    scenarios = {"a": lambda rng: rng.random(), "b": lambda rng: rng.random() + 0.1 + 0.2 - 0.3}
    fixed = {"a": lambda rng: 0.3, "b": lambda rng: 0.1 + 0.2}
    for pair in (scenarios, fixed):
        report = compare(pair, percentiles=50, tightness=0.3, seed=1)
        assert report["b - a: value"].value == report["b - a: value p50"].value == 0
        assert "e-1" not in str(report)
    same = "No difference in value p50 between 'b' and 'a': it is 0.3 in both."
    assert report.findings[1] == same
