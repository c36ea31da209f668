"""The models of Law and Kelton have the means that are known for them."""

from functools import partial

import pytest
from scipy import stats

from runcontrol import replicate
from runcontrol.models import bank, inventory, small_factory
from runcontrol.replications import collect, welch
from tests.helpers import assert_mean


def test_the_bank():
    report = replicate(bank.day, runs=1500, seed=1)
    assert_mean(report.values["delay"], 2.06)
    assert_mean(report.values["served"], 480)


def test_the_inventory():
    assert_mean(replicate(inventory.run, warmup=30, runs=400, seed=1).values["value"], 112.1076)


@pytest.mark.parametrize("lunch", [False, True])
def test_the_small_factory(lunch):
    hours = collect(partial(small_factory.hourly_output, lunch=lunch), 40, seed=1)
    means = hours[:, 24:].mean(axis=1)
    assert_mean(means, 60)
    # Law's 0.62 is itself from ten runs.
    assert stats.f.ppf(0.001, 9, 39) < 0.62 / means.var(ddof=1) < stats.f.ppf(0.999, 9, 39)
    assert (hours[:, 4::8].mean() < 40) == lunch
    assert welch(hours, cycle=4).warmup % 4 == 0
