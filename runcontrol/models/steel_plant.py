"""A steel plant with 31 products, after Mullarkey, Gavirneni and Morrice (2000).

The six stations, the four routes and the four products that bring 80% of revenue are from
their paper. It gives no parameters: every number here is ours.

The clock is in days, and cycle times are in hours.
"""

import random
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
import simpy
from numpy.typing import NDArray

from runcontrol.adapters.simpy import SimPyAdapter
from runcontrol.longrun.analyzer import OutputAnalyzer
from runcontrol.stats.arrays import Floats

__all__ = ["IMPORTANT", "PRODUCTS", "Measure", "plant", "start"]

Measure = Literal["factory", "bottleneck"]
_MINUTES_A_DAY = 1440
_BLOCK = 4096


@dataclass(frozen=True)
class Station:
    """One line that works first come, first served. Times are in minutes.

    It needs `setup` whenever the product changes, and fails only while it works.
    """

    name: str
    work: float
    setup: float
    between_failures: float
    repair: float
    scrap: float


STATIONS = (
    Station("hot mill", 8.2, 1.5, 600, 40, 0.010),
    Station("pickling", 9.5, 1.0, 900, 30, 0.005),
    Station("cold rolling", 15.0, 4.0, 700, 40, 0.015),
    Station("annealing", 32.0, 8.0, 2400, 90, 0.005),
    Station("tempering", 24.0, 5.0, 1500, 40, 0.005),
    Station("galvanizing", 17.0, 4.0, 1200, 60, 0.020),
)
BOTTLENECK = 0

# Hot band, galvanized from pickling, cold rolled, and galvanized from cold rolling.
ROUTES = ((0,), (0, 1, 5), (0, 1, 2, 3, 4), (0, 1, 2, 5))
_PRICES = (1.0, 1.3, 1.35, 1.5)

PRODUCTS = tuple(range(1, 32))
IMPORTANT = (2, 3, 4, 21)
COILS_A_DAY = 120

ROUTE_OF = np.array([(product - 2) % 4 for product in PRODUCTS])


def _revenue_shares() -> Floats:
    shares = np.zeros(len(PRODUCTS))
    shares[np.array(IMPORTANT) - 1] = 0.18, 0.20, 0.21, 0.21
    tail = 0.92 ** np.arange(len(PRODUCTS) - len(IMPORTANT))
    shares[shares == 0] = 0.2 * tail / tail.sum()
    return shares


REVENUE = _revenue_shares()
MIX = REVENUE / np.take(_PRICES, ROUTE_OF) / np.sum(REVENUE / np.take(_PRICES, ROUTE_OF))


class Coils(NamedTuple):
    """All that is random about some coils. `work` includes `repairs`; times are in days."""

    gaps: Floats
    products: NDArray[np.int64]
    work: Floats
    scrapped: NDArray[np.bool_]
    repairs: Floats


def draw_coils(seed: int | np.random.Generator, demand: float = 1.0) -> Iterator[Coils]:
    """Blocks of coils without end, with a row a coil and a column a station."""
    rng = np.random.default_rng(seed)
    mean, between, repair, scrap = np.array(
        [(s.work, s.between_failures, s.repair, s.scrap) for s in STATIONS]
    ).T
    shape = (_BLOCK, len(STATIONS))
    while True:
        work = mean * rng.uniform(0.6, 1.4, shape)
        failed = rng.random(shape) < work / between
        repairs = np.zeros(shape)
        repairs[failed] = rng.exponential(np.broadcast_to(repair, shape)[failed])
        yield Coils(
            rng.exponential(1 / (COILS_A_DAY * demand), _BLOCK),
            rng.choice(PRODUCTS, _BLOCK, p=MIX),
            (work + repairs) / _MINUTES_A_DAY,
            rng.random(shape) < scrap,
            repairs / _MINUTES_A_DAY,
        )


class Luck(NamedTuple):
    """A random input of the plant, with its true mean and standard deviation: a control variate."""

    name: str
    mean: float
    sd: float


def _work_moments(s: Station) -> Luck:
    """A coil takes a uniform time, plus an exponential repair with a chance in proportion to it."""
    square = s.work**2 * (1 + 0.8**2 / 12)
    mean = s.work * (1 + s.repair / s.between_failures)
    square += 2 * s.repair * (square + s.work * s.repair) / s.between_failures
    return Luck(f"{s.name} time", mean / _MINUTES_A_DAY, (square - mean**2) ** 0.5 / _MINUTES_A_DAY)


def _route_moments(station: int) -> Luck:
    share = float(MIX[[station in ROUTES[route] for route in ROUTE_OF]].sum())
    return Luck(f"bound for {STATIONS[station].name}", share, (share - share**2) ** 0.5)


WORK_LUCK = tuple(map(_work_moments, STATIONS))
# Whether a coil's route has annealing or galvanizing, the busiest of the later stations.
ROUTE_LUCK = {station: _route_moments(station) for station in (3, 5)}
BREAKDOWNS = tuple(f"{station.name} breakdown" for station in STATIONS)


class Listener(Protocol):
    """An analyzer, or an adapter."""

    @property
    def observe_event(self) -> Callable[..., object]: ...

    @property
    def observe_input(self) -> Callable[..., object]: ...


def start(
    env: simpy.Environment,
    observe: Callable[[int, float], object],
    *,
    seed: int | np.random.Generator,
    measure: Measure = "factory",
    demand: float = 1.0,
    control: Listener | None = None,
) -> dict[str, simpy.Resource]:
    """Put the plant, empty, into `env`, and return its stations by name.

    Parameters
    ----------
    observe
        Gets each coil's product and cycle time in hours.
    measure
        The cycle time of good coils through the "factory", or of all at the "bottleneck",
        which is the hot mill.
    demand
        Scales the 120 coils a day, at which the hot mill is busy 83% of the time.
    control
        An adapter or an analyzer to tell of the plant's draws, as inputs, and of each station's
        failures, as events such as "hot mill breakdown".
    """
    if measure not in ("factory", "bottleneck"):
        raise ValueError(f"measure must be 'factory' or 'bottleneck', got {measure!r}.")
    if not demand > 0:
        raise ValueError(f"demand must be above 0, got {demand!r}.")
    lines = [simpy.Resource(env) for _ in STATIONS]
    setups = [station.setup / _MINUTES_A_DAY for station in STATIONS]
    set_for = [0] * len(STATIONS)
    routes = {product: ROUTES[route] for product, route in zip(PRODUCTS, ROUTE_OF, strict=True)}

    gap_luck, inside = Luck("gap", *[1 / (COILS_A_DAY * demand)] * 2), 0

    def tell(luck: Luck, value: float) -> None:
        if control:
            control.observe_input(luck.name, value, luck.mean, sd=luck.sd, in_process=inside)

    def coil(
        product: int, work: list[float], scrapped: list[bool], repairs: list[float]
    ) -> Generator[Any, Any, None]:
        nonlocal inside
        released = env.now
        for station in routes[product]:
            with lines[station].request() as turn:
                yield turn
                setup = setups[station] if set_for[station] != product else 0.0
                set_for[station] = product
                tell(WORK_LUCK[station], work[station])
                if control and repairs[station]:
                    control.observe_event(BREAKDOWNS[station])
                yield env.timeout(setup + work[station])
            if measure == "bottleneck" and station == BOTTLENECK:
                observe(product, 24 * (env.now - released))
            if scrapped[station]:
                break
        inside -= 1
        if measure == "factory" and not scrapped[station]:
            observe(product, 24 * (env.now - released))

    def caster() -> Generator[Any, Any, None]:
        nonlocal inside
        for block in draw_coils(seed, demand):
            for gap, product, *rest in zip(*(column.tolist() for column in block), strict=True):
                tell(gap_luck, gap)
                yield env.timeout(gap)
                inside += 1
                for station, luck in ROUTE_LUCK.items():
                    tell(luck, station in routes[product])
                env.process(coil(product, *rest))

    env.process(caster())
    return {station.name: line for station, line in zip(STATIONS, lines, strict=True)}


def plant(
    analyzer: OutputAnalyzer,
    seed: int,
    mill_speed: float = 1.0,
    hot_band: float = 1.0,
    galvanizing_scrap: float = 0.02,
) -> SimPyAdapter:
    """The same plant for `LongRun`, with what a manager might change.

    It observes the "cycle time" of good coils, in hours, and the "revenue" of a day, in which a
    coil of hot band counts as 1.

    Parameters
    ----------
    mill_speed
        Scales the speed at which the hot mill rolls.
    hot_band
        Scales the orders for hot band against those for the rest. There are still 120 a day.
    galvanizing_scrap
        The share of its coils that galvanizing spoils.
    """
    if not mill_speed > 0:
        raise ValueError(f"mill_speed must be above 0, got {mill_speed!r}.")
    if not hot_band >= 0:
        raise ValueError(f"hot_band must be 0 or more, got {hot_band!r}.")
    if not 0 <= galvanizing_scrap <= 1:
        raise ValueError(f"galvanizing_scrap must be from 0 to 1, got {galvanizing_scrap!r}.")
    scrap = [galvanizing_scrap if s.name == "galvanizing" else s.scrap for s in STATIONS]
    env = simpy.Environment()
    control = SimPyAdapter(env, analyzer)
    rng = control.watch_random(random.Random(seed))
    lines, set_for = [simpy.Resource(env) for _ in STATIONS], [0] * len(STATIONS)
    route_of = dict(zip(PRODUCTS, ROUTE_OF.tolist(), strict=True))
    # In the order of their routes, so that a new mix moves few coils to another route.
    products = sorted(PRODUCTS, key=route_of.__getitem__)
    orders = list(accumulate(MIX[p - 1] * (1 if route_of[p] else hot_band) for p in products))

    def coil() -> Generator[Any, Any, None]:
        released, (product,) = env.now, rng.choices(products, cum_weights=orders)
        for place in ROUTES[route_of[product]]:
            station = STATIONS[place]
            with lines[place].request() as turn:
                yield turn
                minutes = station.work * rng.uniform(0.6, 1.4)
                if place == BOTTLENECK:
                    minutes /= mill_speed
                if rng.random() < minutes / station.between_failures:
                    minutes += rng.expovariate(1 / station.repair)
                if set_for[place] != product:
                    minutes += station.setup
                set_for[place] = product
                yield env.timeout(minutes / _MINUTES_A_DAY)
            if rng.random() < scrap[place]:
                return
        control.observe("cycle time", 24 * (env.now - released))
        control.observe_rate("revenue", _PRICES[route_of[product]])

    def caster() -> Generator[Any, Any, None]:
        while True:
            yield env.timeout(rng.expovariate(COILS_A_DAY))
            env.process(coil())

    env.process(caster())
    return control
