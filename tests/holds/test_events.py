"""Rare things hold a run: named events, seldom inputs, and a simulator's schedule."""

import contextlib
import itertools
import json
import pickle
import random
import sys

import ciw
import numpy as np
import pytest
import salabim as sim
import simpy

from benchmarks.trials import holds
from runcontrol import Ending, OutputAnalyzer, Settings, Status
from runcontrol.adapters.ciw import CiwAdapter
from runcontrol.adapters.loop import LoopAdapter
from runcontrol.adapters.salabim import SalabimAdapter
from runcontrol.adapters.simpy import SimPyAdapter
from runcontrol.tools.frames import in_loop
from tests.helpers import RULES, assert_covers, command, fed, jam, names

CALM = np.random.default_rng(0).normal(10, 1, 200_000)


def told_every(parts, tell, analyzer):
    """Calm output, and `tell` after every so many parts. Gives the report."""
    for stretch in CALM.reshape(-1, parts):
        if analyzer.observe_many("a", stretch):
            break
        tell(analyzer)
    return analyzer.report()


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("events", "count"), [(["jam"], 50), ({"jam": 200}, 200), ("jam", 50)])
def test_an_event_holds_the_run_until_it_has_come_often_enough(rule, events, count):
    report = told_every(400, jam, OutputAnalyzer(events=events, rule=rule))
    assert report.converged
    assert 400 * count <= report["a"].observations < 400 * count * 1.1
    assert report.held_by == "the event 'jam'"


def test_an_event_that_was_not_named_holds_only_the_guarded_rule():
    assert told_every(400, jam, OutputAnalyzer())["a"].observations >= 20_000
    assert told_every(40, jam, OutputAnalyzer(rule="classic")) == fed(CALM, rule="classic").report()


def test_an_event_that_never_comes_is_named_with_its_likely_spelling():
    report = told_every(4000, jam, OutputAnalyzer(events=["jams"]))
    assert not report.converged
    assert (report["a"].status, report["a"].trusted) == (Status.TOO_FEW, False)
    assert report.waiting_for == ("the event 'jams'",)
    assert names(report.notes[0], "'jams'", "'jam'", "`events`")
    assert json.loads(report.to_json())["notes"] == list(report.notes)


def test_the_report_says_how_much_longer_an_event_will_take():
    analyzer = fed(CALM[:5000], events=["jam"])
    analyzer.observe_event("jam", 5)
    assert analyzer.report()["a"].needed == 50_000
    assert names(analyzer.report().verdict, 10)


def test_events_in_a_given_warmup_do_not_count():
    report = told_every(100, jam, OutputAnalyzer(events=["jam"], warmup=10_000))
    assert report["a"].observations >= 10_000 + 50 * 100


def test_a_finished_run_says_what_it_could_have_missed():
    report = fed(CALM, floor=6000, warmup=0).report()
    assert names(report.notes[-1], "2,000", "'a'", "`events`")


@pytest.mark.parametrize("events", [{"jam": 0}, {"jam": 2.5}, {"jam": "often"}, [None]])
def test_bad_events_are_refused(events):
    with pytest.raises(ValueError, match="events"):
        Settings(events=events)


def test_a_bad_count_changes_nothing():
    analyzer = fed(CALM[:100], events=["jam"])
    before = pickle.dumps(analyzer)
    for count in (-1, 0.5, np.nan, "1"):
        with pytest.raises((ValueError, TypeError), match="jam"):
            analyzer.observe_event("jam", count)
    assert pickle.dumps(analyzer) == before


def test_a_seldom_input_holds_the_run():
    rng = np.random.default_rng(1)
    report = told_every(
        400, lambda a: a.observe_input("repair", rng.exponential(30), mean=30), OutputAnalyzer()
    )
    assert 20_000 <= report["a"].observations < 22_000
    assert report.held_by == "the input 'repair'"


def test_draws_that_set_the_model_up_do_not():
    analyzer = OutputAnalyzer()
    analyzer.observe_input("layout", 3, mean=5)
    analyzer.observe_many("a", CALM[:10])
    analyzer.observe_input("staff", 3, mean=5)
    analyzer.observe_many("a", CALM[10:])
    assert analyzer.report() == fed(CALM).report()


def test_events_in_a_loop_and_through_the_pipe():
    def parts():
        for number, value in enumerate(CALM, 1):
            yield from [("a", value)] + [("jam", 1)] * (number % 100 == 0)

    report = LoopAdapter(parts(), OutputAnalyzer(events={"jam": 40})).run(10**5)
    assert list(report) == ["a"]
    assert 4000 <= report.length == report["a"].observations < 4400
    child = """import random
random.seed(1)
for i in range(9999):
    print(f"a,{random.gauss(9, 1)}" + "\\njam" * (i % 100 == 0))"""
    result = command("watch", "--events", "jam=60", "--json", "--", sys.executable, "-c", child)
    report = json.loads(result.stdout)
    assert (result.returncode, report["held_by"], report["warnings"]) == (0, "the event 'jam'", [])
    assert 5900 < report["products"]["a"]["observations"] < 6600


def test_events_in_ciw():
    ciw.seed(1)
    laws = {"arrival_distributions": [ciw.dists.Exponential(1)], "number_of_servers": [9]}
    network = ciw.create_network(service_distributions=[ciw.dists.Exponential(1)], **laws)

    def service(record):
        control.observe_event("long job", record.service_time > 4.6)  # One in a hundred.
        return record.service_time

    analyzer = OutputAnalyzer(events=["long job"], tightness=0.2)
    control = CiwAdapter(ciw.Simulation(network), analyzer, measure=service)
    assert control.run(50_000).held_by == "the event 'long job'"


def calm_model(*processes, until=100_000, max_until=None, rule="guarded", **options):
    """A SimPy model that is long enough after about 1,500, and more `processes` beside it."""
    env, values = simpy.Environment(), iter(CALM.tolist())
    control = SimPyAdapter(env, OutputAnalyzer(rule=rule), **options)

    def parts():
        while True:
            yield env.timeout(1)
            control.observe("a", next(values))

    for process in (parts(), *(process(env) for process in processes)):
        env.process(process)
    return control.run(until, max_until=max_until)


def overhaul(env):
    while True:
        yield env.timeout(2000)


def by_a_helper(env):
    def pause():
        yield env.timeout(2000)

    while True:
        yield from pause()


def by_a_child(env):
    def pause():
        yield env.timeout(2000)

    while True:
        yield env.process(pause())


def in_a_race(env):
    while True:
        yield env.timeout(2000) | env.event()


def starting_itself_again(env):
    yield env.timeout(2000)
    env.process(starting_itself_again(env))


def drawn_once_for_each(env):
    def failure():
        yield env.timeout(2000 + np.pi / 100)
        env.process(drawn_once_for_each(env))

    yield env.timeout(0)
    env.process(failure())


def drawn_afresh_at_each_changeover(env):
    while True:
        yield env.timeout(2000 + np.pi / 100) | env.timeout(50)


RECURRING = [overhaul, by_a_helper, by_a_child, in_a_race, starting_itself_again]
REDRAWN = [drawn_once_for_each, drawn_afresh_at_each_changeover]


@pytest.mark.parametrize("process", RECURRING + REDRAWN)
def test_a_long_timer_that_comes_again_holds_the_run(process):
    report = calm_model(process)
    assert report.converged
    assert 20_000 <= report.length < 21_000


def test_a_long_wait_is_remembered_when_it_is_over():
    def slow_at_first(env):
        for delay in itertools.chain([900], itertools.repeat(1)):
            yield env.timeout(delay)

    assert 9000 <= calm_model(slow_at_first).length < 9500


def test_the_report_names_the_process_its_line_and_the_length():
    report = calm_model(overhaul, until=5000, max_until=5000)
    line = overhaul.__code__.co_firstlineno + 2
    assert report.ending is Ending.CAP
    assert names(report.verdict, "'overhaul'", "test_events.py", line)
    assert names(report.notes[0], "20,000")


def own_end(env):
    yield env.timeout(100_000)


def own_warmup(env):
    try:
        yield env.timeout(100_000 / 3)
    finally:
        pass
    while True:
        yield env.timeout(1)


def end_by_a_helper(env):
    yield from own_end(env)


def end_by_a_callback(env):
    env.timeout(90_000).callbacks.append(simpy.core.StopSimulation.callback)
    yield env.timeout(0)


def phases(env):
    for length in (100, 99_900):
        yield env.timeout(length)


def asleep(env):
    while True:
        yield env.timeout(float("inf"))


def endless_patience(env):
    def customer():
        yield env.timeout(7) | env.timeout(1e9)

    while True:
        yield env.timeout(3)
        env.process(customer())


def many_machines(env):
    def machine(rng):
        while True:
            yield env.timeout(rng.expovariate(1 / 500))

    for number in range(100):
        env.process(machine(random.Random(number)))
    yield env.timeout(0)


ONE_OFF = [own_end, own_warmup, end_by_a_helper, end_by_a_callback, phases]


@pytest.mark.parametrize("process", [*ONE_OFF, asleep, endless_patience, many_machines])
def test_other_timers_cost_nothing(process):
    assert calm_model(process).length == calm_model().length < 3000


@pytest.mark.parametrize(
    "options", [{"schedule": False}, {"ignore": "overhaul"}, {"ignore": [overhaul]}]
)
def test_the_schedule_can_be_passed_over(options):
    assert calm_model(overhaul, **options).length == calm_model().length


def test_what_the_schedule_showed_is_saved():
    env = simpy.Environment()
    control = SimPyAdapter(env, OutputAnalyzer())
    env.process(overhaul(env))
    env.run(1000)
    control.analyzer.observe_many("a", CALM[:3000])
    loaded = pickle.loads(pickle.dumps(control.analyzer))
    assert loaded.report().waiting_for == control.analyzer.report().waiting_for != ()
    loaded.observe_many("a", CALM[3000:])
    assert loaded.done


def test_a_handler_that_jumps_back_is_no_loop():
    def once(machine):
        with machine:
            try:
                yield 1
            except ValueError:
                yield 2
        yield from [3]
        for _ in range(2):
            yield 4

    generator = once(open(__file__))  # noqa: SIM115
    assert [in_loop(generator.gi_frame) for _ in generator] == [False, False, True, True]


@pytest.mark.parametrize("yieldless", [True, False])
def test_salabim_is_read_likewise(yieldless):
    sim.yieldless(yieldless)
    env, values = sim.Environment(), iter(CALM.tolist())
    control = SalabimAdapter(env, OutputAnalyzer())

    class Part(sim.Component):
        def setup(self):
            control.observe("a", next(values))

    class Overhaul(sim.Component):
        def without_yield(self):
            while True:
                self.hold(500)

        def with_yield(self):
            while True:
                yield self.hold(500)

    class End(sim.Component):
        def without_yield(self):
            self.hold(90_000)

        def with_yield(self):
            yield self.hold(90_000)

    try:
        process = "without_yield" if yieldless else "with_yield"
        sim.ComponentGenerator(Part, iat=1)
        Overhaul(process=process), End(process=process), End(process=process, at=80_000)
        report = control.run(100_000)
    finally:
        sim.yieldless(True)
    assert 5000 <= report.length < 5300
    assert names(report.held_by, "'Overhaul'", "test_events.py"), report


def ward(stay, *, timed=True, rule="guarded"):
    """One patient in each unit of time, who stays for about `stay`."""
    env, values = simpy.Environment(), iter(CALM.tolist())
    control = SimPyAdapter(env, OutputAnalyzer(rule=rule))

    def patient(length):
        with control.timer("stay") if timed else contextlib.nullcontext():
            yield env.timeout(length)
        None if timed else control.observe("stay", length)

    def admissions():
        while True:
            yield env.timeout(1)
            env.process(patient(next(values) * stay / 10))

    env.process(admissions())
    return control.run(100_000)


@pytest.mark.parametrize(("stay", "least"), [(30, 200 * 27), (100, 10_000)])
def test_long_stays_hold_the_run_until_the_parts_have_turned_over(stay, least):
    report = ward(stay)
    assert least <= report["stay"].observations < 1.3 * least
    assert report.held_by == "the turnover of the parts in process"


def test_short_or_unseen_stays_do_not_and_the_classic_rule_reads_no_stays_or_timers():
    assert not ward(3).held_by
    assert not ward(30, timed=False).held_by
    assert ward(30, rule="classic").length == ward(30, timed=False, rule="classic").length
    assert calm_model(overhaul, rule="classic") == calm_model(rule="classic")


def test_a_rare_repair_is_covered_once_it_is_named():
    def covered(seed, events):
        analyzer, rng = OutputAnalyzer(tightness=0.1, events=events), np.random.default_rng(seed)
        while not analyzer.done:
            jams = rng.random(500) < 1 / 1200
            analyzer.observe_event("jam", jams.sum()) if events else None
            analyzer.observe_many("a", rng.normal(10, 1, 500) + jams * rng.exponential(600, 500))
        return holds(analyzer.report()["a"], 10.5)

    assert_covers((covered(seed, ["jam"]) for seed in range(100)), 0.95)
    with pytest.raises(AssertionError):
        assert_covers((covered(seed, None) for seed in range(100)), 0.95)


@pytest.mark.parametrize("plan", [2000, 10_080])
def test_a_pause_with_its_end_in_the_schedule_has_not_ceased(plan):
    env, values = simpy.Environment(), iter(CALM.tolist())
    control = SimPyAdapter(env, OutputAnalyzer())

    def one_shift_a_week():
        while True:
            for _ in range(480):
                yield env.timeout(1)
                control.observe("a", next(values))
            yield env.timeout(9600)

    env.process(one_shift_a_week())
    assert control.run(plan).converged
