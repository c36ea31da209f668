"""Branch probabilities, as in `if rng.random() < 0.01`, learnt from the order of the draws.

A uniform draw is a poor control variate for so rare a branch, but the indicator "it was under
0.01" is a good one. A branch shows in its successor, the input that is drawn next, such as a repair
time. The range of the uniform draws that had one successor gives the threshold, here called a cut.

The indicator has a known mean for any cut that is fixed before the draw, so a wrong cut gains
nothing and biases nothing. Inputs go by their codes, which are small whole numbers.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from runcontrol.core.calibration import Calibration
from runcontrol.inputs.pieces import Codes, JoinedPieces
from runcontrol.stats.arrays import Floats, no_values
from runcontrol.tools.stored import Stored

Code = TypeVar("Code", int, Codes)

# In place of a code: any input, or none yet.
_ANY = -1
# In place of a state: the input is not uniform.
_NOT_UNIFORM = -2
# In place of a code: one that no draw has.
_NO_INPUT = -3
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
    """Draws of uniform inputs, scaled to lie from 0 to 1, and the inputs drawn around each.

    `at` has their indices among all the draws.
    """

    at: Codes
    codes: Codes
    values: Floats
    before: Codes
    states: Codes
    successors: Codes


# A uniform draw: its input, its value, the input before it, its state and its successor.
Toss = tuple[int, float, int, int, int]
# Where each clear cut stood during one piece, by its code: its `at` and its `before`.
Thresholds = dict[int, tuple[float, int]]
# For a cut that was not clear. It applies to no draw.
_UNCLEAR = 0.5, _NO_INPUT


class CutSides(NamedTuple):
    """So many `draws` gave the indicator `code` these standardised `deviations`.

    `weights` are the sums of their weights. Each array has a row for each piece, and a column for
    each side of the cut.
    """

    code: int
    deviations: Floats
    draws: Codes
    weights: Floats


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

    def uniform_draws(self, draws: JoinedPieces) -> UniformDraws:
        """The uniform ones, input by input, among the next draws."""
        order = np.concatenate(([self.latest], draws.codes, [_ANY]))
        known = self.states.astype(np.intp)
        if self.waiting:
            known[self.latest] = order[1]
        at = np.flatnonzero(known.take(draws.codes, mode="clip") != _NOT_UNIFORM)
        at = at[draws.codes[at].argsort(kind="stable")]
        codes, successors = draws.codes[at], order[at + 2]
        states = known[codes]
        states[1:] = np.where(codes[1:] == codes[:-1], successors[:-1], states[1:])
        values = 0.5 + draws.deviations[at] / 12**0.5
        return UniformDraws(at, codes, values, order[at], states, successors)

    def thresholds(self) -> Thresholds:
        return {cut.code: (cut.at, cut.before) for cut in self.cuts if cut.at is not None}

    def sides(
        self, draws: JoinedPieces, uniforms: UniformDraws, thresholds: Sequence[Thresholds]
    ) -> Iterator[CutSides]:
        """Both sides of each cut, with the draws that fell there. Each piece has `thresholds`."""
        for cut in self.cuts:
            at, before = np.array([each.get(cut.code, _UNCLEAR) for each in thresholds]).T
            branch = Branch.unpacked(cut.number)
            own = np.flatnonzero(uniforms.codes == branch.uniform)
            if branch.state != _ANY:
                own = own[uniforms.states[own] == branch.state]
            wanted = before[draws.places[uniforms.at[own]]]
            own = own[(wanted == _ANY) | (wanted == uniforms.before[own])]
            places, weights = draws.places[uniforms.at[own]], draws.weights[uniforms.at[own]]
            cells, size = 2 * places + (uniforms.values[own] >= at[places]), 2 * draws.count
            odds = np.sqrt(1 / at - 1)
            yield CutSides(
                cut.code,
                np.column_stack((odds, -1 / odds)),
                np.bincount(cells, minlength=size).reshape(-1, 2),
                np.bincount(cells, weights, size).astype(float).reshape(-1, 2),
            )

    def take(self, draws: JoinedPieces, uniforms: UniformDraws) -> list[list[Toss]]:
        """Move past the next `draws`, of which `uniforms` are the uniform ones.

        Gives those that are worth a `note`, by the piece in which their successor was drawn.
        """
        tosses: list[list[Toss]] = [[] for _ in range(draws.count)]
        if self.waiting:
            successor = draws.codes.item(0)
            self.states[self.latest] = successor
            tosses[0].append((self.latest, *self.waiting, successor))
        at, codes, values, before, states, successors = uniforms
        self.states[codes] = successors
        self.latest, self.waiting = draws.codes.item(-1), None
        for last in np.flatnonzero(successors == _ANY):
            self.waiting = values.item(last), before.item(last), states.item(last)
        # The common branches soon settle, which leaves few draws for the loop below.
        telling = self._unsettled(_packed(codes, _ANY, successors))
        i = np.flatnonzero((states != successors) & (self.sequels[codes] <= _MOST_STATES))
        telling[i] |= self._unsettled(_packed(codes[i], states[i], successors[i]))
        i = np.flatnonzero(telling & (successors != _ANY))
        # A draw that ends one piece comes first in the next, as if it had been `waiting`.
        i = i[draws.places[at[i]].argsort(kind="stable")]
        columns = (x[i].tolist() for x in (codes, values, before, states, successors))
        places = draws.places[at[i] + 1].tolist()
        for place, toss in zip(places, zip(*columns, strict=True), strict=True):
            tosses[place].append(toss)
        return tosses

    def _unsettled(self, numbers: Codes) -> NDArray[np.bool_]:
        found: NDArray[np.bool_] = self.settled[self.settled.searchsorted(numbers)] != numbers
        return found

    def note(self, toss: Toss, c: Calibration) -> None:
        """Widen the range of the branch that it took."""
        uniform, value, before, state, successor = toss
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
