"""`watch_random` lets the draws of idle inputs pass, and the model gets the same numbers."""

import pickle
import random
from types import SimpleNamespace

import numpy as np
import pytest

from runcontrol import OutputAnalyzer
from runcontrol.inputs.recorder import plain_method
from runcontrol.inputs.totals import COUNT


def counts(analyzer):
    return analyzer._run.inputs.so_far()[0][:, COUNT].tolist()


def set_idle(analyzer, word="", *, idle=True):
    for name, source in analyzer._run.inputs.named.items():
        if word in name:
            source.idle = idle
    analyzer._watcher.refresh()


def is_watched(method):
    return plain_method(method) is not method


class Normal:
    def __init__(self, rng):
        self.rng = rng

    def sample(self, size=None):
        return self.rng.normal(loc=5, size=size)


def usual(rng, steps):
    for _ in steps:
        yield rng.normal(5)


WORK = Normal(None)


def helped(rng, steps):
    WORK.rng = rng
    for _ in steps:
        yield WORK.sample()


def several(rng, steps):
    for step in steps:
        yield rng.normal(5 + step % 2)


def varying(rng, steps):
    for step in steps:
        yield rng.normal(step)


def blocks(rng, steps):
    for _ in steps:
        yield rng.normal(5, 1, 3).sum()


def other(rng):
    return rng.normal(100)


WAYS = [usual, helped, several, varying, blocks]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("first", [20, 200])
def test_an_idle_input_is_not_logged_until_it_is_watched_again(way, first):
    analyzer, plain = OutputAnalyzer(), np.random.default_rng(1)
    rng = analyzer.watch_random(np.random.default_rng(1))

    def logged(steps):
        before = sum(counts(analyzer))
        assert list(way(rng, steps)) == list(way(plain, steps))
        assert other(rng) == other(plain)
        return sum(counts(analyzer)) - before

    assert logged(range(first)) == first + 1
    set_idle(analyzer)
    set_idle(analyzer, " in other ", idle=False)
    assert is_watched(rng.normal)
    assert logged(range(200)) == 1
    set_idle(analyzer)
    assert logged(range(200)) == 0
    set_idle(analyzer, idle=False)
    assert logged(range(200)) == 201


def test_a_method_whose_inputs_are_all_idle_is_plain_in_every_stand_in():
    analyzer = OutputAnalyzer()
    rng = analyzer.watch_random(np.random.default_rng(1))
    model = analyzer.watch_random(SimpleNamespace(rng=np.random.default_rng(2)))
    stand_ins = [rng, model.rng, *rng.spawn(1)]
    rng.normal(), rng.exponential()
    set_idle(analyzer, "normal")
    stand_ins += [analyzer.watch_random(np.random.default_rng(3)), *rng.spawn(1)]
    assert not any(is_watched(x.normal) for x in stand_ins)
    assert all(is_watched(x.exponential) and is_watched(x.gamma) for x in stand_ins)
    set_idle(analyzer, idle=False)
    assert all(is_watched(x.normal) for x in stand_ins)


@pytest.mark.parametrize("method", ["expovariate", "paretovariate"])
@pytest.mark.parametrize("module", [False, True])
def test_a_kept_method_and_a_module_function_pass_through(method, module):
    analyzer, plain = OutputAnalyzer(), getattr(random.Random(1), method)
    rng = analyzer.watch_random(random if module else random.Random(1))
    rng.seed(1)
    with analyzer.watching_modules():
        kept = getattr(random if module else rng, method)
        for idle, total in ((True, 100), (False, 100), (False, 200)):
            assert list(kept(3) for _ in range(100)) == [plain(3) for _ in range(100)]  # noqa: C400
            assert counts(analyzer) == [total]
            set_idle(analyzer, idle=idle)


def test_a_stated_input_is_logged_though_it_is_idle():
    analyzer = OutputAnalyzer()
    rng = analyzer.watch_random(np.random.default_rng(1))
    for _ in range(100):
        analyzer.observe_input("gamma in the ward", 1, mean=2)
        set_idle(analyzer)
    assert counts(analyzer) == [100]
    assert is_watched(rng.gamma)


def test_a_redraw_holds_no_run_once_the_first_draw_is_idle():
    analyzer = OutputAnalyzer()
    rng = analyzer.watch_random(random.Random(1))
    named = analyzer._run.inputs.named
    for step in range(10_000):
        if rng.gauss(8, 2.7) < 0:
            rng.gauss(8, 2.7)
        if step == 5000:
            first, redraw = named.values()
            first.idle, drawn = True, redraw.drawn
        if step > 5000:
            rng.expovariate(1)
    assert redraw.drawn > drawn
    assert redraw.ignored


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("idle", ["nothing", " in other ", "normal", ""])
def test_a_loaded_analyzer_logs_what_the_original_does(way, idle):
    def go_on(analyzer, steps):
        rng = analyzer.watch_random(np.random.default_rng(steps.start))
        list(way(rng, steps))
        return other(rng), rng.exponential()

    original = OutputAnalyzer()
    go_on(original, range(200))
    set_idle(original, idle)
    loaded = pickle.loads(pickle.dumps(original))
    for analyzer in (original, loaded):
        go_on(analyzer, range(200, 400))
    assert list(loaded._run.inputs.named) == list(original._run.inputs.named)
    assert loaded._run.inputs.so_far()[0].tolist() == original._run.inputs.so_far()[0].tolist()
    assert not loaded.generator_unused


@pytest.mark.parametrize("method", ["expovariate", "paretovariate"])
@pytest.mark.parametrize("named", [False, True])
def test_each_line_keeps_its_own_draws_once_the_model_is_familiar(method, named):
    """Two lines give the same argument, one of them seldom, and a third gives another."""
    analyzer = OutputAnalyzer(tightness=1e-6, calibration={"patient_run": 200, "short_run": 10**6})
    draw = getattr(analyzer.watch_random(random.Random(1)), method)
    keyword = {"expovariate": "lambd", "paretovariate": "alpha"}[method]
    for step in range(1000):
        draw(3.0)
        if step % 100 == 0:
            draw(3.0)
        value = draw(**{keyword: 4.0}) if named else draw(4.0)
        analyzer.observe("a", value)
    sums, _ = analyzer._run.inputs.so_far()
    assert sums[:, COUNT].tolist() == [1000, 10, 1000]
    sole = [usual for each in analyzer._watcher._recorders.values() for usual in each.sole.values()]
    assert {usual.source.code for usual in sole} == {2}


def test_after_loading_a_rare_line_keeps_its_draws_however_late_it_comes():
    def go_on(analyzer, rare_at):
        rng = analyzer.watch_random(random.Random(1))
        for step in range(1000):
            if step == rare_at:
                rng.expovariate(1)
            analyzer.observe("a", rng.expovariate(1))
        return analyzer

    analyzer = OutputAnalyzer(tightness=1e-6, calibration={"patient_run": 200})
    for rare_at in (5, 900):
        analyzer = pickle.loads(pickle.dumps(go_on(analyzer, rare_at)))
    assert counts(analyzer) == [2000, 2]
