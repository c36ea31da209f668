"""Branch probabilities, as in `if rng.random() < 0.01`, learnt from the order of the draws.

A uniform draw is a poor control variate for so rare a branch, but the indicator "it was under
0.01" is a good one. A branch shows in its successor, the input that is drawn next, such as a repair
time. The range of the uniform draws that had one successor gives the threshold, here called a cut.

The indicator has a known mean for any cut that is fixed before the draw, so a wrong cut gains
nothing and biases nothing. Inputs go by their codes, which are small whole numbers.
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

# In place of a code: any input, or none yet.
_ANY = -1
# In place of a state: the input is not uniform.
_NOT_UNIFORM = -2
# More than any code, so that three codes pack into one number.
_CODES = 1 << 12
_MOST_BRANCHES, _MOST_CUTS, _MOST_STATES = 10_000, 64, 8


class Branch(NamedTuple):
    """The input `successor` is drawn next after the input `uniform`.

    `state` is the successor of the same uniform input the time before, or any. It tells apart
    the probabilities of a model that switches between spells, such as rush hours and calm ones.
    """

    uniform: int
    state: int
    successor: int

    @classmethod
    def unpacked(cls, number: int) -> "Branch":
        rest, successor = divmod(number, _CODES)
        uniform, state = divmod(rest, _CODES)
        return cls(uniform, state + _ANY, successor)


def _packed(uniform: Code, state: Code | int, successor: Code) -> Code:
    number: Code = (uniform * _CODES + state - _ANY) * _CODES + successor
    return number


class UniformDraws(NamedTuple):
    """Draws of uniform inputs, scaled to lie from 0 to 1, and the inputs drawn around each."""

    codes: Codes
    values: Floats
    weights: Floats
    before: Codes
    states: Codes
    successors: Codes


class Side(NamedTuple):
    """One side of a cut: so many draws give the indicator `code` this standardised `deviation`.

    `weight` is the sum of their weights.
    """

    code: int
    deviation: float
    draws: int
    weight: float


@dataclass(slots=True, eq=False)
class BranchRange:
    """The range of the uniform draws that took one branch.

    `before` is the input that came just before all of them, if it was always the same. It tells
    the stations apart, where one line of code serves several.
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
        if not (self.narrow(c) and self.gap and reach**self.count < c.false_alarms / _MOST_CUTS):
            return None
        return self.high + self.gap if upper else self.low - self.gap


@dataclass(slots=True, eq=False)
class Cut:
    """The indicator, with the input code `code`, of whether a uniform draw is under `at`.

    `at` is the `upper` or lower end of the branch that is packed in `number`. It is None while
    that end is no longer clear.
    """

    code: int
    number: int
    upper: bool
    at: float | None = None
    before: int = _ANY


@dataclass(slots=True, eq=False)
class BranchLearner:
    """Finds the cuts of a run's uniform inputs. The fields' names are those of saved files.

    Attributes
    ----------
    states, sequels
        By code: the latest successor of each uniform input, and how many different ones it has had.
    latest, waiting
        The input that was drawn last. If it is uniform, its successor is not yet known, so its
        value, the input before it and its state are kept.
    outcomes
        The range of each branch, by its packed number.
    settled
        The branches of which nothing more is learnt, in order, and a last number above them all.
    changed
        The branches whose cuts are out of date.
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
        """Say that this input is uniform."""
        room = max(code + 2 - len(self.states), 0)
        self.states = np.append(self.states, [_NOT_UNIFORM] * room)
        self.sequels = np.append(self.sequels, [0] * room)
        self.states[code] = _ANY

    def uniform_draws(self, draws: Floats) -> UniformDraws:
        """The uniform ones, input by input, among the next columns of code, deviation, weight."""
        order = np.concatenate(([self.latest], draws[0], [_ANY])).astype(np.intp)
        known = self.states.astype(np.intp)
        if self.waiting:
            known[self.latest] = order[1]
        at = np.flatnonzero(known.take(order[1:-1], mode="clip") != _NOT_UNIFORM)
        at = at[order[at + 1].argsort(kind="stable")]
        codes, successors = order[at + 1], order[at + 2]
        states = known[codes]
        states[1:] = np.where(codes[1:] == codes[:-1], successors[:-1], states[1:])
        values = 0.5 + draws[1, at] / 12**0.5
        return UniformDraws(codes, values, draws[2, at], order[at], states, successors)

    def sides(self, uniforms: UniformDraws) -> Iterator[Side]:
        """Both sides of each cut, with the draws that fell there."""
        for cut in self.cuts:
            if cut.at is None:
                continue
            branch = Branch.unpacked(cut.number)
            own = uniforms.codes == branch.uniform
            if branch.state != _ANY:
                own &= uniforms.states == branch.state
            elif cut.before != _ANY:
                own &= uniforms.before == cut.before
            under = own & (uniforms.values < cut.at)
            odds = math.sqrt(1 / cut.at - 1)
            for deviation, side in ((odds, under), (-1 / odds, own ^ under)):
                count = int(np.count_nonzero(side))
                yield Side(cut.code, deviation, count, uniforms.weights @ side)

    def take(self, draws: Floats, uniforms: UniformDraws, c: Calibration) -> None:
        """Learn from the next `draws`, of which `uniforms` are the uniform ones."""
        if self.waiting:
            successor = int(draws[0, 0])
            self.states[self.latest] = successor
            self._note(c, self.latest, *self.waiting, successor)
        codes, values, _, before, states, successors = uniforms
        self.states[codes] = successors
        self.latest, self.waiting = int(draws[0, -1]), None
        for i in np.flatnonzero(successors == _ANY):
            self.waiting = values.item(i), before.item(i), states.item(i)
        # The common branches soon settle, which leaves few draws for the loop below.
        telling = self._unsettled(_packed(codes, _ANY, successors))
        at = np.flatnonzero((states != successors) & (self.sequels[codes] <= _MOST_STATES))
        telling[at] |= self._unsettled(_packed(codes[at], states[at], successors[at]))
        at = np.flatnonzero(telling & (successors != _ANY))
        columns = (x[at].tolist() for x in (codes, values, before, states, successors))
        for draw in zip(*columns, strict=True):
            self._note(c, *draw)

    def _unsettled(self, numbers: Codes) -> NDArray[np.bool_]:
        found: NDArray[np.bool_] = self.settled[self.settled.searchsorted(numbers)] != numbers
        return found

    def _note(
        self, c: Calibration, uniform: int, value: float, before: int, state: int, successor: int
    ) -> None:
        states = [_ANY]
        # With many successors, what comes next is up to other processes, and is no state.
        if state not in (_ANY, successor) and self.sequels.item(uniform) <= _MOST_STATES:
            states.append(state)
        for given in states:
            number = _packed(uniform, given, successor)
            seen = self.outcomes.get(number)
            if seen and not seen.settled(c):
                seen.low, seen.high = min(seen.low, value), max(seen.high, value)
                if before != seen.before:
                    seen.before = _ANY
                seen.count += 1
                self.changed.add(number)
                if seen.settled(c):
                    self.settled = np.sort(np.append(self.settled, number))
            elif not seen and len(self.outcomes) < _MOST_BRANCHES:
                self.outcomes[number] = BranchRange(value, value, before)
                if given == _ANY:
                    self.sequels[uniform] += 1

    def update_cuts(self, new_code: Callable[[Branch, bool], int | None], c: Calibration) -> None:
        """Move the cuts to the ends of their branches. `new_code` is None if there is no room."""
        cuts = {(cut.number, cut.upper): cut for cut in self.cuts}
        for number in sorted(self.changed):
            branch, seen = Branch.unpacked(number), self.outcomes[number]
            if branch.state == _ANY:
                before = seen.before
            elif self.outcomes[_packed(branch.uniform, _ANY, branch.successor)].narrow(c):
                continue  # The branch is clear without its state.
            else:
                before = _ANY
            for upper in (False, True):
                at = seen.end(c, upper=upper)
                cut = cuts.get((number, upper))
                if cut:
                    cut.at, cut.before = at, before
                elif at and self._is_new(branch, seen, at, before):
                    code = new_code(branch, upper)
                    if code:
                        self.cuts.append(Cut(code, number, upper, at, before))
        self.changed.clear()

    def _is_new(self, branch: Branch, seen: BranchRange, at: float, before: int) -> bool:
        """The branches on both sides of a threshold show it, so it may have a cut already."""
        return len(self.cuts) < _MOST_CUTS and not any(
            Branch.unpacked(cut.number)[:2] == branch[:2]
            and (before == cut.before or _ANY in (before, cut.before))
            and abs(cut.at - at) < 5 * (seen.gap + self.outcomes[cut.number].gap)
            for cut in self.cuts
            if cut.at
        )
