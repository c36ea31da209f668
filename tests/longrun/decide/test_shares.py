"""No variation is not precision."""

import numpy as np
import pytest

from benchmarks.processes import ar, mm1, take
from benchmarks.trials import holds
from runcontrol import OutputAnalyzer, Status
from runcontrol.adapters.loop import LoopAdapter
from tests.helpers import RULES, assert_covers, fed


def late_share(seed, share, unit, on_time, tolerance):
    """The share of an M/M/1 at load 0.9 that waits over a limit, or its opposite."""
    analyzer, limit = OutputAnalyzer(tolerance=tolerance * unit), 9 * np.log(0.9 / share)
    for waits in mm1(0.9)(np.random.default_rng([21, seed])):
        if analyzer.observe_many("a", unit * ((waits > limit) != on_time)):
            return holds(analyzer.report()["a"], unit * abs(on_time - share))


@pytest.mark.parametrize(("unit", "on_time"), [(1, False), (100, False), (100, True), (60, True)])
def test_a_clustered_share_is_covered_in_any_unit(unit, on_time):
    cases = [(seed, share) for seed in range(30) for share in (0.05, 0.01)]
    assert_covers((late_share(*case, unit, on_time, 0.02) for case in cases), 0.95)


@pytest.mark.parametrize("value", [1.0, 100.0, 5.0, 480.0, -3.0])
def test_a_true_constant_ends_the_run_with_an_interval_of_some_width(value):
    e = fed(np.full(7000, value)).report()["a"]
    assert (e.status, e.mean) == (Status.CONSTANT, value)
    assert e.low <= value <= e.high
    assert e.high - e.low > 0.01 * abs(value)


def test_a_share_is_no_surer_of_its_memory_than_its_product_is():
    """The same values are over the limit in both, by chance alone. Only those under it differ."""
    rng, size = np.random.default_rng(0), 20_000
    late, slow = rng.random(size) < 0.1, take(ar(0.99, -100), rng, size)

    def half_width(under):
        analyzer = fed(np.where(late, 1, under), within=0, warmup=0, tightness=1e-6)
        return analyzer.report()["a <= 0"].half_width

    binomial = 1.96 * (0.1 * 0.9 / size) ** 0.5
    assert half_width(rng.permutation(slow)) == pytest.approx(binomial, rel=0.3)
    assert half_width(slow) > 2 * binomial


def test_zeros_are_not_extended_to_the_cap():
    report = LoopAdapter(iter(float, 1), OutputAnalyzer()).run(30_000)
    assert (report.converged, report.length) == (False, 60_000)
    assert "`tolerance`" in report.verdict


def test_a_few_exceptions_are_not_yet_a_share():
    x = np.zeros(20_000)
    x[[4000, 4001, 9000, 12_000, 17_000, 19_000]] = 1
    analyzer = fed(x, tolerance=0.01)
    assert not analyzer.done
    assert "variety" in [failure.test for failure in analyzer.report().trace[-1].failures]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("unit", [1, 100])
@pytest.mark.parametrize("chance", [0, 0.004, 0.996, 1])
def test_the_interval_of_a_share_stays_within_its_ends(rule, unit, chance):
    x = unit * (np.random.default_rng(2).random(60_000) < chance)
    estimates = [fed(x[:n], rule=rule, tolerance=0.05 * unit).report()["a"] for n in (500, 60_000)]
    assert estimates[-1].low is not None
    assert all(0 <= e.low < e.high <= unit for e in estimates if e.low is not None)


def test_the_same_data_give_the_same_interval_whatever_the_target():
    x = np.random.default_rng(0).normal(10, 1, 1500)
    targets = [{"tightness": 0.2}, {"tightness": 1e-4}, {"tolerance": 1}]
    found = [fed(x, **target).report(latest=True)["a"] for target in targets]
    assert len({(e.low, e.high) for e in found}) == 1
