import csv
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from runcontrol import OutputAnalyzer, Signal, Status
from runcontrol.longrun.collect.prefix_sums import LagMemo
from tests.helpers import CASES, fed, series

EXPECTED = json.loads((CASES / "classic" / "expected.json").read_text())


def slow_statistics(x, size, confidence):
    x, q = x[: 10 * size], (1 + confidence) / 2
    r = np.corrcoef(x[:-size], x[size:])[0, 1]
    t = abs(r) * math.sqrt(9 * size - 2) / math.sqrt(1 - r * r)
    y = x.reshape(10, size).mean(axis=1)
    c = 1 - np.sum(np.diff(y) ** 2) / (2 * np.sum((y - y.mean()) ** 2))
    return {
        "lag": (t, stats.t.ppf(q, 9 * size - 2)),
        "fishman": (c * math.sqrt(99 / 8), stats.norm.ppf(q)),
        "mean": y.mean(),
        "half_width": stats.t.ppf(q, 9) * y.std(ddof=1) / math.sqrt(10),
        "iid_width": stats.t.ppf(q, 9) * x.std(ddof=1) / math.sqrt(10),
    }


def slow_rule(data, tightness, confidence):
    """The rule step by step, from scratch at every batch size. Gives the sizes it tried."""
    size, tried = 10, []
    while all(len(x) >= 10 * size for x in data.values()):
        tried.append(size)
        found = {name: slow_statistics(x, size, confidence) for name, x in data.items()}
        if any(f[test][0] > f[test][1] for f in found.values() for test in ("lag", "fishman")):
            size += 10
        elif all(f["half_width"] < tightness * abs(f["mean"]) for f in found.values()):
            return tried, found
        else:
            need = max((f["iid_width"] / (tightness * f["mean"])) ** 2 for f in found.values())
            size = max(size + 10, (int(need // 10) + 1) * 10)
    return tried, None


@pytest.mark.parametrize("case", EXPECTED)
def test_reference_cases(case):
    expected = EXPECTED[case]
    targets = {name: expected[name] for name in ("tightness", "confidence")}
    analyzer = OutputAnalyzer(list(expected["products"]), rule="classic", **targets)
    with open(CASES / "classic" / f"{case}.csv") as file:
        for row in csv.DictReader(file):
            analyzer.observe(row["product"], float(row["value"]))
    report = analyzer.report()
    assert report.converged
    for name, product in expected["products"].items():
        assert report[name].batch_size == expected["batch_size"]
        assert report[name].mean == pytest.approx(product["mean"], rel=1e-12)
        assert report[name].half_width == pytest.approx(product["half_width"], rel=1e-8)


@given(
    seed=st.integers(0, 10**6),
    phis=st.lists(st.sampled_from([-0.5, 0, 0.5, 0.9]), min_size=1, max_size=3),
    tightness=st.floats(0.02, 0.3),
    confidence=st.floats(0.8, 0.995),
    warmup=st.sampled_from([0, 37]),
)
def test_agrees_with_a_slow_rule_however_the_stream_is_cut(
    seed, phis, tightness, confidence, warmup
):
    rng = np.random.default_rng(seed)
    data = {
        str(i): signal.lfilter([1], [1, -phi], rng.exponential(1, 4000))
        for i, phi in enumerate(phis)
    }
    analyzer = OutputAnalyzer(
        list(data), rule="classic", tightness=tightness, confidence=confidence, warmup=warmup
    )
    left = dict(data)
    while left:
        name, size = rng.choice(list(left)), rng.choice([1, 7, 300, 2500])
        analyzer.observe_many(name, left[name][:size])
        analyzer.observe("unimportant", rng.normal())
        left[name] = left[name][size:]
        left = {name: x for name, x in left.items() if len(x)}
    tried, found = slow_rule({k: x[warmup:] for k, x in data.items()}, tightness, confidence)
    report = analyzer.report()
    assert [c.batch_size for c in report.trace if c.product == "0"] == tried
    assert analyzer.done == (found is not None)
    for name, slow in (found or {}).items():
        assert report[name].mean == pytest.approx(slow["mean"])
        assert report[name].half_width == pytest.approx(slow["half_width"])


def test_the_trace_says_which_test_failed_and_by_how_much():
    x = series("cycle-time", 20_000, seed=3)
    trace = fed(x, rule="classic", tightness=0.02).report().trace
    failures = [(check, failure) for check in trace for failure in check.failures]
    assert {failure.test for _, failure in failures} == {"lag", "fishman", "width"}
    for check, failure in failures:
        slow = slow_statistics(x, check.batch_size, 0.95)
        slow["width"] = (slow["half_width"], 0.02 * slow["mean"])
        assert (failure.value, failure.limit) == pytest.approx(slow[failure.test])


def test_stops_on_the_very_observation_that_fills_the_batches():
    x = series("exponential", 10_000)
    size = slow_rule({"a": x}, 0.1, 0.95)[0][-1]
    analyzer = OutputAnalyzer(rule="classic", tightness=0.1)
    signals = [analyzer.observe("a", value) for value in x]
    assert signals.index(Signal.STOP) + 1 == 10 * size == analyzer.report()["a"].observations


def test_unimportant_products_get_the_same_calculation():
    analyzer = OutputAnalyzer(["a"], rule="classic", tightness=0.1)
    other = series("mm1-0.9", 20_000)
    analyzer.observe_many("b", other)
    assert analyzer.observe_many("a", series("exponential", 10_000)) is Signal.STOP
    report = analyzer.report()
    slow = slow_statistics(other, report["a"].batch_size, 0.95)
    assert report["b"].half_width == pytest.approx(slow["half_width"])
    assert not report["b"].status.met


def test_warns_only_where_the_guards_would_not_trust_the_interval():
    hasty = fed(series("cycle-time", 20_000), rule="classic").report()
    sound = fed(series("exponential", 100_000), rule="classic", tightness=0.02).report()
    assert hasty.converged
    assert 'rule="guarded"' in hasty.warnings[0]
    assert sound.converged
    assert not sound.warnings


def test_remembered_lag_products_are_those_of_the_definition():
    x, memo = np.random.default_rng(0).normal(size=60_000), LagMemo()
    for lag in range(10, 6001, 10):
        part = x[: 10 * lag]
        assert memo.products(part, lag) == pytest.approx(part[:-lag] @ part[lag:], abs=1e-7)
        memo.work += 50 * len(part)
    assert memo.known > 50_000


def test_a_product_that_waits_for_batches_is_named():
    analyzer = OutputAnalyzer(["a", "b"], rule="classic", tightness=0.3)
    analyzer.observe_many("a", series("exponential", 5000))
    analyzer.observe_many("b", series("exponential", 60))
    [holding] = analyzer.report().holding
    assert (holding.name, holding.status, holding.needed) == ("b", Status.TOO_FEW, 100)
    assert holding.half_width is None
