import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from runcontrol.stats.arrays import running_total
from runcontrol.stats.intervals import skewness, t_quantile, z_quantile
from runcontrol.stats.periods import period
from runcontrol.stats.variance import initial_sequence, moving_sums, overlapping_batch_means
from tests.helpers import series

seeds = st.integers(0, 10**6)


def test_quantiles_match_the_tables():
    assert z_quantile(0.95) == pytest.approx(1.960, abs=5e-4)
    assert t_quantile(0.90, 9) == pytest.approx(1.833, abs=5e-4)


@given(seeds)
def test_skewness_matches_scipy(seed):
    x = series("lognormal", 100, seed)
    assert skewness(x) == pytest.approx(stats.skew(x))


@given(seeds, st.sampled_from(["exponential", "ar-0.9", "ar-0.995"]))
def test_initial_sequence_follows_its_definition(seed, name):
    x = series(name, 600, seed)
    x -= x.mean()
    covariances = np.correlate(x, x, "full")[599:] / 600
    pairs = np.minimum.accumulate(covariances.reshape(-1, 2).sum(axis=1))
    assert initial_sequence(x) == pytest.approx(2 * pairs[pairs > 0].sum() - covariances[0])


def test_both_estimates_find_the_variance_of_an_ar1():
    x = series("ar-0.9", 400_000)
    x -= x.mean()
    assert initial_sequence(x) == pytest.approx(100, rel=0.06)
    sums = moving_sums(running_total(x), 400)
    assert overlapping_batch_means(sums, 400) == pytest.approx(100, rel=0.12)


@pytest.mark.parametrize("length", [3, 8, 24, 100])
def test_a_break_in_every_shift_gives_its_period(length):
    x = np.random.default_rng(length).normal(size=4000)
    x[::length] -= 8
    assert period(x) == length


@pytest.mark.parametrize("name", ["exponential", "rare", "ar-0.9", "mm1-0.8", "two-scale"])
def test_no_period_is_found_where_there_is_none(name):
    assert sum(period(series(name, 2000, seed)) is not None for seed in range(100)) <= 1
