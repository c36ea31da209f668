"""The elasticities of a model that ends."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from runcontrol.core.report import Estimate
from runcontrol.core.rows import RowKey
from runcontrol.stats.arrays import Floats, no_values
from runcontrol.studies.comparison import PairedComparison
from runcontrol.studies.replications.mean import MeanOfRuns
from runcontrol.studies.replications.rows import StudyRow
from runcontrol.studies.replications.settings import ComparisonSettings
from runcontrol.studies.sensitivity.moves import AS_GIVEN, Move, bend, elasticity, goal_of_effects


class SensitivityOfRuns(PairedComparison):
    """An elasticity is a smooth function of the scenarios' means, so the delta method serves."""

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
                yield StudyRow(move.key(key), goal, settings.is_important(key), effect)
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

    def _effect(self, move: Move, row: RowKey) -> MeanOfRuns:
        """A number for each run, whose mean is the elasticity and whose spread gives its error."""
        results = self._results(move, row)
        if not results.size:
            return MeanOfRuns(no_values())
        value, gradient = elasticity(move, list(move.scenarios.values()), results.mean(axis=1))
        # The gradient is at right angles to the means, since the unit of the results cancels.
        values = value + gradient @ results
        rounding = 1e-12 * float(np.abs(gradient) @ np.abs(results).max(axis=1))
        if np.ptp(values) <= rounding:
            values = np.full(len(values), value if abs(value) > rounding else 0.0)
        return MeanOfRuns(values)
