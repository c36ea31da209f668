"""A value that is over a limit by the rounding of a clock alone counts as within it, everywhere."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runcontrol import OutputAnalyzer, measure_savings
from runcontrol.adapters.loop import LoopAdapter
from runcontrol.replications import summarize


@given(st.integers(0, 2**32), st.integers(0, 150), st.sampled_from([0, 4]), st.integers(1, 400))
@settings(derandomize=True, max_examples=25, deadline=None)
def test_one_run_and_a_study_count_the_same_share(seed, quiet_start, limit, chunk):
    rng = np.random.default_rng(seed)
    waited = (rng.random(400) < 0.3) & (np.arange(400) >= quiet_start)
    waits = limit + np.where(waited, 1 + rng.exponential(5, 400), 1e-13)
    analyzer = OutputAnalyzer(within=limit, warmup=0)
    for start in range(0, 400, chunk):
        analyzer.observe_many("wait", waits[start : start + chunk])
    reports = (
        analyzer.report(),
        summarize({"wait": waits}, within=limit),
        summarize({"wait": list(waits.reshape(40, 10))}, within=limit),
    )
    for report in reports:
        assert report[f"wait <= {limit}"].value == pytest.approx(1 - waited.mean())


def test_values_that_are_all_tiny_are_no_rounding():
    waits = np.random.default_rng(1).exponential(1e-13, 100)
    analyzer = OutputAnalyzer(within=0)
    analyzer.observe_many("wait", waits)
    for report in analyzer.report(), summarize({"wait": waits}, within=0):
        assert report["wait <= 0"].value == 0


def test_savings_are_measured_for_the_share_with_no_wait():
    def model(analyzer, seed):
        rng = np.random.default_rng(seed)
        return LoopAdapter(iter(lambda: max(rng.normal(), 1e-13), None), analyzer)

    asked = {"within": 0, "importance": ["value <= 0"], "tightness": 0.1, "count": 500}
    savings = measure_savings(model, until=2000, runs=6, seed=1, **asked)
    assert savings.truth["value <= 0"] == pytest.approx(0.5, abs=0.02)
    assert "guarded" in {outcome.policy for outcome in savings.outcomes}
    assert min(outcome.coverage for outcome in savings.outcomes) >= 0.5
