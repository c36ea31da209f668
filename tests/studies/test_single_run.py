import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from runcontrol.models.three_operations import Job
from runcontrol.single import (
    Prior,
    conditional_sample,
    job_measures,
    largest_queue,
    machol_rosenblatt,
    matched_service_mean,
    normal_bayes,
    normal_gamma,
    station_measures,
    truncated,
)
from tests.helpers import assert_covers, assert_share

PRIOR = Prior(mean=40, spread=5, noise=3, freedom=4)


@pytest.mark.parametrize("runs", [1, 3])
@pytest.mark.parametrize("method", [normal_bayes, normal_gamma])
def test_credible_intervals_hold_their_level_under_the_prior(method, runs):
    def covered(rng):
        scale = np.sqrt(4 / rng.chisquare(4)) if method is normal_gamma else 1
        truth = rng.normal(40, 5 * scale)
        interval = method(rng.normal(truth, 3 * scale, runs), PRIOR, confidence=0.9)
        return interval.low <= truth <= interval.high

    assert_share(map(covered, np.random.default_rng(1).spawn(3000)), 0.9)


def test_normal_gamma_in_the_papers_letters():
    y, weight, alpha, beta = np.array([44.0, 51.0]), 9 / 25, 2, 18
    beta += y.var() + 2 * weight * (y.mean() - 40) ** 2 / (2 * (weight + 2))
    centre = (weight * 40 + y.sum()) / (weight + 2)
    scale = np.sqrt(beta / ((weight + 2) * (alpha + 1)))
    interval = normal_gamma(y, PRIOR)
    assert (interval.low, interval.high) == pytest.approx(stats.t.interval(0.95, 6, centre, scale))


@pytest.mark.parametrize(("confidence", "factor"), [(0.9, 4.833), (0.95, 9.678)])
def test_machol_rosenblatt(confidence, factor):
    interval = machol_rosenblatt(41.0, guess=40.0, confidence=confidence)
    assert (interval.low, interval.high) == pytest.approx((41 - factor, 41 + factor), abs=5e-4)
    results = np.random.default_rng(2).normal(size=4000)
    # The worst guess is one standard deviation off.
    for guess, check in ((1, assert_share), (0.1, assert_covers), (4, assert_covers)):
        intervals = (machol_rosenblatt(y, guess, confidence=confidence) for y in results)
        check((i.low <= 0 <= i.high for i in intervals), confidence)


def test_intervals_say_what_they_are():
    credible, confidence = normal_bayes(44, PRIOR), machol_rosenblatt(44, 40)
    assert (credible.kind, confidence.kind) == ("credible", "confidence")
    for interval, assumed in ((credible, "prior"), (confidence, "guess")):
        assert assumed in interval.assumes
        assert all(fact in str(interval) for fact in ("95%", interval.kind, interval.assumes))


def test_priors():
    assert Prior.from_runs([1, 3, 5], weight=4) == Prior(3, 1, 2, 2)
    prior = Prior.from_guess(40, 30, 50)
    assert stats.norm(prior.mean, prior.spread).interval(0.95) == pytest.approx((30, 50))


@pytest.mark.parametrize(
    "original",
    [stats.expon(2, 5), stats.lognorm(1, scale=1e-3), stats.norm(10, 2), stats.weibull_min(0.7)],
)
def test_truncation_keeps_the_mean_and_loses_variance(original):
    calm = truncated(original, 0.05)
    draws = calm.rvs(100_000, random_state=np.random.default_rng(0))
    assert calm.mean() == pytest.approx(original.mean(), rel=1e-6)
    assert abs(draws.mean() - original.mean()) < 4 * stats.sem(draws)
    assert draws.std() < 0.95 * original.std()
    assert original.support()[0] - 1e-12 <= draws.min() < draws.max() <= calm.support()[1]


@pytest.mark.parametrize(
    ("original", "law"),
    [
        (stats.norm(10, 2), stats.norm(7, 2 * np.sqrt(3 / 4))),
        (stats.expon(scale=3), stats.beta(1, 3, scale=28)),
        (stats.gamma(2.5, loc=1), stats.beta(2.5, 7.5, loc=1, scale=24)),
    ],
)
def test_conditional_samples_have_the_conditional_law(original, law):
    rng = np.random.default_rng(3)
    samples = np.array([conditional_sample(original, 4, rng, mean=7) for _ in range(1500)])
    np.testing.assert_allclose(samples.mean(axis=1), 7)
    assert stats.kstest(samples[:, 0], law.cdf).pvalue > 0.001


def test_the_erlang_means():
    means = [matched_service_mean(0.8, 1, erlang=k) for k in (1, 2, 4, 8, 12)]
    means.append(matched_service_mean(0.8, 1, sd=0))
    assert means == pytest.approx([0.8, 0.8361, 0.8567, 0.8677, 0.8715, 0.8792], abs=5e-5)


@given(st.floats(0.01, 0.99), st.floats(0.1, 100), st.floats(0, 1))
def test_the_matched_service_keeps_the_wait(load, gap, calmness):
    sd = calmness * load * gap
    mean = matched_service_mean(load * gap, gap, sd=sd)
    assert (mean**2 + sd**2) / (2 * (gap - mean)) == pytest.approx(gap * load**2 / (1 - load))


def test_measures_by_hand():
    assert job_measures([0, 1, 2], [4, 9, 7], [5, 7, 6], end=8) == {
        "completions": 2,
        "makespan": 9,
        "mean flow time": pytest.approx(17 / 3),
        "max flow time": 8,
        "tardy jobs": 2,
        "max lateness": 2,
    }
    states = ["starved", "working", "blocked", "down", "starved", "working"]
    assert station_measures([0, 3, 4, 6, 9, 12], states, start=1, end=10) == pytest.approx(
        {"starvation": 3, "blockage": 2, "idle time": 5}
    )
    assert largest_queue([0, 1, 3, 3, 11], [9, 1, 5, 2, 7], start=1, end=10) == 2


@pytest.mark.parametrize(
    ("call", "error", "facts"),
    [
        (lambda: machol_rosenblatt(40, 40), ValueError, "40.*normal_gamma"),
        (lambda: machol_rosenblatt(41, 40, confidence=90), ValueError, r"0\.9\b"),
        (lambda: normal_bayes([], PRIOR), ValueError, "result"),
        (lambda: normal_gamma(float("nan"), PRIOR), ValueError, "result.*nan"),
        (lambda: Prior.from_guess(5, 6, 7), ValueError, "5.*6.*7"),
        (lambda: Prior.from_runs([2, 2]), ValueError, r"\[2.0, 2.0\]"),
        (lambda: truncated(stats.cauchy()), ValueError, "distribution.*mean"),
        (lambda: truncated(stats.expon), TypeError, "distribution.*expon_gen"),
        (lambda: conditional_sample(stats.lognorm(1), 3, 0), ValueError, "distribution.*lognorm"),
        (lambda: matched_service_mean(1, 1, sd=0), ValueError, "mean_service=1.*mean_gap=1"),
        (lambda: matched_service_mean(0.8, 1, sd=3), ValueError, r"sd=3.*2\.529"),
        (lambda: job_measures([5], [4]), ValueError, "position 0"),
        (lambda: station_measures([0], ["busy"], end=1), ValueError, "working.*'busy'"),
        (lambda: largest_queue([2, 1], [0, 0], end=5), ValueError, "times.*start=0"),
        (lambda: Job(0, 1, at="paint"), ValueError, "'paint'"),
    ],
)
def test_bad_input(call, error, facts):
    with pytest.raises(error, match=facts):
        call()
