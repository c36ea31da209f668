"""Draws that plainly do not shorten the run are let pass, and those that do are not."""

import random
import statistics

import pytest

from benchmarks.trials import holds
from runcontrol import OutputAnalyzer
from tests.helpers import CASES, assert_covers


def run(part, seed=0, parts=12_000, **settings):
    analyzer, hidden = OutputAnalyzer(**{"tightness": 1e-4, **settings}), random.Random(-1 - seed)
    rng = analyzer.watch_random(random.Random(seed))
    for _ in range(parts):
        for name, value in part(rng, hidden).items():
            analyzer.observe(name, value)
    return analyzer


def idle(analyzer):
    return {name.split()[0] for name, each in analyzer._run.inputs.named.items() if each.idle}


def no_bearing(rng, hidden):
    rng.expovariate(1)
    return {"a": hidden.gauss(5, 1)}


def one_of_four(rng, hidden):
    for _ in range(3):
        rng.gauss(0, 1)
    return {"a": rng.expovariate(1) + hidden.gauss(0, 0.5)}


def test_all_are_dropped_where_none_helps_and_the_generator_is_plain_again():
    plain, analyzer, hidden = random.Random(1), OutputAnalyzer(tightness=1e-4), random.Random(2)
    rng = analyzer.watch_random(plain)
    for _ in range(12_000):
        analyzer.observe("a", no_bearing(rng, hidden)["a"])
    assert idle(analyzer) == {"expovariate"}
    assert rng.expovariate == plain.expovariate
    assert not analyzer.generator_unused


def test_a_common_draw_is_dropped_though_it_is_far_larger_than_the_others():
    def part(rng, hidden):
        rng.gammavariate(1, 20)
        return no_bearing(rng, hidden)

    assert idle(run(part)) == {"expovariate", "gammavariate"}


def test_a_draw_that_helps_stays_and_the_interval_covers():
    runs = [run(one_of_four, seed) for seed in range(30)]
    assert all("expovariate" not in idle(analyzer) for analyzer in runs)
    assert sum(idle(analyzer) == {"gauss"} for analyzer in runs) >= 24
    found = [analyzer.report()["a"] for analyzer in runs]
    assert all(e.plain_mean is not None for e in found)
    assert_covers((holds(e, 1) for e in found), 0.95)


def test_a_few_useless_draws_among_many_are_not_worth_dropping():
    def part(rng, hidden):
        rng.gauss(0, 1)
        return {"a": sum(rng.expovariate(1) for _ in range(3)) + hidden.gauss(0, 0.5)}

    assert idle(run(part)) == set()


@pytest.mark.parametrize(("slower", "dropped"), [("helped", set()), ("other", {"expovariate"})])
def test_only_the_row_that_sets_the_length_counts(slower, dropped):
    def part(rng, hidden):
        return {"helped": rng.expovariate(1), "other": hidden.expovariate(1)}

    tightness = {"helped": 0.1, "other": 0.1, slower: 1e-4}
    assert idle(run(part, tightness=tightness)) == dropped


def test_a_rare_draw_is_still_watched():
    def part(rng, hidden):
        if hidden.random() < 0.02:
            rng.gammavariate(1, 100)
        return no_bearing(rng, hidden)

    assert idle(run(part)) == {"expovariate"}


def test_a_stated_input_is_never_dropped():
    analyzer, rng = OutputAnalyzer(tightness=1e-4), random.Random(1)
    for _ in range(12_000):
        analyzer.observe_input("noise", rng.random(), 0.5)
        analyzer.observe("a", rng.gauss(5, 1))
    assert idle(analyzer) == set()


def test_reports_in_between_change_nothing():
    def looked_at(every):
        analyzer, hidden = OutputAnalyzer(tightness=1e-4), random.Random(2)
        rng = analyzer.watch_random(random.Random(1))
        for step in range(1, 12_001):
            analyzer.observe("a", one_of_four(rng, hidden)["a"])
            if step % every == 0:
                report = analyzer.report()
        return report

    assert looked_at(500) == looked_at(12_000)


@pytest.mark.parametrize("matters", [False, True])
def test_the_interval_covers_where_only_a_rare_draw_is_left(matters):
    def part(rng, hidden):
        rng.gauss(0, 1)
        repair = rng.expovariate(1) - 1 if hidden.random() < 0.02 else 0
        return {"a": hidden.gauss(5, 1) + 20 * repair * matters}

    runs = [run(part, seed, 30_000) for seed in range(20)]
    assert sum(idle(analyzer) == {"gauss"} for analyzer in runs) >= 15
    found = [analyzer.report()["a"] for analyzer in runs]
    assert_covers((holds(e, 5) for e in found), 0.95)
    # That is the width if the repairs' luck is taken out, and no input can do better.
    widths = [e.half_width / (1.96 / 30_000**0.5) for e in found]
    assert 0.9 < statistics.median(widths) < 2


def test_a_loaded_input_is_known_to_be_stated_once_it_is_observed_again():
    analyzer = OutputAnalyzer.load(CASES / "saved" / "analyzer-2-inputs.json")
    name, source = next(iter(analyzer._run.inputs.named.items()))
    analyzer.observe_input(name, 1, 1)
    assert source.stated
