"""A family of random production lines, so that no rule can be fitted to its members.

Parts arrive at a rate of about 1, and visit every station in order, first come, first served.
"""

import math
from typing import NamedTuple

from benchmarks.common import generator

ARRIVALS = ("Poisson", "regular", "batches", "wave", "spells")
BATCH, REGULAR_SHAPE = 3, 9
DAY, WAVE = 200, 0.3
SPELL, SPELL_GAPS = 60, (0.75, 1.25)
# Other kinds of repair than exponential ones that begin at once, each with its CV.
REPAIRS = {"steady repairs": 0.3, "erratic repairs": 1.7, "one crew": 1.0}


class Station(NamedTuple):
    """It fails once in `every` parts (0 for never), and then loses a server for a `repair`.

    That is gamma, with a CV of `repair_cv`.
    """

    servers: int
    work: float
    cv: float
    lognormal: bool
    every: float
    repair: float
    repair_cv: float = 1.0

    @property
    def shape(self):
        """The two parameters of its work, as numpy's `lognormal` or `gamma` takes them."""
        if self.lognormal:
            variance = math.log(1 + self.cv**2)
            return math.log(self.work) - variance / 2, math.sqrt(variance)
        return self.cv**-2, self.work * self.cv**2

    @property
    def repair_shape(self):
        return self.repair_cv**-2, self.repair * self.repair_cv**2

    @property
    def up_time(self):
        """The mean time for which one server runs, where failures come by the clock."""
        return self.every * self.servers - self.repair


class Line(NamedTuple):
    name: str
    arrivals: str
    stations: tuple[Station, ...]
    by_clock: bool
    measure: str  # "flow" or "wait", in the order of leaving.
    one_crew: bool = False  # Whether a station's failures by the clock are mended one at a time.

    @property
    def about(self):
        servers = "-".join(str(s.servers) for s in self.stations)
        rarest = max(s.every for s in self.stations)
        fails = f"{rarest:.0f} by the {'clock' if self.by_clock else 'part'}" if rarest else "never"
        repairs = "".join(f", {kind}" for kind in REPAIRS if self.name.endswith(f", {kind}"))
        return f"{self.arrivals}, {servers}, {fails}{repairs}, {self.measure}"


def _station(rng):
    servers = int(rng.choice([1, 1, 1, 2, 2, 4, 8, 25]))
    load, cv = rng.uniform(0.4, 0.9), rng.choice([0.1, 0.3, 0.5, 1.0, 1.5])
    every = rng.choice([30, 100, 200, 400]) * (rng.random() < 0.7)
    down = rng.uniform(0.02, 0.12) * bool(every)
    work, repair = (load - down) * servers, down * servers * every
    return Station(servers, work, float(cv), bool(rng.random() < 0.5), float(every), repair)


def line(name):
    """The line of that name. Any name gives one. It may end in a comma and one of the `REPAIRS`."""
    stem, _, repairs = name.partition(", ")
    rng = generator(f"line {stem}", 0)
    drawn = [_station(rng) for _ in range(rng.integers(1, 5))]
    stations = tuple(station._replace(repair_cv=REPAIRS.get(repairs, 1.0)) for station in drawn)
    measure = "flow" if rng.random() < 0.75 else "wait"
    arrivals, by_clock = str(rng.choice(ARRIVALS)), bool(rng.random() < 0.5)
    return Line(name, arrivals, stations, by_clock, measure, one_crew=repairs == "one crew")


def streams(name, run):
    """The generators of one run: for arrivals, then for each station's work and its failures."""
    return tuple(generator(f"run of {name}", run).spawn(9))


# Long repairs hidden behind a wide, noisy station: output alone covers about 0.65 of the time.
CALM = Line(
    "calm",
    "regular",
    (Station(25, 19.5, 1.0, True, 0.0, 0.0), Station(4, 3.2, 0.3, True, 400.0, 82.0)),
    False,
    "flow",
)

# A press that fails once in 1,200 parts, and a stretch in which its parts cool.
_PRESS = Station(1, 0.5, 0.3, False, 1200.0, 20.0), Station(25, 10.0, 0.1, False, 0.0, 0.0)
PRESSES = {
    name: Line(name, "Poisson", _PRESS, "clock" in name, "flow")
    for name in ("fails by the clock", "fails by the part")
}
