"""What a uniform draw decides is learnt, and its luck is taken out of the mean."""

import pickle
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.trials import holds
from runcontrol import OutputAnalyzer, run_pooled
from runcontrol.core.calibration import DEFAULT
from runcontrol.inputs.summary import InputSummary
from runcontrol.inputs.totals import InputTotals
from tests.helpers import CASES, assert_covers, assert_mean
from tests.pooled_models import jam, jamming


def cuts(analyzer):
    return sorted(cut.at for cut in analyzer._run.inputs.coins.cuts if cut.at)


def played(part, parts, seed=0, **settings):
    analyzer = OutputAnalyzer(**{"tightness": 1e-5, "warmup": 0, **settings})
    rng = analyzer.watch_random(random.Random(seed))
    for _ in range(parts):
        if analyzer.observe("a", part(rng)):
            break
    return analyzer


def routed(rng):
    toss = rng.random()
    if toss < 0.1:
        return rng.gauss(9, 1)
    return rng.gauss(1, 1) if toss < 0.8 else rng.gauss(5, 1)


def two_stations(rng):
    total = 0
    for work, chance in ((1, 0.02), (2, 0.1)):
        total += rng.expovariate(1 / work)
        if rng.random() < chance:
            total += rng.expovariate(chance / 3)
    return total


def spells():
    rush = False

    def part(rng):
        nonlocal rush
        rush ^= rng.random() < (0.1 if rush else 0.02)
        return rng.expovariate(2 if rush else 1)

    return part


@pytest.mark.parametrize(
    ("part", "chances"),
    [
        (jam, [0.05]),
        (lambda rng: rng.gauss(9, 1) if rng.uniform(0, 100) > 97 else 0.0, [0.97]),
        (routed, [0.1, 0.8]),
        (two_stations, [0.02, 0.1]),
        (spells(), [0.02, 0.1]),
        (lambda rng: rng.random() + rng.gauss(0, 1), []),
    ],
    ids=["a jam", "the upper end", "three ways", "one line for two", "spells", "no coin"],
)
def test_the_chances_in_the_model_are_found(part, chances):
    analyzer = played(part, 20_000)
    assert cuts(analyzer) == pytest.approx(chances, abs=0.002)
    assert analyzer.report().warnings == ()


def test_the_luck_of_the_jams_is_taken_out_without_bias():
    found = [played(jam, 8000, seed).report()["a"] for seed in range(60)]
    means = np.array([e.mean for e in found])
    assert_mean(means, 2)
    assert_covers((holds(e, 2) for e in found), 0.95)
    # A straight line and a parabola in the toss would leave 0.66 of the jams' variance.
    assert means.var() < 0.25 * 19 / 8000


def test_a_chance_that_changes_with_the_state_does_no_harm():
    def worn():
        age = 0

        def part(rng):
            nonlocal age
            age = age % 10 + 1
            return rng.gauss(1, 0.3) + (rng.gauss(20, 2) if rng.random() < age / 100 else 0)

        return part

    found = [played(worn(), 8000, seed).report()["a"] for seed in range(60)]
    assert_mean([e.mean for e in found], 1 + 20 * 0.055)
    assert_covers((holds(e, 2.1) for e in found), 0.95)


def logged(seed, parts):
    """Columns of code, deviation and weight: a work, a toss, and once in twenty a repair."""
    rng, rows = np.random.default_rng(seed), []
    for toss in rng.random(parts):
        rows += [(0, rng.normal()), (1, (toss - 0.5) * 12**0.5)] + [(2, rng.normal())] * int(
            toss < 0.05
        )
    return np.vstack((np.transpose(rows), rng.integers(1, 9, len(rows))))


def taken(draws, most):
    inputs = InputTotals()
    _, coin, _ = (inputs.open(name, 1, exact=True) for name in ("work", "toss", "repair"))
    inputs.follow(coin)
    expected = np.zeros(2)
    while draws.size:
        piece, draws = np.hsplit(draws, [min(most, inputs.room)])
        for p in (cut.at for cut in inputs.coins.cuts):
            for _, deviation, weight in piece.T[piece[0] == 1]:
                d = ((0.5 + deviation / 12**0.5 < p) - p) / (p - p * p) ** 0.5
                expected += d, d * weight
        inputs.take(piece, DEFAULT)
        if not inputs.room:
            inputs.checkpoint(np.zeros(1), DEFAULT)
    return inputs, expected


@given(st.integers(0, 1000), st.integers(1, 63))
def test_the_sums_are_those_of_each_toss_in_pieces_of_any_size(seed, most):
    (whole, _), (pieces, expected) = (taken(logged(seed, 500), n) for n in (64, most))
    assert len(pieces.named) == 4
    assert InputSummary(pieces, DEFAULT).sums[3, 1:3] == pytest.approx(expected)
    assert pieces.sums == pytest.approx(whole.sums)


@pytest.mark.parametrize(("seed", "between_looks"), [(0, 1), (1, 3), (2, 17), (3, 100)])
def test_checkpoints_that_are_put_off_change_no_bit(seed, between_looks):
    draws, inputs = logged(seed, 1500), InputTotals()
    draws = draws[:, : draws.shape[1] // inputs.width * inputs.width]
    _, coin, _ = (inputs.open(name, 1, exact=True) for name in ("work", "toss", "repair"))
    inputs.follow(coin)
    for number, piece in enumerate(draws.T.reshape(-1, 3 * inputs.width), start=1):
        inputs.log += piece.tolist()
        assert inputs.can_put_off
        inputs.put_off([0], DEFAULT)
        if number % between_looks == 0:
            inputs.so_far()
    at_once, _ = taken(draws, inputs.width)
    late, soon = (InputSummary(each, DEFAULT) for each in (inputs, at_once))
    assert list(late.named) == list(soon.named)
    assert len(late.named) > 3
    assert late.sums.tolist() == soon.sums.tolist()
    assert late.checkpoints.tolist() == soon.checkpoints.tolist()


def test_memory_is_bounded_where_many_coins_follow_each_other_at_random():
    inputs, rng, sizes = InputTotals(), np.random.default_rng(0), []
    for code in range(150):
        inputs.follow(inputs.open(str(code), 1, exact=True))
    for _ in range(2):
        for _ in range(10):
            codes, values = rng.integers(150, size=4000), rng.uniform(-1, 1, 4000) * 3**0.5
            inputs.take(np.array([codes, values, np.ones(4000)]), DEFAULT)
        sizes.append(len(pickle.dumps(inputs)))
    assert sizes[1] < 1.1 * sizes[0]
    inputs.checkpoint(np.zeros(1), DEFAULT)
    assert len(inputs.named) == 150


def test_what_is_learnt_is_saved(tmp_path):
    analyzer = played(two_stations, 6000)
    analyzer.save(tmp_path / "run.json")
    loaded = OutputAnalyzer.load(tmp_path / "run.json")
    assert loaded.report() == analyzer.report()
    assert cuts(loaded) == cuts(analyzer)
    sample = OutputAnalyzer.load(CASES / "saved" / "analyzer-2-coins.json")
    assert cuts(sample) == pytest.approx([0.05], abs=0.002)
    assert any(source.derived for source in sample._run.inputs.named.values())


def test_pooled_copies_share_their_cuts():
    e = run_pooled(jamming, 10**7, seed=1, tightness=0.004)["a"]
    assert abs(e.mean - 2) < 2 * e.half_width
    # The jams alone would need 1.1 million.
    assert e.observations < 300_000
