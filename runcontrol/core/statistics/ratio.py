"""A ratio of two sums, such as a fill rate."""

from runcontrol.core.statistics.base import Estimator, Output, Statistic


class Ratio(Statistic):
    name = "ratio"

    def estimator(self, output: Output[Estimator], at: float) -> Estimator:
        return output.ratio()

    def meaning(self, at: float, of: str) -> str:
        return "one sum over another"
