"""A few long saved runs whose start is still in their means."""

import numpy as np
import polars as pl
import pytest

from runcontrol.core.report import Status
from runcontrol.files import analyze_file

LENGTH = 5000


def runs(count, start, seed=1):
    fading = start * np.exp(-np.arange(LENGTH) / 100)
    values = np.random.default_rng(seed).normal(10, 1, (count, LENGTH)) + fading
    times = np.tile(np.arange(float(LENGTH)), count)
    return pl.DataFrame(
        {"run": np.repeat(range(count), LENGTH), "time": times, "x": values.ravel()}
    )


@pytest.mark.parametrize("count", [2, 5])
@pytest.mark.parametrize("options", [{"value": "x"}, {"level": "x", "time": "time"}])
def test_a_strong_start_is_not_enough(count, options):
    report = analyze_file(runs(count, 100), **options)
    assert (report.converged, report["x"].status) == (False, Status.UNSETTLED)
    assert report["x"].low < 10 < report["x"].high


def test_a_warmup_drops_the_start_or_says_that_it_counts():
    assert not analyze_file(runs(5, 100), value="x", warmup=20).converged
    for warmup, mean in ((0, 12), (1500, 10)):
        report = analyze_file(runs(5, 100), value="x", warmup=warmup)
        assert report.converged
        assert report["x"].mean == pytest.approx(mean, abs=0.05)


def test_steady_runs_are_left_alone():
    for seed in range(5):
        guarded, plain = (analyze_file(runs(3, 0, seed), value="x", warmup=w) for w in (None, 0))
        assert guarded["x"] == plain["x"]
