"""Draws that are not new luck, and long tails that the model cuts off."""

import random

import numpy as np
import pytest

from benchmarks.ablation.models import clipped_stays, one_seed, one_seed_model
from runcontrol import OutputAnalyzer, run_pooled
from tests.helpers import assert_covers

STALE = "depend on what came before"


def test_two_generators_with_one_seed_do_not_bias_the_mean():
    assert_covers((one_seed(seed)[0] for seed in range(25)), 0.95)


@pytest.mark.parametrize(("seeds", "warned"), [((1, 1), 1), ((1, 2), 0)])
def test_the_report_names_the_input_that_repeats_another(seeds, warned):
    report = one_seed_model(OutputAnalyzer(), seeds).run(1e6)
    assert len(report.warnings) == warned
    assert all(STALE in warning and "of mean 7" in warning for warning in report.warnings)


def test_a_pool_names_it_too():
    report = run_pooled(lambda analyzer, seed: one_seed_model(analyzer, (seed, seed)), seed=1)
    assert any(STALE in warning for warning in report.warnings)


def test_a_draw_that_is_observed_after_its_effect_is_named():
    analyzer, rng = OutputAnalyzer(tightness=1e-4), random.Random(1)
    for _ in range(6000):
        work = rng.expovariate(1)
        analyzer.observe("x", work)
        analyzer.observe_input("work", work, mean=1)
    report = analyzer.report()
    assert any(STALE in warning for warning in report.warnings)
    assert report["x"].low <= 1 <= report["x"].high


@pytest.mark.parametrize(
    "extra",
    [
        lambda rng: rng.lognormal(0, 2) if rng.random() < 0.005 else 0,
        lambda rng: rng.binomial(1, 5e-5),
    ],
    ids=["long repairs", "a rare coin"],
)
def test_draws_that_lack_their_large_values_are_not_stale(extra):
    def warnings(seed):
        analyzer = OutputAnalyzer(tightness=1e-4)
        rng = analyzer.watch_random(np.random.default_rng(seed))
        for _ in range(6000):
            analyzer.observe("x", rng.exponential() + extra(rng))
        return analyzer.report().warnings

    assert not any(STALE in warning for seed in range(30) for warning in warnings(seed))


@pytest.mark.parametrize("model", clipped_stays)
def test_a_long_tail_that_is_cut_off(model):
    assert_covers((model(seed)[0] for seed in range(1000, 1080)), 0.95)
