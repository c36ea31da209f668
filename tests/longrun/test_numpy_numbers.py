"""A model whose times and values are numpy's numbers is reported, saved and pooled as any other."""

import json
import pickle
from functools import partial

import numpy as np
import pytest
import simpy

from runcontrol import OutputAnalyzer, run_pooled
from runcontrol.adapters.simpy import SimPyAdapter

# numpy warns when a clock of 32 bits is compared with the limits of 64.
_NARROW = pytest.mark.filterwarnings("ignore:overflow encountered in cast")
KINDS = [np.float64, pytest.param(np.float32, marks=_NARROW), np.int64]


def shop(kind, analyzer, seed):
    """Times are whole numbers, which every `kind` holds exactly."""
    env, rng = simpy.Environment(kind(0)), np.random.default_rng(seed)
    control = SimPyAdapter(env, analyzer)

    def parts():
        while True:
            work = kind(rng.integers(1, 10))
            control.observe_input("work", work, mean=kind(5), in_process=kind(1))
            with control.timer("part"):
                yield env.timeout(work)
            control.observe_level("last", work)
            control.observe_rate("out", kind(1))
            control.observe_ratio("each", work, kind(1))
            control.observe_event("done", np.int64(1))

    def breakdowns():
        while True:
            yield env.timeout(kind(rng.integers(1000, 2000)))

    env.process(parts())
    env.process(breakdowns())
    return control


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("until", "extend"), [(3000, "never"), (100_000, "auto")])
def test_one_long_run(kind, until, extend, tmp_path):
    expected = shop(float, OutputAnalyzer(), 1).run(until, extend=extend)
    analyzer = OutputAnalyzer()
    report = shop(kind, analyzer, 1).run(kind(until), extend=extend)
    assert bool(report.waiting_for) != report.converged
    assert json.loads(report.to_json(trace=True)) == json.loads(expected.to_json(trace=True))
    analyzer.save(tmp_path / "saved")
    for again in OutputAnalyzer.load(tmp_path / "saved"), pickle.loads(pickle.dumps(analyzer)):
        assert again.report()["part"] == analyzer.report()["part"]


@pytest.mark.parametrize("kind", KINDS)
def test_pooled_copies(kind, tmp_path):
    options = {"seed": 1, "tightness": 0.2, "progress": False}
    report = run_pooled(partial(shop, kind), kind(2**20), journal=tmp_path / "j", **options)
    assert json.loads(report.to_json())["converged"]
    assert report["part"].mean == pytest.approx(5, abs=2 * report["part"].half_width + 1e-9)
