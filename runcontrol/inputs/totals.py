"""The model's random draws, each less its known mean, as running totals in bounded memory."""

import struct
from dataclasses import dataclass, field

import numpy as np

from runcontrol.core.calibration import Calibration
from runcontrol.inputs.branch_probabilities import BranchLearner, Key, Tosses
from runcontrol.stats.arrays import Floats, no_values
from runcontrol.tools.stored import GrowingTable, Stored

MAX_INPUTS = 2000
_FIRST_WIDTH, _MOST_MARKS, _PIECE = 64, 192, 4096

# The sums that are kept of each input's deviations d, with w the weight at each draw.
COUNT, PLAIN, WEIGHTED, SQUARES, FOURTH_POWERS = range(_SUMS := 5)


@dataclass(slots=True, eq=False)
class Input:
    """One source of chance. Its deviations are kept in units of `scale`.

    `exact` says that `scale` is their known standard deviation, and `coin` that they may well
    decide whether something happens. One that is `ignored` never holds the run. The first draws
    are counted in `drawn`, and `last` is how many observations the run had at the last of them.
    One that is `derived` is no draw of the model's, but what a coin decides.
    """

    code: int
    scale: float
    exact: bool = False
    coin: bool = False
    ignored: bool = False
    drawn: int = 0
    last: int = 0
    derived: bool = False


@dataclass(slots=True, eq=False)
class InputTotals:
    """Draws wait in `log`, as code, deviation and weight, until it is `full`.

    After every `width` draws, `marks` gets a row with the latest `weight` and the totals of the
    controls, and `progress` one with how far each stream has come. `room` draws are left until
    then. When there are too many rows, every other one goes. `in_process` is the weight that the
    model last gave, if it gives any; else the latest value of the product `lead` may stand in.
    `followed` names the columns of `progress`. There are `coins` once a uniform input is known.
    """

    named: dict[str, Input] = field(default_factory=dict)
    log: list[float] = field(default_factory=list)
    full: int = 3 * _FIRST_WIDTH
    sums: Stored = field(default_factory=no_values)
    marks: GrowingTable = field(default_factory=lambda: GrowingTable(1))
    progress: GrowingTable = field(default_factory=lambda: GrowingTable(1))
    width: int = _FIRST_WIDTH
    room: int = _FIRST_WIDTH
    weight: float = 0.0
    in_process: float | None = None
    followed: list[str] = field(default_factory=list)
    lead: str | None = None
    coins: BranchLearner | None = None

    def __post_init__(self) -> None:
        # Nothing may rest on the order of a saved file's keys.
        self.named = dict(sorted(self.named.items(), key=lambda pair: pair[1].code))

    def open(self, name: str, scale: float, *, exact: bool) -> Input:
        if len(self.named) >= MAX_INPUTS:
            raise ValueError(
                f"{name!r} would be input number {MAX_INPUTS + 1:,}; the limit is "
                f"{MAX_INPUTS:,}. Was a part's id put into the name?"
            )
        self.named[name] = Input(len(self.named), scale, exact)
        self.sums = np.concatenate((self.sums, np.zeros(_SUMS)))
        return self.named[name]

    def follow(self, source: Input) -> None:
        """That input is uniform, so what it decides can be corrected for."""
        self.coins = self.coins or BranchLearner()
        self.coins.follow(source.code)

    def flush(self, c: Calibration) -> None:
        """Only when the log is full, so that the sums never depend on who looked, and when."""
        draws = self._logged()
        self.log.clear()
        self.take(draws, c)

    def take(self, draws: Floats, c: Calibration) -> None:
        """Add columns of code, deviation and weight, no more of them than there is `room` for."""
        tosses = self._tosses(draws)
        self.sums, self.weight = self._with(draws, tosses).ravel(), draws.item(2, -1)
        if self.coins and tosses:
            self.coins.take(draws, tosses, c)
        self.room -= draws.shape[1]
        self.full = 3 * min(self.room, _PIECE)

    def mark(self, progress: Floats, c: Calibration) -> None:
        """There is no room left: note the totals, and each stream's `progress`."""
        self.marks.append(mark_of(self.sums.reshape(-1, _SUMS), self.weight))
        self.progress.append(progress)
        if self.marks.rows > _MOST_MARKS:
            self.marks.thin()
            self.progress.thin()
            self.width *= 2
        self.room = self.width
        self.full = 3 * min(self.room, _PIECE)
        if self.coins and self.coins.changed:
            self.coins.recut(self._derive, c)

    def _derive(self, key: Key, upper: bool) -> int | None:
        """It is named for what it stands for, so that it is the same input in all pooled copies."""
        names = list(self.named)
        name = f"{names[key.coin]} {'up to' if upper else 'from'} {names[key.sequel]}"
        name += f" after {names[key.state]}" * (key.state >= 0)
        if len(names) >= MAX_INPUTS or name in self.named:
            return None
        source = self.open(name, 1.0, exact=True)
        source.derived = source.ignored = True
        return source.code

    def so_far(self) -> tuple[Floats, float]:
        """The sums of each input and the latest weight, with the draws that wait in the log."""
        if not self.log:
            return self.sums.reshape(-1, _SUMS), self.weight
        draws = self._logged()
        return self._with(draws, self._tosses(draws)), self.log[-1]

    def _tosses(self, draws: Floats) -> Tosses | None:
        return self.coins.tosses(draws) if self.coins else None

    def _logged(self) -> Floats:
        # Several times as fast as `np.array`.
        return np.frombuffer(struct.pack(f"{len(self.log)}d", *self.log)).reshape(-1, 3).T

    def _with(self, draws: Floats, tosses: Tosses | None) -> Floats:
        codes, count = draws[0].astype(np.intp), len(self.named)
        d = np.minimum(np.maximum(draws[1], -1e20), 1e20)
        squares = d * d
        terms = (None, d, d * draws[2], squares, squares * squares)
        added: Floats = np.array([np.bincount(codes, term, count) for term in terms], float)
        if self.coins and tosses:
            for code, x, n, weight in self.coins.sides(tosses):
                added[:, code] += (n, n * x, x * weight, n * x**2, n * x**4)
        return self.sums.reshape(-1, _SUMS) + added.T


def mark_of(sums: Floats, weight: float) -> Floats:
    """The weight, and then each input's totals of d, of d·w and of d² − 1."""
    row = np.concatenate(([weight], sums[:, PLAIN:FOURTH_POWERS].ravel()))
    row[3::3] -= sums[:, COUNT]
    return row


def rescaled_sums(sums: Floats, codes: list[int], scales: Floats, inputs: int) -> Floats:
    """`sums` for a run with so many `inputs`, which has them under other codes, in other units."""
    table = np.zeros((inputs, _SUMS))
    table[codes] = sums.reshape(-1, _SUMS) * scales[:, None] ** np.array([0, 1, 1, 2, 4])
    return table.ravel()


def rescaled_marks(marks: Floats, codes: list[int], scales: Floats, inputs: int) -> Floats:
    """Likewise. The totals of d² − 1 are of use only where the unit is the same."""
    table = np.zeros((len(marks), inputs, 3))
    table[:, codes] = marks[:, 1:].reshape(len(marks), -1, 3) * scales[:, None]
    return np.column_stack((marks[:, 0], table.reshape(len(marks), -1)))
