"""One set of tests for every adapter, on a machine that finishes a part each unit of time."""

import os
import random
import re
import signal
import sys
import time
from contextlib import ExitStack
from itertools import count

import ciw
import pytest
import salabim
import simpy

from runcontrol import Ending, OutputAnalyzer
from runcontrol.adapters.ciw import CiwAdapter
from runcontrol.adapters.loop import LoopAdapter
from runcontrol.adapters.process import ProcessAdapter
from runcontrol.adapters.salabim import SalabimAdapter
from runcontrol.adapters.simpy import SimPyAdapter


def in_simpy(analyzer, value, parts):
    env = simpy.Environment()
    control = SimPyAdapter(env, analyzer)

    def machine():
        for _ in range(parts):
            yield env.timeout(1)
            control.observe("part", value())

    env.process(machine())
    return control


def in_salabim(analyzer, value, parts, yieldless=True):
    class Plain(salabim.Component):
        def process(self):
            for _ in range(parts):
                self.hold(1)
                control.observe("part", value())

    class Yielding(salabim.Component):
        def process(self):
            for _ in range(parts):
                yield self.hold(1)
                control.observe("part", value())

    salabim.yieldless(yieldless)
    control = SalabimAdapter(salabim.Environment(), analyzer)
    (Plain if yieldless else Yielding)()
    return control


def in_salabim_with_yield(analyzer, value, parts):
    return in_salabim(analyzer, value, parts, yieldless=False)


def in_ciw(analyzer, value, parts):
    class Gaps(ciw.dists.Distribution):
        def sample(self, t=None, ind=None):
            return 1.0 if t < parts else float("inf")

    network = ciw.create_network(
        arrival_distributions=[Gaps()],
        service_distributions=[ciw.dists.Deterministic(0.0)],
        number_of_servers=[1],
    )
    simulation = ciw.Simulation(network)
    return CiwAdapter(simulation, analyzer, measure=lambda _: value(), product=lambda _: "part")


def in_a_loop(analyzer, value, parts):
    return LoopAdapter((("part", value()) for _ in range(parts)), analyzer)


PRINTER = """
import random, sys
rng = random.Random(1)
for _ in range(int(sys.argv[1])):
    print("part", rng.expovariate(1), sep=",")
"""
IN_PYTHON = [in_simpy, in_salabim, in_salabim_with_yield, in_ciw, in_a_loop]


def values():
    rng = random.Random(1)
    return lambda: rng.expovariate(1)


@pytest.fixture(params=[*IN_PYTHON, "in_a_process"])
def build(request):
    def build(parts=10**9, **settings):
        analyzer = OutputAnalyzer(**{"tightness": 0.1, **settings})
        if request.param != "in_a_process":
            return request.param(analyzer, values(), parts)
        return stack.enter_context(
            ProcessAdapter([sys.executable, "-c", PRINTER, str(parts)], analyzer)
        )

    with ExitStack() as stack:
        yield build


def by_hand(observations=None, **settings):
    """The same values, fed directly."""
    analyzer, value = OutputAnalyzer(**{"tightness": 0.1, **settings}), values()
    for fed in count(1):
        if (analyzer.observe("part", value()) and not observations) or fed == observations:
            return analyzer.report(latest=True)["part"]


@pytest.mark.parametrize("rule", ["guarded", "classic"])
def test_stops_where_the_analyzer_says(build, rule):
    control, expected = build(rule=rule), by_hand(rule=rule)
    report = control.run(50_000)
    assert (report.ending, report.converged) == (Ending.CONVERGED, True)
    assert report["part"].observations == expected.observations == control.now
    assert report["part"].mean == pytest.approx(expected.mean, rel=0.01)
    assert report.saved == pytest.approx(1 - expected.observations / 50_000)
    assert f"{report.saved:.0%}" in report.verdict


def test_extends_until_it_is_long_enough(build):
    report = build().run(100)
    assert report.ending is Ending.CONVERGED
    assert report.length == report["part"].observations >= 1500
    assert report.saved < -10
    assert f"{report.length:,.0f}" in report.verdict


@pytest.mark.parametrize(("options", "length"), [({}, 1000), ({"max_until": 55}, 55)])
def test_the_cap(build, options, length):
    report = build().run(10, **options)
    assert (report.ending, report.converged, report.length) == (Ending.CAP, False, length)
    assert re.search(f"max_until.* {length:,}\\b", report.ending_note)
    assert report.ending_note in report.verdict


def test_the_cap_on_wall_time(build):
    report = build(tightness=1e-9).run(1e12, max_seconds=0.2)
    assert report.ending is Ending.CAP
    assert re.search(r"max_seconds.* 0\.2\b", report.ending_note)
    assert report.ending_note in report.verdict


def test_without_a_plan(build):
    control = build()
    assert control.run(max_until=50.5).ending is Ending.CAP
    report = control.run()
    assert (report.planned, report["part"].mean) == (None, by_hand().mean)
    assert control.report is report
    assert build(parts=150).run().length == 150


def test_goes_on_to_a_tighter_target_with_nothing_lost_or_fed_twice(build):
    control = build()
    control.run(10.5, max_until=77.5)
    first = control.run(50_000)
    control.analyzer.retarget(tightness=0.025)
    second = control.run(50_000)
    assert second.converged
    assert second["part"].observations == second.length > first.length
    assert second["part"].mean == by_hand(second["part"].observations).mean


def test_a_new_precision_that_is_met_already_needs_no_more_running(build):
    control = build()
    first = control.run(50_000)
    control.analyzer.retarget(tightness=0.2)
    second = control.run(50_000)
    assert (second.ending, second.length) == (Ending.CONVERGED, first.length)
    assert second["part"].target == pytest.approx(0.2 * second["part"].mean)
    assert control.run(first.length + 100.5).length > first.length


def test_never(build):
    short = build().run(100.5, extend="never")
    assert (short.ending, short["part"].observations) == (Ending.DECLINED, 100)
    full = build().run(5000.5, stop="never")
    assert (full.ending, full.saved, full["part"].observations) == (Ending.CONVERGED, 0, 5000)


def test_callbacks_decide(build):
    lengths = []
    report = build().run(
        100, extend=lambda so_far: lengths.append(so_far.length) or len(lengths) < 3
    )
    assert (report.ending, lengths) == (Ending.DECLINED, [100, 200, 400])
    assert build().run(5000, stop=lambda so_far: not so_far.converged).length == 5000
    assert 5000 < build().run(50_000, stop=lambda so_far: so_far.length > 5000).length <= 6250


def test_a_prompt_without_a_terminal_keeps_the_plan(build):
    report = build().run(100, extend="ask")
    assert (report.ending, report.length) == (Ending.DECLINED, 100)
    (warning,) = set(report.warnings) - set(build().run(100, extend="never").warnings)
    assert "200" in warning  # The extension that could not be offered.


def test_a_prompt_is_answered(build, monkeypatch):
    answers = iter(["y", "no"])
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    monkeypatch.setattr(type(sys.stdin), "closed", False, raising=False)
    monkeypatch.setattr("builtins.input", lambda question: next(answers))
    assert build().run(100, extend="ask").length == 200


def test_no_events_left(build):
    report = build(parts=150).run(100)
    assert (report.ending, report.length, report["part"].observations) == (
        Ending.NO_EVENTS,
        150,
        150,
    )
    assert not report.ending_note


def test_a_warmup_by_time_uses_the_simulators_clock(build):
    assert build(warmup={"time": 20.5}).run(50, extend="never")["part"].discarded == 20


def test_ctrl_c_ends_between_events_and_the_run_can_go_on(build):
    def press(report, now):
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.01)

    control = build()
    assert control.run(50_000, progress=press).ending is Ending.INTERRUPTED
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert control.run(50_000)["part"].mean == by_hand().mean


@pytest.mark.parametrize("model", IN_PYTHON)
def test_an_error_in_the_model_comes_through(model):
    left = iter(range(30, -1, -1))
    control = model(OutputAnalyzer(), lambda: 1 / next(left), 100)
    with pytest.raises(ZeroDivisionError):
        control.run(1000)
    assert control.analyzer.report()["part"].observations == 30


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"until": 0}, "^until .* 0"),
        ({"until": float("inf")}, "^until .*inf"),
        ({"until": 10, "max_until": 5}, "^max_until .*10.* 5"),
        ({"until": 10, "max_seconds": 0}, "^max_seconds .* 0"),
        ({"until": 10, "stop": True}, "^stop .*'auto', 'ask', 'never'.* True"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        in_a_loop(OutputAnalyzer(), values(), 5).run(**options)
