"""The elasticities of a model that ends."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from runcontrol.core.report import Estimate
from runcontrol.core.rows import RowKey
from runcontrol.stats.arrays import Floats
from runcontrol.studies.comparison import PairedComparison
from runcontrol.studies.replications.mean import MeanOfRuns
from runcontrol.studies.replications.ratios import RatioOfSums
from runcontrol.studies.replications.rows import StudyRow
from runcontrol.studies.replications.settings import ComparisonSettings
from runcontrol.studies.sensitivity.moves import AS_GIVEN, Move, bend, goal_of_effects


class SensitivityOfRuns(PairedComparison):
    """An arc elasticity is a ratio of two sums over the runs."""

    def __init__(
        self, settings: ComparisonSettings, seed: int, names: Sequence[str], moves: Sequence[Move]
    ) -> None:
        super().__init__(settings, seed, names)
        self.moves, self._by_name = moves, dict(zip(names, self.tables, strict=True))

    def rows(self, *, only_important: bool = False) -> Iterator[StudyRow]:
        settings, keys = self.settings, self.row_keys()
        intervals = len(self.moves) * sum(map(settings.is_important, keys))
        for key in filter(settings.is_important, keys) if only_important else keys:
            effects = [self._effect(move, key) for move in self.moves]
            largest = max(abs(effect.value or 0.0) for effect in effects)
            goal = goal_of_effects(settings, key, intervals, largest)
            for move, effect in zip(self.moves, effects, strict=True):
                own = MeanOfRuns(effect.values, leverage=effect.leverage)
                yield StudyRow(move.key(key), goal, settings.is_important(key), own)
        plain = settings.replace(tightness=None, tolerance=None)
        for key in () if only_important else keys:
            given = self.table.estimator(key, important=False)
            yield StudyRow(key._replace(scenario=AS_GIVEN), plain.goal(key, 1), False, given)

    def findings(self, estimates: Mapping[RowKey, Estimate]) -> tuple[str, ...]:
        return ()

    def bend_of(self, move: Move, row: RowKey) -> tuple[float, float]:
        """How much the response bends, and the standard error of that."""
        results = self._results(move, row)
        if len(results) < 3 or results.shape[1] < 2:
            return 0.0, 0.0
        value, gradient = bend(results.mean(axis=1))
        return value, float((gradient @ results).std(ddof=1)) / math.sqrt(results.shape[1])

    def _results(self, move: Move, row: RowKey) -> Floats:
        """A row for each scenario of the move, from the lowest, and a column for each run."""
        return np.array([self._by_name[name].estimator(row).values for name in move.scenarios])

    def _effect(self, move: Move, row: RowKey) -> RatioOfSums:
        before, after = self._results(move, row)[[0, -1]]
        step = 2 * (move.high - move.low) / (move.high + move.low)
        gaps = np.where(np.isclose(before, after, 1e-12, 0), 0.0, after - before)
        return RatioOfSums(gaps / step, (before + after) / 2, self.settings.calibration)
