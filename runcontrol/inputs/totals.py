"""The model's random draws, each less its known mean, as running totals in bounded memory."""

import re
import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from runcontrol.core.calibration import Calibration
from runcontrol.inputs.branch_probabilities import Branch, BranchLearner, UniformDraws
from runcontrol.inputs.levels import DRAWS_A_READING, LevelTotals
from runcontrol.stats.arrays import Floats, no_values
from runcontrol.tools.stored import GrowingTable, Stored

MAX_INPUTS = 2000
# The draws between two checkpoints at first, the most checkpoints, and the most draws in the log.
_FIRST_WIDTH, _MOST_CHECKPOINTS, _PIECE = 64, 192, 4096

# The sums that are kept of each input's deviations d, with w the weight at each draw.
_SUMS = 5
COUNT, PLAIN, WEIGHTED, SQUARES, FOURTH_POWERS = range(_SUMS)

# What follows the name of an input to tell it from others of the same line and distribution.
OF_OBJECT, NUMBERED = ", object ", ", number "


def shared_name(name: str) -> str:
    """The part of an input's name that is the same for all objects that draw alike at one line."""
    return re.split(f"{OF_OBJECT}|{NUMBERED}", name, maxsplit=1)[0]


@dataclass(slots=True, eq=False)
class Input:
    """One source of chance. The fields' names are those of saved files.

    Attributes
    ----------
    code
        Its place among the run's inputs.
    scale, exact
        The unit of its deviations, and whether that is their known standard deviation.
    coin
        Whether its draws may well choose a branch, as in `random() < chance`.
    ignored
        Whether it never holds the run.
    drawn, last
        A count of its first draws, and how many observations the run had at the last of those.
    derived
        Whether it is the indicator of a branch, and no draw of the model's.
    stated
        Whether its mean is the user's word, and so may be wrong.
    idle
        Whether `watch_random` lets its draws pass, since they were found not to shorten the run.
    """

    code: int
    scale: float
    exact: bool = False
    coin: bool = False
    ignored: bool = False
    drawn: int = 0
    last: int = 0
    derived: bool = False
    stated: bool = False
    idle: bool = False


@dataclass(slots=True, eq=False)
class InputTotals:
    """The sums of a run's inputs, now and at checkpoints. The names are those of saved files.

    A draw's weight is how much it matters when it is made, such as the work in process.

    Attributes
    ----------
    log, full
        The code, deviation and weight of each draw that is not yet in `sums`, and the length at
        which the log must be flushed.
    marks, progress, followed
        A row for each checkpoint: as `checkpoint_row` gives it, and with how far each of the
        `followed` products had come. When there are too many rows, every other one goes.
    width, room
        The draws between two checkpoints, and those that are left until the next.
    weight
        That of the latest draw in `sums`.
    in_process, lead
        The weight that the model last gave; or the product whose latest value stands in for it.
    coins
        The branch probabilities, once a uniform input is known.
    generators
        How many `watch_random` has found inside the objects that it was given.
    levels
        The totals that are weighted by each of the run's first few levels.
    judged
        The run's observations when it was last judged which inputs pay for their watching.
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
    generators: int = 0
    levels: dict[str, LevelTotals] = field(default_factory=dict)
    judged: int = 0

    def __post_init__(self) -> None:
        # Nothing may rest on the order of a saved file's keys.
        self.named = dict(sorted(self.named.items(), key=lambda pair: pair[1].code))
        self.levels = dict(sorted(self.levels.items()))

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
        """Say that this input is uniform, so that the branches which it chooses are learnt."""
        self.coins = self.coins or BranchLearner()
        self.coins.follow(source.code)

    @property
    def log_is_full(self) -> bool:
        return len(self.log) >= 3 * min(self.room, _PIECE)

    def add_level(self, name: str) -> None:
        """Weight the draws by that level too. The log must be empty."""
        rows = self.marks.rows
        added = LevelTotals(marks=GrowingTable(rows))
        self.levels = dict(sorted({**self.levels, name: added}.items()))

    def read_levels(self, level_of: Callable[[str], float]) -> None:
        """Note the weights of the next few draws, after which the log counts as full."""
        for name, totals in self.levels.items():
            totals.readings.append(level_of(name))
        self.full = min(len(self.log) + 3 * DRAWS_A_READING, 3 * min(self.room, _PIECE))

    def keep_pace(self, share: float, c: Calibration) -> None:
        """Only that share of the draws is logged from now on. Keep the checkpoints as far apart."""
        if self.log:
            self.flush(c)
        for totals in self.levels.values():
            totals.readings.clear()
        self.width, self.room = (max(round(n * share), 1) for n in (self.width, self.room))
        self.full = 3 * min(self.room, _PIECE)

    def flush(self, c: Calibration) -> None:
        """Only when the log is full, so that the sums never depend on who looked, and when."""
        draws = self._logged()
        levels = [totals.at_each(draws.shape[1]) for totals in self.levels.values()]
        self.log.clear()
        for totals in self.levels.values():
            totals.readings.clear()
        self.take(draws, c, levels)

    def take(self, draws: Floats, c: Calibration, levels: Iterable[Floats] = ()) -> None:
        """Add columns of code, deviation and weight, no more of them than there is `room` for.

        Each of the `levels` has a value for each draw.
        """
        for totals, at_each in zip(self.levels.values(), levels, strict=True):
            totals.row = totals.row_with(draws[0], draws[1], at_each, len(self.named))
        uniforms = self._uniform_draws(draws)
        self.sums, self.weight = self._sums_with(draws, uniforms).ravel(), draws.item(2, -1)
        if self.coins and uniforms:
            self.coins.take(draws, uniforms, c)
        self.room -= draws.shape[1]
        self.full = 3 * min(self.room, _PIECE)

    def checkpoint(self, progress: Floats, c: Calibration) -> None:
        """There is no room left: note the totals, and each stream's `progress`."""
        self.marks.append(checkpoint_row(self.sums.reshape(-1, _SUMS), self.weight))
        self.progress.append(progress)
        for totals in self.levels.values():
            totals.marks.append(totals.row)
        if self.marks.rows > _MOST_CHECKPOINTS:
            for table in (
                self.marks,
                self.progress,
                *(each.marks for each in self.levels.values()),
            ):
                table.thin()
            self.width *= 2
        self.room = self.width
        self.full = 3 * min(self.room, _PIECE)
        if self.coins and self.coins.changed:
            self.coins.update_cuts(self._open_indicator, c)

    def _open_indicator(self, branch: Branch, upper: bool) -> int | None:
        """It is named for what it stands for, so that it is the same input in all pooled copies."""
        names = list(self.named)
        side = "up to" if upper else "from"
        name = f"{names[branch.uniform]} {side} {names[branch.successor]}"
        if branch.state >= 0:
            name += f" after {names[branch.state]}"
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
        return self._sums_with(draws, self._uniform_draws(draws)), self.log[-1]

    def level_so_far(self, totals: LevelTotals) -> Floats:
        """The row of one of the `levels`, with the draws that wait in the log."""
        if not self.log:
            return totals.row
        codes, deviations, _ = self._logged()
        return totals.row_with(codes, deviations, totals.at_each(len(codes)), len(self.named))

    def _uniform_draws(self, draws: Floats) -> UniformDraws | None:
        return self.coins.uniform_draws(draws) if self.coins else None

    def _logged(self) -> Floats:
        # Several times as fast as `np.array`.
        return np.frombuffer(struct.pack(f"{len(self.log)}d", *self.log)).reshape(-1, 3).T

    def _sums_with(self, draws: Floats, uniforms: UniformDraws | None) -> Floats:
        codes, count = draws[0].astype(np.intp), len(self.named)
        d = np.minimum(np.maximum(draws[1], -1e20), 1e20)
        squares = d * d
        terms = (None, d, d * draws[2], squares, squares * squares)
        added: Floats = np.array([np.bincount(codes, term, count) for term in terms], float)
        if self.coins and uniforms:
            for code, x, n, weight in self.coins.sides(uniforms):
                added[:, code] += (n, n * x, x * weight, n * x**2, n * x**4)
        return self.sums.reshape(-1, _SUMS) + added.T


def checkpoint_row(sums: Floats, weight: float) -> Floats:
    """The weight, and then each input's three controls: the totals of d, d·w and d² − 1."""
    row = np.concatenate(([weight], sums[:, PLAIN:FOURTH_POWERS].ravel()))
    row[3::3] -= sums[:, COUNT]
    return row


def rescaled_sums(sums: Floats, codes: list[int], scales: Floats, inputs: int) -> Floats:
    """`sums` for a run with so many `inputs`, which has them under other codes, in other units."""
    table = np.zeros((inputs, _SUMS))
    table[codes] = sums.reshape(-1, _SUMS) * scales[:, None] ** np.array([0, 1, 1, 2, 4])
    return table.ravel()


def rescaled_checkpoints(rows: Floats, codes: list[int], scales: Floats, inputs: int) -> Floats:
    """Likewise for checkpoints. The totals of d² − 1 are of use only in the same unit."""
    table = np.zeros((len(rows), inputs, 3))
    table[:, codes] = rows[:, 1:].reshape(len(rows), -1, 3) * scales[:, None]
    return np.column_stack((rows[:, 0], table.reshape(len(rows), -1)))
