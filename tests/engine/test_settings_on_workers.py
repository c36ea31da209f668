"""What the program has set in an imported module reaches the workers, or the study is refused."""

import functools
import importlib
import multiprocessing
import os
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

from runcontrol import choose, compare, replicate, run_pooled
from runcontrol.replications import collect
from runcontrol.savings import measure_savings
from tests.helpers import naming

CONFIG = """
RATE = 1.0
SHARED = {"scale": 1.0}
"""
LATE = "BONUS = 0"
WARD = """
import dataclasses, functools, os, random, tempfile, threading, time
import numpy as np
import ward_config
from ward_config import SHARED
from runcontrol.adapters.loop import LoopAdapter

LOCK, SCRATCH, FRESH = threading.Lock(), f"scratch-{os.getpid()}", np.random.default_rng()
last = opened = None

@dataclasses.dataclass
class Theatre:
    slots: int = 2

class Base:
    inherited = 1

class g(Base):
    beds, policy, disaster = 10, "usual", 0
    stay, rota, kinds = {"stroke": [7.0]}, [2, 2, 1], {"a", "b"}
    theatre, table, guarded = Theatre(), np.ones(3), {"lock": LOCK, "n": 1}
    source = None
    class costs:
        bed = 3
    @staticmethod
    def triage():
        return 1

class Patient:
    count = 0

plan = Theatre()

def service():
    return 1.0

def priced(price=1.0, shared=SHARED):
    return price * shared["scale"]

@functools.cache
def cached():
    return g.beds

def run(rng):
    import ward_late
    Patient.count += 1
    parts = [
        g.beds, len(g.policy), g.stay["stroke"][0], sum(g.rota), len(g.kinds), g.theatre.slots,
        g.table.sum(), g.guarded["n"], g.costs.bed, g.triage(), g.inherited, plan.slots, service(),
        priced(), ward_config.RATE, ward_late.BONUS, getattr(g, "ex" + "tra", 0),
        g.disaster * (rng.random() < 0.2), g.source is None, float(os.environ.get("WARD", 0)),
    ]
    return sum(parts) + rng.random()

def series(rng):
    return g.beds + rng.random(5)

def steady(analyzer, seed):
    rng = random.Random(seed)
    return LoopAdapter(iter(lambda: g.beds + rng.random(), None), analyzer)

def with_beds(rng, beds):
    g.beds = beds
    time.sleep(0.002)
    return g.beds + rng.random()

def measured(rng):
    global last, opened
    if opened is None:
        opened = threading.Lock()
    began, last = time.perf_counter(), (n for n in [last])
    Patient.count += 1
    return {
        "x": rng.random(), "calls": Patient.count, "process": os.getpid(),
        "own": SCRATCH.endswith(str(os.getpid())), "seconds": time.perf_counter() - began,
    }
"""
MODULES = {"ward_model": WARD, "ward_config": CONFIG, "ward_late": LATE}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ward")
    for name, source in MODULES.items():
        (folder / f"{name}.py").write_text(source)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield folder


@pytest.fixture(scope="module")
def pool(folder):
    """One worker for all tests, started as on Windows and macOS. It keeps what each leaves."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(int).result()
        yield pool


@pytest.fixture
def ward(folder):
    yield [importlib.import_module(name) for name in MODULES][0]  # noqa: RUF015
    for name in MODULES:
        del sys.modules[name]


def in_main(source, **names):
    """What a script or a notebook defines as `made`."""
    names["__name__"] = "__main__"
    exec(source, names)
    return names["made"]


CHANGES = [
    "w.g.beds = 20",
    "w.g.policy = 'a new one'",
    "w.g.stay['stroke'][0] = 14",
    "w.g.rota.append(4)",
    "w.g.kinds.add('c')",
    "w.g.theatre.slots = 5",
    "w.g.table[1] = 9",
    "w.g.guarded['n'] = 4",
    "w.g.costs.bed = 8",
    "w.Base.inherited = 6",
    "w.g.extra = 3",
    "w.g.disaster = 1000",
    "w.plan = w.Theatre(7)",
    "w.SHARED['scale'] = 3",
    "w.ward_config.RATE = 2",
    "import ward_late; ward_late.BONUS = 5",
    "w.service = lambda: 4.0",
    "old = w.service; w.service = functools.wraps(old)(lambda: 3 * old())",
    "w.service = w.priced; w.priced.__defaults__ = (5.0, w.SHARED)",
    "w.g.triage = staticmethod(lambda: w.g.beds)",
    "w.g = type('g', (w.g,), {'beds': 30})",
    "exec('def service(): return g.beds', vars(w))",
]


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_is_carried_over(ward, pool, change):
    # Trusted, so that the answer is right without the run that is made again here.
    study = functools.partial(replicate, ward.run, seed=1, runs=12, trust_runs=True)
    before = study()
    assert study(executor=pool) == before
    in_main(f"made = None; {change}", w=ward, functools=functools)
    assert study(executor=pool) == study() != before


def test_a_scenario_in_a_script_sets_the_modules_own_object(ward, pool):
    source = "def made(rng):\n    plan.slots = 9\n    return run(rng)"
    model = in_main(source, plan=ward.plan, run=ward.run)
    assert replicate(model, seed=1, runs=4, executor=pool) == replicate(model, seed=1, runs=4)


def test_every_kind_of_study(ward, pool):
    ward.g.beds = 20
    both = {"a": ward.run, "b": lambda rng: ward.run(rng) + 5}
    studies = [
        functools.partial(compare, both, runs=4),
        functools.partial(choose, both, minimize="value", tolerance=1),
        functools.partial(run_pooled, ward.steady, 1e4),
        lambda **options: collect(ward.series, 3, **options).tolist(),
        lambda **options: measure_savings(ward.steady, until=200, runs=2, **options).truth,
    ]
    for study in studies:
        assert study(seed=1, executor=pool, workers=1) == study(seed=1)


def test_local_workers_and_an_installed_model(ward, monkeypatch):
    monkeypatch.setattr(ward, "__file__", "site-packages/ward_model.py")
    ward.g.beds = 20
    assert replicate(ward.run, seed=1, runs=4, workers=2) == replicate(ward.run, seed=1, runs=4)


def test_threads_do_not_set_each_others_settings(ward):
    scenarios = {beds: functools.partial(ward.with_beds, beds=beds) for beds in (5, 10)}
    study = functools.partial(compare, scenarios, seed=1, runs=20)
    with ThreadPoolExecutor(2) as threads:
        assert study(executor=threads, workers=2) == study()


def test_a_setting_that_cannot_be_sent_is_named(ward, pool):
    ward.g.source = SimpleNamespace(lock=threading.Lock())
    with pytest.raises(ValueError, match=naming("ward_model.g.source", "functools.partial")):
        replicate(ward.run, runs=4, executor=pool)


def test_a_difference_that_cannot_be_seen_is_refused(ward, pool, monkeypatch, tmp_path):
    monkeypatch.setenv("WARD", "5")
    with pytest.raises(ValueError, match=naming("functools.partial")):
        replicate(ward.run, runs=4, executor=pool, journal=tmp_path / "j")
    assert len((tmp_path / "j").read_text().splitlines()) == 1
    assert replicate(ward.run, runs=4, executor=pool, trust_runs=True).length == 4


def test_clocks_counters_and_working_state_raise_no_alarm(ward, pool):
    ward.measured(np.random.default_rng())
    report = replicate(ward.measured, runs=6, executor=pool, importance=["x"])
    assert set(report.values["own"]) == {1}
    assert os.getpid() not in report.values["process"]


def test_one_run_is_made_here(ward, pool):
    replicate(ward.run, runs=40, executor=pool)
    assert ward.Patient.count == 1


def test_a_long_run_is_made_here_while_its_worker_is_at_it(pool, tmp_path, monkeypatch):
    monkeypatch.setattr("runcontrol.engine.scheduler._POLL_SECONDS", 0.01)
    monkeypatch.setattr("runcontrol.engine.scheduler._LONG_RUN_SECONDS", 0.0)
    home, mark = os.getpid(), tmp_path / "made here"

    def model(rng):
        if os.getpid() == home:
            mark.touch()
        while not mark.exists():
            time.sleep(0.01)
        return rng.random()

    assert replicate(model, runs=3, executor=pool, max_seconds=30).length == 3


def test_a_model_that_runs_only_on_workers_gets_a_warning(pool):
    home = os.getpid()
    report = replicate(lambda rng: rng.random() / (os.getpid() != home), runs=30, executor=pool)
    assert any("ZeroDivisionError" in warning for warning in report.warnings)
