"""The mean, which every product has unless it is a ratio."""

from runcontrol.core.statistics.base import Estimator, Output, Statistic


class Mean(Statistic):
    name = "mean"

    def estimator(self, output: Output[Estimator], at: float) -> Estimator:
        return output.mean()
