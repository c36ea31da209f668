"""One run of a compiled line under the real analyzer, in each way of attaching to it."""

from typing import NamedTuple

import numpy as np

from benchmarks.lines.compiled import stretches
from benchmarks.lines.sights import Draws, Timers, apart, failing, stated, watched
from runcontrol import OutputAnalyzer

# "events" names each station's failures where they come by the part. Where they come by the clock,
# it reads the schedule and the open timers, as the SimPy adapter does of an unchanged model.
# "watched" has every draw, and "resources" the count at each station too. "apart" and "stated" tell
# their inputs, with the repairs apart from the work or folded into it.
CAP = 3_000_000


class Stop(NamedTuple):
    low: float
    high: float
    length: int
    converged: bool
    mean: float


def stop_of(analyzer, row):
    e = analyzer.report()[row]
    low, high, mean = (np.nan if x is None else x for x in (e.low, e.high, e.mean))
    return Stop(low, high, e.observations, analyzer.done, mean)


class Figures(NamedTuple):
    """Over many runs. The `bias` of their means is in half-widths."""

    coverage: np.ndarray
    length: np.ndarray
    capped: np.ndarray
    bias: np.ndarray


def figures(stops, truth):
    """From an array of `Stop`s whose first axis is the run."""
    low, high, length, converged, mean = np.moveaxis(np.array(stops, float), -1, 0)
    half_width = np.nanmean(np.maximum(high - mean, mean - low), axis=0)
    return Figures(
        ((low <= truth) & (truth <= high)).mean(axis=0),
        length.mean(axis=0),
        (1 - converged).sum(axis=0),
        (mean.mean(axis=0) - truth) / half_width,
    )


class Player:
    """Goes on to the next of its `targets` whenever it stops, and keeps the `stops` of a `row`."""

    def __init__(self, line, way, targets, row="part", **settings):
        self.row, self.targets, self.stops = row, list(targets), []
        way, resources = ("watched", True) if way == "resources" else (way, False)
        self.events = failing(line) if way == "events" and not line.by_clock else []
        self.analyzer = OutputAnalyzer(
            [row], tightness=targets[0], events=self.events or None, **settings
        )
        self.timers = Timers(line) if way in ("events", "watched") and line.by_clock else None
        self.now, self.inside = 0.0, 0.0
        # The SimPy model has a timer for the flow time, and works out the wait itself.
        self.timed = way == "watched" and line.measure == "flow"
        if self.timers or way == "watched":
            self.analyzer.attach(
                lambda: self.now,
                lambda: None,
                pending_timers=self.timers and self.timers.pending,
                # Where waits are measured, the SimPy model has two values for each part.
                in_process=lambda: self.inside / (1 + (line.measure == "wait")),
            )
        sight = {"watched": watched, "apart": apart, "stated": stated}.get(way)
        intake = self.analyzer._intake
        self.draws = sight and Draws(
            line, sight, intake.inputs(), intake.calibration, resources=resources
        )
        for name in self.draws.inputs.levels if self.draws else ():
            self.analyzer._run.open(name, "level")  # Their readings come with the draws.

    def play(self, stretch):
        for follower in filter(None, (self.timers, self.draws)):
            follower.begin(stretch)
        done = 0
        while done < len(stretch.values) and self.targets:
            # Up to the analyzer's next look, everything else can be told in one go.
            stream = self.analyzer._run.streams.get("part")
            wait = min(stream.room + stream.spare, CAP - stream.taken) if stream else 1
            upto = min(done + wait, len(stretch.values))
            self._tell(stretch, done, upto)
            if self.timed:
                parts = stretch.values[done:upto], stretch.times[done:upto]
                self.analyzer.observe_durations("part", *parts)
            else:
                self.analyzer.observe_many("part", stretch.values[done:upto])
            done = upto
            while self.targets and (self.analyzer.done or (stream and stream.taken >= CAP)):
                self._stop()

    def _tell(self, stretch, done, upto):
        places = stretch.places[stretch.drawn[done - 1] if done else 0 : stretch.drawn[upto - 1]]
        for place in self.events:
            self.analyzer.observe_event(place, np.count_nonzero(places == place))
        self.now = stretch.times[upto - 1]
        self.inside = stretch.in_process[max(stretch.drawn[upto - 1] - 1, 0)]
        if self.timers:
            self.timers.now = self.now
        if self.draws:
            self.draws.up_to(upto)

    def _stop(self):
        self.stops.append(stop_of(self.analyzer, self.row))
        self.targets.pop(0)
        if self.targets:
            self.analyzer.retarget(tightness=self.targets[0])


def play(line, rngs, ways, targets, row="part", **settings):
    """For each way, its stop at each target, from the loosest."""
    players = [Player(line, way, targets, row, **settings) for way in ways]
    source = stretches(line, rngs)
    while playing := [player for player in players if player.targets]:
        stretch = next(source)
        for player in playing:
            player.play(stretch)
    return [player.stops for player in players]
