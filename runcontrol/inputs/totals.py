"""The model's random draws, each less its known mean, as running totals in bounded memory."""

import re
import struct
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from runcontrol.core.calibration import Calibration
from runcontrol.inputs.branch_probabilities import Branch, BranchLearner, CutSides
from runcontrol.inputs.levels import DRAWS_A_READING, LevelTotals
from runcontrol.inputs.pieces import JoinedPieces, Piece, after_each
from runcontrol.stats.arrays import Floats, no_values
from runcontrol.tools.stored import GrowingTable, Stored, Unsaved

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
    mean
        The largest mean among its first draws, or 0 where that is not known.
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
    mean: float = 0.0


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
    backlog
        The pieces that were `put_off`, and the calibration for each. Until `catch_up`, they are
        missing from the sums, the checkpoints and the branches. `so_far` catches up.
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
    backlog: Unsaved[tuple[Piece, Calibration]] = field(default_factory=list)

    def __post_init__(self) -> None:
        # Nothing may rest on the order of a saved file's keys.
        self.named = dict(sorted(self.named.items(), key=lambda pair: pair[1].code))
        self.levels = dict(sorted(self.levels.items()))

    def open(self, name: str, scale: float, *, exact: bool) -> Input:
        self.catch_up()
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
        self.catch_up()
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
        self.catch_up()
        if self.log:
            self.flush(c)
        for totals in self.levels.values():
            totals.readings.clear()
        self.width, room = (max(round(n * share), 1) for n in (self.width, self.room))
        self._make_room(room)

    def flush(self, c: Calibration) -> None:
        """Only when the log is full, so that the sums never depend on who looked, and when."""
        draws, levels = self._empty_log()
        self.take(draws, c, levels)

    @property
    def can_put_off(self) -> bool:
        """Whether the log ends at a checkpoint that can wait to be summed with later ones."""
        waiting = len(self.backlog) + 1
        return (
            len(self.log) == 3 * self.room
            and waiting * self.width < _PIECE
            and self.marks.rows + waiting <= _MOST_CHECKPOINTS
        )

    def put_off(self, progress: Sequence[float], c: Calibration) -> None:
        """As `flush` and then `checkpoint`, but the work is left to `catch_up`."""
        self.backlog.append((Piece(*self._empty_log(), progress), c))
        self._make_room(self.width)

    def catch_up(self) -> None:
        if self.backlog:
            pieces, calibrations = zip(*self.backlog, strict=True)
            self.backlog.clear()
            self._add(pieces, calibrations[-1])

    def take(self, draws: Floats, c: Calibration, levels: Iterable[Floats] = ()) -> None:
        """Add columns of code, deviation and weight, no more of them than there is `room` for.

        Each of the `levels` has a value for each draw.
        """
        self.catch_up()
        self._add([Piece(draws, list(levels))], c)
        self._make_room(self.room - draws.shape[1])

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
        self._make_room(self.width)
        self._update_cuts(c)

    def _make_room(self, draws: int) -> None:
        self.room, self.full = draws, 3 * min(draws, _PIECE)

    def _add(self, pieces: Sequence[Piece], c: Calibration) -> None:
        """Either all the pieces end at a checkpoint, or there is one that does not."""
        draws, at_checkpoints = JoinedPieces(pieces), pieces[0].progress is not None
        sides = self._learn_branches(draws, c, at_checkpoints=at_checkpoints)
        sums, weights = self._sums_with(draws, sides), draws.weights[draws.ends]
        self.sums, self.weight = sums[-1].flatten(), weights.item(-1)
        if at_checkpoints:
            self.marks.extend(checkpoint_row(sums, weights))
            self.progress.extend(np.array([piece.progress for piece in pieces], float))
        of_levels = zip(*(piece.levels for piece in pieces), strict=True)
        for totals, at_each in zip(self.levels.values(), of_levels, strict=True):
            rows = totals.rows_with(draws, np.concatenate(at_each), len(self.named))
            totals.row = rows[-1].copy()
            if at_checkpoints:
                totals.marks.extend(rows)

    def _learn_branches(
        self, draws: JoinedPieces, c: Calibration, *, at_checkpoints: bool
    ) -> Iterable[CutSides]:
        """Gives the sides of the cuts as those stood before each piece was learnt from."""
        if not self.coins:
            return ()
        uniforms, thresholds = self.coins.uniform_draws(draws), []
        for tosses in self.coins.take(draws, uniforms):
            thresholds.append(self.coins.thresholds())
            for toss in tosses:
                self.coins.note(toss, c)
            if at_checkpoints:
                self._update_cuts(c)
        return self.coins.sides(draws, uniforms, thresholds)

    def _update_cuts(self, c: Calibration) -> None:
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
        self.catch_up()
        if not self.log:
            return self.sums.reshape(-1, _SUMS), self.weight
        draws = JoinedPieces([Piece(self._logged())])
        sides: Iterable[CutSides] = ()
        if self.coins:
            uniforms = self.coins.uniform_draws(draws)
            sides = self.coins.sides(draws, uniforms, [self.coins.thresholds()])
        return self._sums_with(draws, sides)[0], self.log[-1]

    def level_so_far(self, totals: LevelTotals) -> Floats:
        """The row of one of the `levels`, with the draws that wait in the log."""
        self.catch_up()
        if not self.log:
            return totals.row
        draws = JoinedPieces([Piece(self._logged())])
        return totals.rows_with(draws, totals.at_each(len(draws.codes)), len(self.named)).ravel()

    def _logged(self) -> Floats:
        # Several times as fast as `np.array`.
        return np.frombuffer(struct.pack(f"{len(self.log)}d", *self.log)).reshape(-1, 3).T

    def _empty_log(self) -> tuple[Floats, list[Floats]]:
        """Gives its draws, and each level at each of them."""
        draws = self._logged()
        levels = [totals.at_each(draws.shape[1]) for totals in self.levels.values()]
        self.log.clear()
        for totals in self.levels.values():
            totals.readings.clear()
        return draws, levels

    def _sums_with(self, draws: JoinedPieces, sides: Iterable[CutSides]) -> Floats:
        """The sums of each input after each piece."""
        d = np.minimum(np.maximum(draws.deviations, -1e20), 1e20)
        squares = d * d
        terms = (None, d, d * draws.weights, squares, squares * squares)
        added = draws.totals(terms, len(self.named))
        for code, x, n, weight in sides:
            added[:, code] = np.sum((n, n * x, x * weight, n * x**2, n * x**4), axis=2).T
        return after_each(self.sums.reshape(-1, _SUMS), added)


def checkpoint_row(sums: Floats, weight: float | Floats) -> Floats:
    """The weight, and then each input's three controls: the totals of d, d·w and d² − 1.

    Given the sums and the weight at each of several checkpoints, it gives a row for each.
    """
    controls = sums[..., PLAIN:FOURTH_POWERS].copy()
    controls[..., -1] -= sums[..., COUNT]
    weights = np.asarray(weight)[..., None]
    return np.concatenate((weights, controls.reshape(*sums.shape[:-2], -1)), axis=-1)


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
