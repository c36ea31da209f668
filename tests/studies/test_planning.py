"""Welch, deletion, Schruben's test, and campaigns."""

import itertools
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from benchmarks.trials import holds
from runcontrol import replicate
from runcontrol.models import transfer_line
from runcontrol.replications import (
    RunError,
    VarianceLaw,
    bernoulli_variance,
    collect,
    fit_variance_law,
    markov_variance,
    schruben_test,
    summarize,
    welch,
)
from tests.helpers import assert_covers, assert_mean, assert_share, series


def from_zero(rng, length=400):
    """An AR(1) that climbs to 10: its bias at position i is 10·0.9^(i + 1)."""
    return signal.lfilter([1], [1, -0.9], rng.normal(1, 0.5, length))


@given(st.integers(0, 10**6), st.integers(1, 15))
def test_welchs_average_follows_its_definition(seed, window):
    runs = np.random.default_rng(seed).normal(size=(3, 30))
    y = runs.mean(axis=0)
    slow = [
        y[: 2 * i - 1] if i <= window else y[i - 1 - window : i + window]
        for i in range(1, 31 - window)
    ]
    np.testing.assert_allclose(
        welch(runs, windows=[window]).curves[window], [s.mean() for s in slow]
    )


def test_the_suggested_warmup_leaves_little_bias():
    cuts = [welch(collect(from_zero, 10, seed=seed)).warmup for seed in range(40)]
    assert 10 * 0.9 ** min(cuts) < 0.5
    assert np.median(cuts) < 100


def test_no_warmup_is_suggested_for_a_drift():
    assert welch([series("mm1-1.1", 2000, seed) for seed in range(5)]).warmup is None


def test_deletion_covers_where_keeping_everything_does_not():
    def covered(warmup):
        return [holds(replicate(from_zero, warmup=warmup, seed=s)["value"], 10) for s in range(100)]

    assert_covers(covered(80), 0.95)
    assert np.mean(covered(0)) < 0.5


def test_cycles_are_whole():
    report = replicate(lambda rng: {"a": [99, 1, 2, 3, 1, 2, 3, 99]}, warmup=1, cycle=3, runs=2)
    assert report["a"].mean == 2
    with pytest.raises(RunError, match=r"'value'\D+400"):
        replicate(from_zero, warmup=400)
    with pytest.raises(RunError, match=r"\b400\b.*\bwarmup"):
        replicate(from_zero)


@pytest.mark.parametrize("runs", [1, 10])
def test_schruben_has_its_size_and_power(runs):
    def biased(seed, bias):
        noise = [series("ar-0.9", 2000, [seed, run]) for run in range(runs)]
        return schruben_test(noise + bias / runs**0.5 * np.exp(-np.arange(2000) / 300)).biased

    assert_share((biased(seed, 0) for seed in range(400)), 0.05)
    assert np.mean([biased(seed, -10) for seed in range(100)]) > 0.9


def test_laws_interval_from_his_variance():
    runs = 59.97 + np.sqrt(0.62) * stats.zscore(np.arange(10), ddof=1)
    assert summarize(runs, confidence=0.9)["value"].half_width == pytest.approx(0.46, abs=0.005)


def test_the_two_machine_line():
    lengths = [5, 20, 500, 1000, 2000]
    rates = collect(
        partial(transfer_line.production_rate, lengths=lengths, warmup=100), 1500, seed=1
    )
    assert_mean(rates[:, -1], 302.48)
    law = fit_variance_law(rates, lengths)
    assert law.k == pytest.approx(3.2e5, rel=0.1)
    assert law.holds_from == 500
    assert "500" in law.warnings[0]
    assert fit_variance_law(rates[:, 2:], lengths[2:]).r_squared > 0.98
    too_short = fit_variance_law(rates[:, :3], lengths[:3])
    assert too_short.holds_from == 500
    assert "K" in too_short.warnings[0].split()  # Here K itself is in doubt.
    assert "K" not in law.warnings[0].split()


@given(st.floats(0.01, 1), st.floats(0.01, 1), st.integers(1, 7))
def test_the_markov_machine_against_all_its_paths(p, r, steps):
    up, move = r / (p + r), [[1 - r, r], [p, 1 - p]]
    paths = list(itertools.product((0, 1), repeat=steps))
    chances = [
        (up if s[0] else 1 - up) * np.prod([move[a][b] for a, b in itertools.pairwise(s)])
        for s in paths
    ]
    variance = np.dot(chances, (np.mean(paths, axis=1) - up) ** 2)
    assert markov_variance(p, r, steps) == pytest.approx(variance, abs=1e-9)
    assert bernoulli_variance(p, steps) == pytest.approx(
        stats.binom(steps, p).var() / steps**2, abs=1e-12
    )


@given(st.floats(1, 1e4), st.integers(2, 500), st.booleans())
def test_any_two_give_the_third(length, runs, own):
    plan = partial(VarianceLaw(3e5).plan, own_variance=own)
    width = plan(length=length, runs=runs).half_width
    quantile = stats.t.ppf(0.975, runs - 1) if own else stats.norm.ppf(0.975)
    assert width == pytest.approx(quantile * np.sqrt(3e5 / length / runs))
    assert plan(half_width=width, runs=runs).length == pytest.approx(length)
    assert plan(half_width=width * (1 + 1e-9), length=length).runs == runs


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize("longest", [None, 3000])
def test_the_cheapest_campaign_against_trying_them_all(own, longest):
    law, options = VarianceLaw(3e5), {"warmup": 300, "run_cost": 200, "own_variance": own}
    plans = [law.plan(half_width=5, runs=runs, **options) for runs in range(1 + own, 200)]
    best = min(
        (p for p in plans if p.length <= (longest or np.inf)),
        key=lambda p: p.runs * (p.length + 500),
    )
    assert law.cheapest(5, max_length=longest, **options) == best


def test_a_planned_campaign_keeps_its_level():
    def covered(seed):
        rng, lengths = np.random.default_rng(seed), np.array([100, 200, 400])
        pilot = (rng.random((15, 400)) < 0.3).cumsum(axis=1)[:, lengths - 1] / lengths
        plan = fit_variance_law(pilot, lengths).plan(half_width=0.01, runs=5)
        steps = 5 * int(np.ceil(plan.length))
        return abs(rng.binomial(steps, 0.3) / steps - 0.3) <= 0.01

    assert_covers(map(covered, range(500)), 0.95)


def test_bad_plans():
    with pytest.raises(ValueError, match=r"half_width.*length.*runs"):
        VarianceLaw(1).plan(runs=3)
    with pytest.raises(ValueError, match=r"^k .*0"):
        VarianceLaw(0)
    with pytest.raises(ValueError, match=r"\b3\b.*\b2\b"):
        fit_variance_law([[1, 2], [3, 4]], [1, 2])


def test_a_plan_under_the_shortest_pilot_warns():
    lengths = np.array([1000, 2000, 4000])
    law = fit_variance_law(np.random.default_rng(1).normal(size=(300, 3)) / lengths**0.5, lengths)
    assert (law.shortest_pilot, law.holds_from) == (1000, 0)
    assert "1,000" in law.plan(half_width=0.01, length=50).warnings[0]
    assert not law.plan(half_width=0.01, length=1000).warnings
