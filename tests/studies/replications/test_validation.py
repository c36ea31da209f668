"""Real figures among the runs."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from runcontrol import replicate
from runcontrol.studies.replications.validation import placed


def year(rng):
    return {"beds": rng.normal(8, 1), "made": 1 + rng.poisson(50), "fixed": 0.1 + 0.2}


@given(st.lists(st.integers(0, 400), min_size=40, max_size=250))
def test_at_most_one_result_in_20_is_unusual_among_the_others(results):
    found = [placed(x, np.delete(results, i), 0.025) for i, x in enumerate(results)]
    assert sum(not each.usual for each in found) <= len(results) / 20
    assert all(each.usual == (each.low <= each.observed <= each.high) for each in found)
    assert found[0].percentile == pytest.approx(
        stats.percentileofscore(results[1:], results[0], "mean")
    )


def test_without_ties_exactly_one_in_20_is_unusual_among_199():
    results = np.random.default_rng(1).lognormal(size=200)
    assert sum(not placed(x, results[results != x], 0.025).usual for x in results) == 10


def test_a_study_makes_enough_runs_and_places_each_figure():
    real = {"beds": 9.0, "made": 100, "fixed": 0.3, "each": 0.16}
    report = replicate(year, observed=real, ratios={"each": ("beds", "made")}, seed=1)
    found = report.validation
    assert report.converged
    assert report.length >= 199 > replicate(year, importance="beds", seed=1).length
    assert found["beds"].percentile == pytest.approx(100 * stats.norm.cdf(1), abs=8)
    assert [found[name].usual for name in real] == [True, False, True, True]
    assert (found["made"].percentile, found["fixed"].percentile) == (100, 50)
    ratios = np.divide(report.values["beds"], report.values["made"])
    assert found["each"].percentile == pytest.approx(100 * np.mean(ratios < 0.16))
    assert json.loads(report.to_json())["validation"]["made"]["usual"] is False


def test_joint_figures_take_more_runs_within_the_budget():
    both = {"observed": {"beds": 9, "made": 50}, "importance": "beds", "joint": True, "seed": 1}
    assert replicate(year, **both).length == 399
    capped = replicate(year, budget=120, **both)
    assert (capped.length, capped.converged) == (120, True)


def test_too_few_runs_get_a_warning():
    for runs, warned in ((38, True), (39, False)):
        report = replicate(year, observed={"beds": 99}, importance="beds", runs=runs, seed=1)
        assert not report.validation["beds"].usual
        assert any("39 runs or more" in warning for warning in report.warnings) is warned


def test_a_figure_needs_a_measure_with_numbers():
    with pytest.raises(Exception, match=r"`observed` names 'bed'.*'beds'"):
        replicate(year, observed={"bed": 9}, seed=1)
    with pytest.raises(Exception, match="each run return its own"):
        replicate(year, observed={"beds p90": 9}, percentiles=90, seed=1)
    asked = {"observed": {"b": 1}, "importance": "a", "runs": 5, "seed": 1}
    report = replicate(lambda rng: {"a": rng.random(), "b": None}, **asked)
    assert report.validation == {}
    assert any("real figure" in warning for warning in report.warnings)
