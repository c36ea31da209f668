"""`watch_random` on modules, on objects, in threads and in pools, and what it waits for."""

import itertools
import logging
import random
import sys
import threading
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from random import expovariate
from types import SimpleNamespace

import cloudpickle
import numpy as np
import pytest
from numpy.random import exponential
from scipy import stats

from runcontrol import OutputAnalyzer, run_pooled
from runcontrol.adapters.loop import LoopAdapter
from runcontrol.core.calibration import DEFAULT
from runcontrol.inputs.summary import InputSummary
from tests.helpers import names

# ruff: noqa: NPY002


def counts(analyzer):
    summary = InputSummary(analyzer._run.inputs, DEFAULT)
    return dict(zip(summary.named, summary.counts.tolist(), strict=True))


FROZEN = stats.expon(scale=2)


@pytest.mark.parametrize(
    ("module", "draw"),
    [
        (random, lambda: expovariate(1 / 2)),
        (np.random, lambda: np.random.exponential(2)),
        (np.random, lambda: exponential(2)),
        (np.random, lambda: stats.expon.rvs(scale=2)),
        (np.random, FROZEN.rvs),
    ],
)
def test_a_module_is_watched_however_it_is_reached(module, draw):
    before = dict(vars(module)), expovariate, exponential, dict(vars(stats.rv_continuous.__base__))
    module.seed(1)
    plain = [draw() for _ in range(200)]
    module.seed(1)
    analyzer = OutputAnalyzer()
    analyzer.watch_random(module)
    with analyzer.watching_modules():
        assert [draw() for _ in range(200)] == plain
    draw()
    assert list(counts(analyzer).values()) == [200]
    assert before == (vars(module), expovariate, exponential, vars(stats.rv_continuous.__base__))


def test_a_module_that_is_imported_during_a_run_is_left_plain(tmp_path, monkeypatch):
    (tmp_path / "late_model.py").write_text("from random import gauss")
    monkeypatch.syspath_prepend(tmp_path)
    analyzer = OutputAnalyzer()
    analyzer.watch_random(random)
    with analyzer.watching_modules():
        __import__("late_model")
    assert sys.modules.pop("late_model").gauss is random.gauss


def test_each_thread_has_its_own_draws_and_the_last_puts_the_module_back():
    plain, together = random.expovariate, threading.Barrier(3, timeout=30)

    def run(draws):
        analyzer = OutputAnalyzer()
        if draws != 500:
            analyzer.watch_random(random)
        with analyzer.watching_modules():
            together.wait()
            list(random.expovariate(1) for _ in range(draws))  # noqa: C400
            together.wait()
        return analyzer._run.inputs and sum(counts(analyzer).values())

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(run, (100, 300, 500))) == [100, 300, None]
    assert random.expovariate is plain


def test_ciw_has_an_input_for_each_of_its_distributions():
    ciw = pytest.importorskip("ciw")
    from runcontrol.adapters.ciw import CiwAdapter

    ciw.seed(1)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1)],
        service_distributions=[ciw.dists.Exponential(1)],
        number_of_servers=[2],
    )
    control = CiwAdapter(ciw.Simulation(network), OutputAnalyzer())
    control.watch_random(random)
    control.run(300, extend="never")
    drawn = [name for name in counts(control.analyzer) if name.startswith("expovariate")]
    assert len(drawn) == 2
    assert not any("test_" in name for name in drawn)


class Exponential:
    def __init__(self, mean, rng):
        self.mean, self.rng = mean, rng

    def sample(self):
        return self.mean * self.rng.standard_exponential()


@dataclass(frozen=True, slots=True)
class Slotted:
    rng: object


def ward():
    """A model with nine generators, and a function that draws once from each holder."""
    rngs = np.random.default_rng(1).spawn(7)
    captured = rngs[6]

    class Settings:
        rng = random.Random(1)

    model = SimpleNamespace(
        stays={"short": Exponential(1, rngs[0]), "long": [Exponential(9, rngs[0])]},
        slotted=Slotted(rngs[1]),
        pair=namedtuple("Pair", "name rng")("a", rngs[2]),
        frozen=stats.gamma(2, scale=3),
        bound=rngs[3].normal,
        fixed=partial(rngs[4].poisson, 3),
        array=np.array([rngs[5]], object),
        closure=lambda: captured.exponential(),
        settings=Settings(),
        log=logging.getLogger(),
    )
    model.itself, model.frozen.random_state = model, np.random.RandomState(1)
    return model, lambda m: [
        m.stays["short"].sample(),
        m.stays["long"][0].sample(),
        m.slotted.rng.normal(),
        m.pair.rng.normal(),
        m.frozen.rvs(),
        m.bound(),
        m.fixed(),
        m.array[0].normal(),
        m.closure(),
        m.settings.rng.gauss(0, 1),
    ]


def test_the_generators_inside_an_object_are_found_and_replaced():
    (model, draw), (plain, _), analyzer = ward(), ward(), OutputAnalyzer()
    assert analyzer.watch_random(model) is analyzer.watch_random(model) is model
    assert model.stays["short"].rng is model.stays["long"][0].rng
    assert [draw(model) for _ in range(60)] == [draw(plain) for _ in range(60)]
    assert list(counts(analyzer).values()) == [60] * 10
    assert analyzer._run.inputs.generators == 9
    assert any(names(note, "watch_random", 9) for note in analyzer.report().notes)


def test_a_long_chain_is_searched_and_scipy_is_left_as_it_was():
    chain = last = [random.Random(1), stats.expon]
    for _ in range(5000):
        chain = [chain]
    own = stats.expon.random_state
    OutputAnalyzer().watch_random(chain)
    assert type(last[0]) is not random.Random
    assert stats.expon.random_state is own


@pytest.mark.parametrize("thing", [5, None, {}, [1.0], SimpleNamespace(seed=1), np.random.PCG64(1)])
def test_something_with_no_generator_is_refused(thing):
    with pytest.raises(TypeError, match="default_rng"):
        OutputAnalyzer().watch_random(thing)


def waited_for(part, make=np.random.default_rng, parts=6000):
    """The inputs that hold a run of calm output, where each part calls `part`."""
    analyzer, noise = OutputAnalyzer(tightness=1e-4), random.Random(0)
    rng = analyzer.watch_random(make(1))
    for number in range(parts):
        part(rng, number)
        analyzer.observe("a", noise.gauss(10, 1))
    assert len(counts(analyzer)) > 1
    return analyzer.report().waiting_for


def with_objects(choose, count):
    objects = []

    def part(rng, number):
        if not objects:
            objects.extend(Exponential(1, rng) for _ in range(count))
        for chosen in choose(number):
            objects[chosen].sample()

    return part


def test_a_rare_repair_is_seen_behind_the_method_that_also_draws_the_work():
    assert len(waited_for(with_objects(lambda n: [int(n % 400 == 399)], 2))) == 1


def test_the_repairs_of_like_machines_count_together():
    assert waited_for(with_objects(lambda n: [n // 100 % 10] if n % 100 == 99 else [], 10)) == ()


def test_parts_that_draw_for_themselves_are_one_input():
    assert waited_for(lambda rng, n: n % 60 or Exponential(1, rng).sample()) == ()


def loop(rng, _):
    time = rng.gauss(8, 2.7)
    while time < 0:
        time = rng.gauss(8, 2.7)


def recursion(rng, _):
    time = 8 + 2.7 * rng.standard_normal()
    return time if time > 0 else recursion(rng, _)


def capped(rng, _):
    if rng.lognormal(0, 0.5) > 4:
        rng.lognormal(0, 0.5)


def not_too_short(rng, _):
    if rng.exponential(5) < 0.01:
        rng.exponential(5)


def test_a_redraw_is_no_rare_event():
    assert waited_for(loop, random.Random) == ()
    for part in (recursion, capped, not_too_short):
        assert waited_for(part) == ()


def long_repair(rng, _):
    if rng.normal(8, 2.7) < 0:
        rng.normal(800, 270)


def scaled_repair(rng, number):
    rng.standard_normal()
    if number % 900 == 899:
        return 800 + 270 * rng.standard_normal()


def uniform_repair(rng, _):
    if rng.random() < 0.002:
        return 800 * rng.random()


def repair_after_a_block(rng, number):
    rng.standard_exponential(3)
    if number % 900 == 899:
        return 800 * rng.standard_exponential()


@pytest.mark.parametrize("part", [long_repair, scaled_repair, uniform_repair, repair_after_a_block])
def test_a_rare_repair_that_looks_like_a_redraw_holds_the_run(part):
    assert len(waited_for(part)) == 1


SCRIPT = """
from random import expovariate
import random
from runcontrol.adapters.loop import LoopAdapter

def model(analyzer, seed):
    random.seed(seed)
    analyzer.watch_random(random)
    return LoopAdapter(iter(lambda: expovariate(1) + random.random(), None), analyzer)
"""


@pytest.mark.parametrize("file", [{"__file__": "/models/mill.py"}, {}], ids=["script", "notebook"])
def test_inputs_have_the_same_names_in_code_that_is_sent_by_value(file):
    def drawn(model):
        control = model(OutputAnalyzer(), 1)
        control.run(100, extend="never")
        return counts(control.analyzer)

    script = {"__name__": "__main__", **file}
    exec(compile(SCRIPT.replace("expovariate(1)", "random.expovariate(1)"), "a.py", "exec"), script)
    assert drawn(script["model"]) == drawn(cloudpickle.loads(cloudpickle.dumps(script["model"])))


def test_a_pool_is_corrected_alike_by_any_number_of_workers():
    script = {"__name__": "__main__"}
    exec(SCRIPT, script)
    one, two = (
        run_pooled(script["model"], 10**6, seed=1, tightness=0.005, workers=n)["value"]
        for n in (1, 2)
    )
    assert one.plain_mean is not None
    assert (one.mean, one.half_width) == (two.mean, two.half_width)


def test_a_pool_says_how_many_generators_were_found():
    def model(analyzer, seed):
        rngs = np.random.default_rng(seed).spawn(2)
        steps = analyzer.watch_random([Exponential(2, rng) for rng in rngs])
        return LoopAdapter((sum(s.sample() for s in steps) for _ in itertools.count()), analyzer)

    assert any(names(note, "watch_random", 2) for note in run_pooled(model, 10**6, seed=1).notes)
