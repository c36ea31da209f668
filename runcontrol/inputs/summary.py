"""What the draws so far say of each input, and the control variates that they give."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from runcontrol.core.calibration import Calibration
from runcontrol.inputs.control_variates import OF_STATE, Columns, stale_inputs
from runcontrol.inputs.totals import (
    COUNT,
    FOURTH_POWERS,
    PLAIN,
    SQUARES,
    InputTotals,
    checkpoint_row,
    shared_name,
)
from runcontrol.stats.arrays import Floats
from runcontrol.stats.intervals import z_quantile
from runcontrol.tools.formatting import number
from runcontrol.tools.stored import GrowingTable


class InputSummary:
    """What the draws so far say of each input, and the control variates that they give.

    Attributes
    ----------
    errors, wrong
        How far each input's draws lie from its stated mean on average, and whether that is beyond
        chance.
    spreads
        The root mean square of its deviations, in its own unit.
    wrong_spread
        Whether that differs from its stated standard deviation beyond chance.
    large
        About how many draws make up most of its variance.
    unshown
        Whether it has shown under half of its known standard deviation.
    """

    def __init__(self, inputs: InputTotals, c: Calibration) -> None:
        sums, weight = inputs.so_far()
        self.calibration = c
        self.inputs, self.named, self.sums = inputs, inputs.named, sums
        self.now, self.counts = checkpoint_row(sums, weight), sums[:, COUNT]
        self.often_drawn = self.counts >= c.fewest_batches
        means = sums[:, PLAIN] / np.maximum(self.counts, 1)
        noise = np.sqrt(np.maximum(sums[:, SQUARES] - means * sums[:, PLAIN], 0))
        self.exact = np.array([source.exact for source in inputs.named.values()], bool)
        # Draws that have not yet shown their known spread are judged by that.
        noise = np.maximum(noise, np.sqrt(self.counts) * self.exact)
        self.unshown = self.exact & (4 * sums[:, SQUARES] < self.counts)
        limit = z_quantile(1 - c.false_alarms / max(len(sums), 1))
        scales = np.array([source.scale for source in inputs.named.values()])
        self.errors = means * scales
        self.spreads = np.sqrt(sums[:, SQUARES] / np.maximum(self.counts, 1)) * scales
        self.wrong = (np.abs(sums[:, PLAIN]) > limit * noise) & (np.abs(means) > 1e-13)
        self.wrong &= self.often_drawn
        excess = sums[:, SQUARES] - self.counts
        scatter = sums[:, FOURTH_POWERS] - sums[:, SQUARES] ** 2 / np.maximum(self.counts, 1)
        by_chance = limit * np.sqrt(np.maximum(scatter, 0)) + 1e-9 * self.counts
        self.wrong_spread = self.exact & self.often_drawn & (np.abs(excess) > by_chance)
        self.large = sums[:, SQUARES] ** 2 / np.maximum(sums[:, FOURTH_POWERS], 1e-300)

    @property
    def still_drawn(self) -> NDArray[np.bool_]:
        """Whether each input has been drawn in the later half of the run."""
        earlier, halfway = self.inputs.marks, np.zeros(len(self.now))
        if earlier.rows:
            halfway[: earlier.columns] = earlier.values[earlier.rows // 2]
        changed: NDArray[np.bool_] = (self.now != halfway)[1::3]
        return changed

    @property
    def usual(self) -> NDArray[np.bool_]:
        """Whether each input is among those that are drawn most."""
        return np.asarray(4 * self.counts >= self.counts.max(initial=0))

    @property
    def lumpy(self) -> NDArray[np.bool_]:
        """Whether each input owes most of its variance to a few large draws."""
        return np.asarray((self.large > 0) & (self.counts > self.calibration.lumpy * self.large))

    @property
    def unseen(self) -> Floats:
        """The share of each input's variance that may be owed to larger draws than have come.

        That of a rare branch is lumpy too, but has no larger value to come.
        """
        few = self.calibration.large_draws
        drawn = np.array([not source.derived for source in self.named.values()], bool)
        return np.asarray((self.lumpy & drawn) * few / np.maximum(self.large, few))

    @property
    def have_sizes(self) -> NDArray[np.bool_]:
        """Whether the size of each input's draws says something, as that of a coin's does not."""
        return np.array([not (s.coin or s.ignored) for s in self.named.values()], bool)

    @property
    def peaks(self) -> Floats:
        """How far each input's large draws lie from its mean: for an exponential one, 3 means."""
        return np.asarray(self.spreads * np.sqrt(self.counts / np.maximum(self.large, 1)))

    @property
    def dwarfing(self) -> NDArray[np.bool_]:
        """Whether its large draws keep coming and dwarf the usual ones, as a repair does work."""
        sized = (self.spreads > 0) & self.have_sizes
        least_usual = self.spreads[sized & self.usual].min(initial=np.inf)
        far_above = self.peaks > self.calibration.far * least_usual
        return np.asarray(sized & self.still_drawn & far_above)

    def with_alike(self, counts: Floats) -> Floats:
        """Each input's count, with those of the other objects that draw alike at its line.

        Ten like machines show what a repair does as soon as one that fails ten times as often.
        An object that draws far more often is another thing, as work is beside repairs.
        """
        groups: dict[tuple[str, float], list[int]] = {}
        for name, source in self.named.items():
            groups.setdefault((shared_name(name), source.scale), []).append(source.code)
        together = counts.copy()
        for codes in groups.values():
            if len(codes) > 1:
                draws = self.counts[codes]
                alike = draws <= self.calibration.far * draws[:, None]
                together[codes] = np.where(counts[codes] > 0, alike @ counts[codes], 0)
        return together

    def progress(self, name: str, now: float) -> Floats:
        """How far a stream had come at each checkpoint, and `now`."""
        table, stream = self.inputs.progress, [*self.inputs.followed, name].index(name)
        earlier = table.values[:, stream] if stream < table.columns else np.zeros(table.rows)
        return np.append(earlier, now)

    @property
    def checkpoints(self) -> Floats:
        """The row of each checkpoint, and one for now."""
        return _with_row(self.inputs.marks, self.now, len(self.now))

    @property
    def level_checkpoints(self) -> dict[str, Floats]:
        """Likewise for each level that weights the draws."""
        inputs, width = self.inputs, 1 + len(self.named)
        return {
            name: _with_row(totals.marks, inputs.level_so_far(totals), width)
            for name, totals in inputs.levels.items()
        }

    @cached_property
    def columns(self) -> Columns:
        """The controls, with their running totals at each checkpoint and now."""
        return self.controls(self.checkpoints, self.level_checkpoints.values())

    def controls(self, checkpoints: Floats, levels: Iterable[Floats]) -> Columns:
        """The controls at some `checkpoints`, at which the `levels` have those rows.

        Each weight and its square are among them, since they do not grow either. They account
        for the luck that is still on its way to the output when a row ends.
        """
        idle = np.array([source.idle for source in self.named.values()], bool)
        usable = np.flatnonzero(~self.wrong & self.often_drawn & ~idle)
        swings = usable[self.exact[usable] & ~self.wrong_spread[usable]]
        plain = checkpoints[:, 1 + 3 * usable]
        in_process = np.column_stack((checkpoints[:, 0], checkpoints[:, 2::3]))
        totals, inputs = [], []
        for rows in (in_process, *levels):
            later = rows[len(rows) // 2 :, 0]
            weights = rows[:, :1] - later.mean()
            # A draw matters a little even in an empty model, and a weight's zero may lie anywhere.
            zero = later.mean() - self.calibration.weight_offset * (later.std() or 1.0)
            totals += [rows[:, 1 + usable] - zero * plain, weights, weights**2]
            inputs += [usable, np.full(2, OF_STATE)]
        each = len(usable) + 2
        weighted_by = np.repeat(np.arange(len(inputs) // 2), each)
        codes = np.concatenate([*inputs, usable, swings])
        unseen = dict(enumerate(self.unseen))
        return Columns(
            totals=np.hstack([*totals, plain, checkpoints[:, 3 + 3 * swings]]),
            inputs=codes,
            levels=np.pad(weighted_by, (0, len(usable) + len(swings))),
            main=np.arange(len(codes)) < each,
            stated=np.isin(codes, [each.code for each in self.named.values() if each.stated]),
            squares=np.arange(len(codes)) >= len(codes) - len(swings),
            unseen=np.array([unseen.get(code, 0.0) for code in codes]),
        )

    def notes(self) -> Iterator[str]:
        found = self.inputs.generators
        if found:
            noun = "generator" if found == 1 else "generators"
            yield f"watch_random found {found:,} {noun} in what it was given."

    def warnings(self, columns: Columns) -> Iterator[str]:
        """One for each input that is left out of a fit to `columns`, or whose stated sd is."""
        stale = stale_inputs(np.diff(columns.totals, axis=0), columns, self.calibration)
        for name, source in self.named.items():
            if source.derived:
                continue
            spread = float(self.spreads[source.code])
            if self.wrong[source.code]:
                error = float(self.errors[source.code])
                side = "above" if error > 0 else "below"
                yield (
                    f"The input {name!r} is dropped: its draws are {number(abs(error))} {side} the "
                    "stated mean on average, which is beyond chance. Check that mean, and that "
                    "every draw is observed and independent."
                )
            elif source.code in stale:
                yield (
                    f"The input {name!r} is dropped: its draws depend on what came before them. "
                    "Give each generator a seed of its own, and observe a draw before its effect."
                )
            # Too small a spread is no sign of a mistake: a long tail is slow to show.
            elif self.wrong_spread[source.code] and spread > source.scale:
                yield (
                    f"The sd of the input {name!r} is not used: its draws have {number(spread)}, "
                    f"which is beyond chance for the stated {number(source.scale)}."
                )


def _with_row(earlier: GrowingTable, now: Floats, width: int) -> Floats:
    rows = np.zeros((earlier.rows + 1, width))
    rows[:-1, : earlier.columns], rows[-1, : len(now)] = earlier.values, now
    return rows
