"""A user's own adapter can do what ours do, with public names only."""

import heapq
import random
from functools import partial
from itertools import count

import pytest

from runcontrol import Ending, OutputAnalyzer
from runcontrol.adapters import Adapter, PendingTimer, Place


class Kiln:
    """A part enters each hour and stays for about `stay`. A failure comes each `uptime` hours."""

    def __init__(self, analyzer, stay=1, uptime=None):
        self.analyzer, self.stay, self.uptime = analyzer, stay, uptime
        self.rng, self.numbers = random.Random(1), count()
        self.clock, self.parts, self.halted, self.calendar = 0, 0, False, []
        self.schedule(1, self.arrival)
        if uptime:
            self.schedule(uptime, self.failure)

    def schedule(self, delay, action):
        heapq.heappush(self.calendar, (self.clock + delay, next(self.numbers), delay, action))

    def arrival(self, delay):
        self.parts += 1
        self.schedule(self.stay * self.rng.uniform(0.8, 1.2), self.departure)
        self.schedule(1, self.arrival)

    def departure(self, delay):
        self.parts -= 1
        self.analyzer.observe("stay", delay)

    def failure(self, delay):
        self.schedule(self.uptime, self.failure)

    def timers(self, shortest):
        for due, number, delay, action in self.calendar:
            if delay >= shortest:
                yield PendingTimer(Place(action.__name__, "kiln", repeats=True), due, delay, number)

    def now(self):
        return self.clock

    def advance(self, until, pulse):
        self.halted = False
        while not self.halted and self.calendar[0][0] < until:
            self.clock, _, delay, action = heapq.heappop(self.calendar)
            action(delay)
            pulse()
        if not self.halted:
            self.clock = until
        return True

    def halt(self):
        self.halted = True

    def idle(self, until):
        self.clock = until


def run_with_timers(**options):
    kiln = Kiln(analyzer := OutputAnalyzer(), uptime=1000)
    return Adapter(kiln, analyzer, **{"pending_timers": kiln.timers, **options}).run(100_000)


def test_pending_timers_hold_the_run_for_a_rare_failure():
    report = run_with_timers()
    assert report.converged
    assert 10_000 <= report.length < 10_500
    assert "'failure'" in report.held_by
    assert run_with_timers(pending_timers=None).length < 3000


@pytest.mark.parametrize("ignore", ["failure", [Kiln.failure], partial(Kiln.failure, None)])
def test_a_timer_can_be_ignored(ignore):
    assert run_with_timers(ignore=ignore) == run_with_timers(pending_timers=None)


def test_work_in_process_holds_the_run_for_turnover():
    kiln = Kiln(analyzer := OutputAnalyzer(), stay=30)
    held = Adapter(kiln, analyzer, in_process=lambda: kiln.parts).run(100_000)
    untold = Adapter(Kiln(analyzer := OutputAnalyzer(), stay=30), analyzer).run(100_000)
    assert (held.converged, bool(held.held_by), bool(untold.held_by)) == (True, True, False)
    assert held["stay"].observations == pytest.approx(200 * 30, rel=0.15)
    assert untold["stay"].observations < held["stay"].observations - 500


def test_a_subclass_adds_to_the_report():
    class Closing(Kiln):
        def advance(self, until, pulse):
            super().advance(50, pulse)
            return False

    class KilnAdapter(Adapter):
        def warnings(self):
            return ["The door is open."]

        def ended_itself(self):
            return True

    report = KilnAdapter(Closing(analyzer := OutputAnalyzer()), analyzer).run(50)
    assert (report.ending, report.warnings[-1]) == (Ending.NO_EVENTS, "The door is open.")
    assert report.ending_note


def test_a_name_is_watched_once_unless_the_first_try_fails():
    control = Adapter(Kiln(analyzer := OutputAnalyzer()), analyzer)
    with pytest.raises(KeyError), control.watching(21):
        raise KeyError
    with control.watching(21.0) as label:
        assert label == "21"
    with pytest.raises(ValueError, match="'21'"), control.watching("21"):
        pass


@pytest.mark.parametrize(
    ("given", "patched"),
    [
        (lambda analyzer: random, True),
        (lambda analyzer: analyzer.watch_random(random), True),
        (lambda analyzer: random.Random(1), False),
    ],
)
def test_the_module_random_is_patched_only_if_given_and_only_during_the_run(given, patched):
    control = Adapter(Kiln(analyzer := OutputAnalyzer()), analyzer)
    control.watch_random(given(analyzer))
    plain, during = random.expovariate, []
    control.run(10, extend=lambda _: during.append(random.expovariate is not plain))
    assert (during, random.expovariate) == ([patched], plain)
