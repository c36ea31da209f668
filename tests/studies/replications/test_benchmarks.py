"""The programs that fit and weigh the numbers of studies measure the code as it is."""

import math

import numpy as np
import pytest

from benchmarks import study_ablation, study_tuning
from runcontrol.core.calibration import Calibration
from runcontrol.replications import summarize


@pytest.mark.parametrize("seed", range(3))
def test_the_tuning_has_the_intervals_of_a_study(seed):
    x, counts = np.random.default_rng(seed).normal(size=(1, 80)), np.array([80])
    y = np.exp(x / 2) - 5
    plain, (fit, t) = study_tuning.moments(y, counts), study_tuning.jackknifed(y, x, counts)
    without = plain.mean, *study_tuning.arms(plain.spread, plain.skew, counts)
    with_control = study_tuning.corrected(plain, fit, t, counts, -math.log(0.05))
    for found, controls in ((without, None), (with_control, {"x": 0})):
        e = summarize({"y": y[0], "x": x[0]}, controls=controls, rule="guarded")["y"]
        assert (e.plain_mean is None) == (controls is None)
        assert np.ravel(found) == pytest.approx([e.mean, e.mean - e.low, e.high - e.mean], rel=0.01)


@pytest.mark.parametrize("part", study_ablation.PARTS, ids=lambda part: part.name)
def test_each_part_can_be_switched_off(part):
    case = next(iter(study_ablation.MODELS[part.models].values()))
    results = case.draw(np.random.default_rng(1))
    with part.switched_off():
        _, runs = case.outcome(results, Calibration.checked(part.numbers))
    assert runs >= 10
