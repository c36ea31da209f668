"""What uniform draws decide, as in `if rng.random() < 0.01`, learnt from the draws that follow.

The draw itself says next to nothing of so rare a thing, but whether it was under 0.01 says all.
That has a known mean for any cut that is fixed beforehand, so a wrong guess is only useless.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from runcontrol.core.calibration import Calibration
from runcontrol.stats.arrays import Floats, no_values
from runcontrol.tools.stored import Stored

Codes = NDArray[np.intp]
Code = TypeVar("Code", int, Codes)

# In place of an input's code: any or none; and, among the states, what is no coin.
_ANY, _NO_COIN = -1, -2
_CODES = 1 << 12
_MOST_OUTCOMES, _MOST_CUTS, _MOST_STATES = 10_000, 64, 8


class Key(NamedTuple):
    """The input `sequel` is drawn next after a `coin`, which was followed by `state` last time."""

    coin: int
    state: int
    sequel: int

    @classmethod
    def numbered(cls, number: int) -> "Key":
        rest, sequel = divmod(number, _CODES)
        coin, state = divmod(rest, _CODES)
        return cls(coin, state + _ANY, sequel)


def _number(coin: Code, state: Code | int, sequel: Code) -> Code:
    number: Code = (coin * _CODES + state - _ANY) * _CODES + sequel
    return number


class Tosses(NamedTuple):
    """The draws of coins, from 0 to 1, and the inputs that were drawn just `before` and next."""

    coins: Codes
    values: Floats
    weights: Floats
    before: Codes
    states: Codes
    sequels: Codes


class Side(NamedTuple):
    """So many draws of the input `code` have this `deviation`, and that `weight` in all."""

    code: int
    deviation: float
    draws: int
    weight: float


@dataclass(slots=True, eq=False)
class BranchRange:
    """The range of the draws that had one sequel, and the input that came `before` all of them.

    That one tells the stations apart, where a line of code serves several.
    """

    low: float
    high: float
    before: int
    count: int = 1

    def narrow(self, c: Calibration) -> bool:
        return self.high - self.low <= c.widest_branch

    def settled(self, c: Calibration) -> bool:
        return not self.narrow(c) or self.count >= c.settled_branch

    @property
    def gap(self) -> float:
        """The usual distance between its draws, and so from the last to the true end."""
        return (self.high - self.low) / max(self.count - 1, 1)

    def end(self, c: Calibration, *, upper: bool) -> float | None:
        """That end of the range, if it is further inside than chance would put it."""
        reach = self.high if upper else 1 - self.low
        if not (self.narrow(c) and self.gap and reach**self.count < c.branch_by_chance):
            return None
        return self.high + self.gap if upper else self.low - self.gap


@dataclass(slots=True, eq=False)
class Cut:
    """The input `code` is whether a coin is under `at`: an end of the outcome `number`, or none."""

    code: int
    number: int
    upper: bool
    at: float | None = None
    before: int = _ANY


@dataclass(slots=True, eq=False)
class BranchLearner:
    """`states` has the latest sequel of each coin, and `latest` the input that was drawn last.

    If that is a coin, its value, what came before and its state are `waiting` for the sequel.
    `sequels` counts the kinds that each coin has had. Nothing more is learnt of the outcomes that
    are `settled`, which are in order. The `cuts` have yet to follow those that have `changed`.
    """

    states: Stored = field(default_factory=no_values)
    latest: int = _ANY
    waiting: tuple[float, int, int] | None = None
    outcomes: dict[int, BranchRange] = field(default_factory=dict)
    sequels: Stored = field(default_factory=no_values)
    settled: Stored = field(default_factory=lambda: np.array([float(_CODES**3)]))
    changed: set[int] = field(default_factory=set)
    cuts: list[Cut] = field(default_factory=list)

    def follow(self, code: int) -> None:
        """That input is uniform."""
        room = max(code + 2 - len(self.states), 0)
        self.states = np.append(self.states, [_NO_COIN] * room)
        self.sequels = np.append(self.sequels, [0] * room)
        self.states[code] = _ANY

    def tosses(self, draws: Floats) -> Tosses:
        """Those among some columns of code, deviation and weight that come next, coin by coin."""
        codes = np.concatenate(([self.latest], draws[0], [_ANY])).astype(np.intp)
        known = self.states.astype(np.intp)
        if self.waiting:
            known[self.latest] = codes[1]
        at = np.flatnonzero(known.take(codes[1:-1], mode="clip") != _NO_COIN)
        at = at[codes[at + 1].argsort(kind="stable")]
        coins, sequels = codes[at + 1], codes[at + 2]
        states = known[coins]
        states[1:] = np.where(coins[1:] == coins[:-1], sequels[:-1], states[1:])
        return Tosses(coins, 0.5 + draws[1, at] / 12**0.5, draws[2, at], codes[at], states, sequels)

    def sides(self, tosses: Tosses) -> Iterator[Side]:
        """Both sides of each cut, with the `tosses` that fell there."""
        for cut in self.cuts:
            if cut.at is None:
                continue
            key = Key.numbered(cut.number)
            own = tosses.coins == key.coin
            if key.state != _ANY:
                own &= tosses.states == key.state
            elif cut.before != _ANY:
                own &= tosses.before == cut.before
            under, odds = own & (tosses.values < cut.at), math.sqrt(1 / cut.at - 1)
            for deviation, side in ((odds, under), (-1 / odds, own ^ under)):
                yield Side(cut.code, deviation, int(np.count_nonzero(side)), tosses.weights @ side)

    def take(self, draws: Floats, tosses: Tosses, c: Calibration) -> None:
        if self.waiting:
            self.states[self.latest] = sequel = int(draws[0, 0])
            self._note(c, self.latest, *self.waiting, sequel)
        coins, values, _, before, states, sequels = tosses
        self.states[coins] = sequels
        self.latest, self.waiting = int(draws[0, -1]), None
        for i in np.flatnonzero(sequels == _ANY):
            self.waiting = values.item(i), before.item(i), states.item(i)
        # Soon only the rare outcomes are not settled.
        news = self._unsettled(_number(coins, _ANY, sequels))
        at = np.flatnonzero((states != sequels) & (self.sequels[coins] <= _MOST_STATES))
        news[at] |= self._unsettled(_number(coins[at], states[at], sequels[at]))
        at = np.flatnonzero(news & (sequels != _ANY))
        columns = (x[at].tolist() for x in (coins, values, before, states, sequels))
        for toss in zip(*columns, strict=True):
            self._note(c, *toss)

    def _unsettled(self, numbers: Codes) -> NDArray[np.bool_]:
        found: NDArray[np.bool_] = self.settled[self.settled.searchsorted(numbers)] != numbers
        return found

    def _note(
        self, c: Calibration, coin: int, value: float, before: int, state: int, sequel: int
    ) -> None:
        # What comes next after a coin with many sequels is up to other processes, and no state.
        stateful = state not in (_ANY, sequel) and self.sequels.item(coin) <= _MOST_STATES
        for known in (_ANY, state)[: 1 + stateful]:
            outcome = self.outcomes.get(number := _number(coin, known, sequel))
            if outcome and not outcome.settled(c):
                outcome.low, outcome.high = min(outcome.low, value), max(outcome.high, value)
                outcome.before = before if before == outcome.before else _ANY
                outcome.count += 1
                self.changed.add(number)
                if outcome.settled(c):
                    self.settled = np.sort(np.append(self.settled, number))
            elif not outcome and len(self.outcomes) < _MOST_OUTCOMES:
                self.outcomes[number] = BranchRange(value, value, before)
                self.sequels[coin] += known == _ANY

    def recut(self, opened: Callable[[Key, bool], int | None], c: Calibration) -> None:
        """Bring the cuts up to date. A new one gets its code from `opened`, if there is room."""
        cuts = {(cut.number, cut.upper): cut for cut in self.cuts}
        for number in sorted(self.changed):
            key, outcome = Key.numbered(number), self.outcomes[number]
            if key.state != _ANY and self.outcomes[_number(key.coin, _ANY, key.sequel)].narrow(c):
                continue
            before = outcome.before if key.state == _ANY else _ANY
            for upper in (False, True):
                at = outcome.end(c, upper=upper)
                if cut := cuts.get((number, upper)):
                    cut.at, cut.before = at, before
                elif at and self._is_new(key, outcome, at, before) and (code := opened(key, upper)):
                    self.cuts.append(Cut(code, number, upper, at, before))
        self.changed.clear()

    def _is_new(self, key: Key, outcome: BranchRange, at: float, before: int) -> bool:
        """The outcomes on both sides of a cut show it, and several may lie on one side."""
        return len(self.cuts) < _MOST_CUTS and not any(
            Key.numbered(cut.number)[:2] == key[:2]
            and (before == cut.before or _ANY in (before, cut.before))
            and abs(cut.at - at) < 5 * (outcome.gap + self.outcomes[cut.number].gap)
            for cut in self.cuts
            if cut.at
        )
