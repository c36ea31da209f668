"""Where the start of a run stops showing."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from runcontrol.stats.warmup import fading_start, starts_apart


@given(st.integers(0, 10**6), st.integers(10, 200))
def test_the_change_point_is_the_split_of_least_squares(seed, count):
    values = np.random.default_rng(seed).normal(size=count) + 3 * 0.8 ** np.arange(count)
    ends = range(1, count // 2 + 1)
    best = min(ends, key=lambda k: k * values[:k].var() + (count - k) * values[k:].var())
    gaps = values[:best] - values.mean()
    fades = gaps[: (best + 1) // 2].mean() / gaps.mean() > 1 - 1e-9
    assert fading_start(values) == best * fades


@pytest.mark.parametrize("sign", [1, -1])
def test_a_busy_spell_after_the_start_is_no_start(sign):
    spell = np.zeros(1000)
    spell[:50] = sign * np.linspace(5, 4, 50)
    assert fading_start(spell) == 50
    assert fading_start(np.roll(spell, 20)) == 0


def test_independent_values_start_apart_as_often_as_the_normal_law_says():
    rng = np.random.default_rng(0)
    found = [starts_apart(rng.normal(size=1000), 100, 1.645) for _ in range(1000)]
    assert np.mean(found) == pytest.approx(0.1, abs=3 * (0.1 * 0.9 / 1000) ** 0.5)
