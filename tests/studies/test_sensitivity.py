import json
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from runcontrol import LongRun, Script, Status, sensitivity
from runcontrol.studies.sensitivity.moves import Move, bend, elasticity
from tests.helpers import CASES, assert_covers, names, naming
from tests.studies.what_if.models import costs, desks, queue


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


def volume(rng, side=2.0, height=3.0, colour=1.0):
    return {"volume": side**2 * height * rng.uniform(0.9, 1.1) + rng.normal(0, 0.5)}


def test_the_elasticities_of_a_queue():
    # The time is work·gap / (gap − work).
    report = sensitivity(LongRun(queue), {"gap": 10, "work": 6}, seed=1)
    assert report.converged
    assert holds(report["work: time"], 2.5)
    assert holds(report["gap: time"], -1.5)
    assert holds(report["time"], 15)
    assert report["gap: time"].half_width < 0.2 * abs(report["work: time"].mean)
    assert not any("Whole" in note for note in report.notes)


def test_the_elasticities_of_a_model_that_ends_cover():
    numbers = {"side": 2.0, "height": 3.0}
    reports = [sensitivity(volume, numbers, seed=seed) for seed in range(5)]
    hits = (holds(r[f"{n}: volume"], e) for r in reports for n, e in (("side", 2), ("height", 1)))
    assert_covers(hits, 0.95)


def test_the_text_names_what_drives_the_answer():
    report = sensitivity(volume, {"colour": 1.0, "side": 2.0}, seed=1)
    assert report["colour: volume"].mean == 0
    assert names(report.findings[0], "'side'")
    assert not any("colour" in finding for finding in report.findings)


def test_a_count_moves_by_one_and_to_one_side_where_the_other_overloads():
    report = sensitivity(LongRun(desks, work=1.4), {"count": 2}, importance="time", seed=1)
    # By Erlang's C formula, with two desks and with three.
    two, three = 1.4 / (1 - 0.7**2), 1.4 + 0.20235 * 1.4 / 1.6
    assert report.converged
    assert holds(report["count: time"], (three - two) / two * 2)
    assert any(names(note, "Whole", "'count'") for note in report.notes)
    assert any(names(warning, "'count=1'") for warning in report.warnings)


def test_a_loss_that_shrinks_is_a_rise_and_a_chance_stays_one():
    def shop(rng, price, good):
        return {"profit": price - 40 + rng.normal(), "made": rng.binomial(10_000, good)}

    report = sensitivity(shop, {"price": 20.0, "good": 0.98}, seed=1)
    assert holds(report["price: profit"], 1)
    assert report["good: made"].mean == pytest.approx(1, abs=0.1)
    assert any(names(note, "'good'", "chance") for note in report.notes)


def test_there_are_no_effects_on_a_model_that_does_not_settle():
    report = sensitivity(LongRun(queue), {"work": 1.5}, seed=1)
    assert (report.converged, report["time"].status) == (False, Status.UNSETTLED)


def test_input_error_is_that_of_the_delta_method():
    data = np.random.default_rng(1).normal(3, 1.5, 100)
    errors = {"side": 0.1, "height": data}
    report = sensitivity(volume, {"side": 2.0, "height": 3.0}, errors=errors, seed=1)
    variances = np.array([2 * 0.1 / 2, data.std(ddof=1) / 10 / data.mean()]) ** 2
    row, shares = report["volume, with input error"], report.input_shares["volume"]
    assert (row.high - row.low) / 2 == pytest.approx(1.96 * 12 * variances.sum() ** 0.5, rel=0.1)
    assert shares["side"] / shares["height"] == pytest.approx(variances[0] / variances[1], rel=0.1)
    assert any(names(finding, "longer run", "'side'") for finding in report.findings)
    assert json.loads(report.to_json())["input_shares"]["volume"] == shares
    assert not report.warnings


def test_a_straight_response_has_a_symmetric_interval():
    report = sensitivity(LongRun(costs), {"level": 10.0}, errors={"level": 2}, seed=1)
    row = report["cost, with input error"]
    assert (row.low, row.high) == pytest.approx((10 - 3.92, 10 + 3.92), abs=0.2)
    assert row.trusted


def test_a_response_that_bends_too_much_is_not_trusted():
    report = sensitivity(LongRun(queue), {"work": 0.7}, errors={"work": 0.12}, seed=1)
    assert not report["time, with input error"].trusted
    assert any(names(warning, "bends", "'work'") for warning in report.warnings)


@given(st.lists(st.floats(1, 2), min_size=3, max_size=3))
def test_gradients_agree_with_finite_differences(sizes):
    results, step = np.cumsum(sizes), 1e-6
    moves = (Move("x", 5, 4, 6, whole) for whole in (False, True))
    for function in (bend, *(partial(elasticity, move, [4, 5, 6]) for move in moves)):
        value, gradient = function(results)
        slopes = [(function(results + step * unit)[0] - value) / step for unit in np.eye(3)]
        assert gradient == pytest.approx(slopes, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "error", "facts"),
    [
        ({}, TypeError, ["inputs"]),
        ({"numbers": {"side": 0}}, ValueError, ["'side'", "compare"]),
        ({"numbers": {"side": "wide"}}, TypeError, ["'side'"]),
        ({"numbers": {"sdie": 1.0}}, TypeError, ["sdie"]),
        ({"numbers": {"side": 1.0}, "change": 5}, ValueError, ["change"]),
        ({"numbers": {"side": 1.0}, "errors": {"sdie": 1}}, ValueError, ["'sdie'", "'side'"]),
        ({"numbers": {"side": 1.0}, "errors": {"side": -1}}, ValueError, ["'side'", -1]),
        ({"numbers": {"side": 1.0}, "errors": {"side": [1]}}, ValueError, ["'side'", "two"]),
    ],
)
def test_bad_input_is_named(arguments, error, facts):
    with pytest.raises(error, match=naming(*facts)):
        sensitivity(volume, **arguments)


def test_a_script_gives_its_own_constants_and_its_bottleneck():
    report = sensitivity(Script(CASES / "scripts" / "workshop.py"), seed=1)
    # The time is WORK·GAP / (GAP − WORK), with 7 and 10.
    assert holds(report["WORK: job time"], 10 / 3)
    assert holds(report["GAP: job time"], -7 / 3)
    assert any(names(line, "bottleneck", "'lathe'", "70%") for line in report.opening)
