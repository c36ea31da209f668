"""What a statistic is, and what it may ask of a product's output."""

from collections.abc import Callable
from typing import Protocol, TypeVar

from runcontrol.stats.arrays import Floats
from runcontrol.stats.ranks import EmpiricalDistribution

# One run, a pool and a study each have their own kind of estimator, which gives the interval.
Estimator = TypeVar("Estimator", covariant=True)
# A number for each of some values, given the distribution of all values.
Score = Callable[[Floats, EmpiricalDistribution], Floats]


class Output(Protocol[Estimator]):
    """The output of one product, past its warm-up: from one run, a pool or a study."""

    def mean(self) -> Estimator: ...

    def ratio(self) -> Estimator:
        """The sum of the numerators over that of the denominators."""

    def percentile(self, rank: float) -> Estimator:
        """The least value that this share of all is at or under."""

    def share(self, limit: float) -> Estimator:
        """The share of all that is at or under the limit."""

    def mean_of(self, score: Score) -> Estimator:
        """The mean of a score of each value.

        This serves any smooth statistic: let the score be the statistic plus its influence
        function (Hampel, 1974).
        """


class Statistic:
    """Something to estimate from a product's output. `name` goes into `Estimate.statistic`.

    One with a `setting` is asked for with a number, `at`. Its row is named by the product, a
    space, its `symbol` and that number.
    """

    name: str
    setting = ""
    symbol = ""

    def estimator(self, output: Output[Estimator], at: float) -> Estimator:
        raise NotImplementedError

    def meaning(self, at: float, of: str) -> str:
        """What a row is, in words. It is `of` "all" values, or of "the time" for a level."""
        return ""

    def check(self, at: float) -> None:
        """Raises a `ValueError` for a number that cannot be asked for."""

    def ranks(self, at: float) -> tuple[float, ...]:
        """The ranks, from 0 to 1, near which the distribution must be kept most finely."""
        return ()

    def limits(self, at: float) -> tuple[float, ...]:
        """The limits for which the share at or under them must be counted exactly."""
        return ()
