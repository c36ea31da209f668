"""A percentile, as in the row "wait p95"."""

from runcontrol.core.statistics.base import Estimator, Output, Statistic


class Percentile(Statistic):
    name = "percentile"
    setting = "percentiles"
    symbol = "p"

    def estimator(self, output: Output[Estimator], at: float) -> Estimator:
        return output.percentile(at / 100)

    def meaning(self, at: float, of: str) -> str:
        return f"the value that {at:.15g}% of {of} is at or under"

    def check(self, at: float) -> None:
        if 1 <= at < 100:
            return
        hint = ""
        if 0.01 <= at < 1:
            hint = f" For {100 * at:g}%, write {100 * at:g}."
        elif at == 100:
            hint = " A maximum has no interval: it grows with the run."
        raise ValueError(f"must be at least 1 and under 100, got {at:g}.{hint}")

    def ranks(self, at: float) -> tuple[float, ...]:
        return (at / 100,)
