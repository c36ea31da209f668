"""The share at or under a limit, as in the row "wait <= 240"."""

from runcontrol.core.statistics.base import Estimator, Output, Statistic


class Share(Statistic):
    name = "share"
    setting = "within"
    symbol = "<= "

    def estimator(self, output: Output[Estimator], at: float) -> Estimator:
        return output.share(at)

    def meaning(self, at: float, of: str) -> str:
        return f"the share of {of} that is at or under {at:,.15g}"

    def limits(self, at: float) -> tuple[float, ...]:
        return (at,)
