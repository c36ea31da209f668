"""The order in which scenarios are tried, to find the first that meets some targets."""


class SearchOrder:
    """Among `count` scenarios, numbered from 0. It knows only which of those tried have met.

    They are tried in order. If they are `monotone`, so that all after one that meets do too, they
    are searched `by_halves` instead, until the results contradict that.

    Examples
    --------
    >>> order, tried = SearchOrder(100, monotone=True), []
    >>> while (scenario := order.next()) is not None:
    ...     tried.append(scenario)
    ...     order.record(scenario, meets=scenario >= 60)
    >>> tried, order.first
    ([50, 75, 63, 57, 60, 59], 60)
    """

    def __init__(self, count: int, monotone: bool) -> None:
        self.count, self.by_halves = count, monotone
        self.met: dict[int, bool] = {}

    @property
    def first(self) -> int | None:
        """The first that has met. It is the answer once there is no `next`."""
        return min((scenario for scenario, meets in self.met.items() if meets), default=None)

    def next(self) -> int | None:
        """The scenario to try now, or `None` if the search is over. Asking changes nothing."""
        end = self.count if self.first is None else self.first
        if not self.by_halves:
            return next((scenario for scenario in range(end) if scenario not in self.met), None)
        start = self._last_failed + 1
        if start < end:
            return (start + end) // 2
        # Scenarios that are listed from best to worst would otherwise all seem to fail.
        if self.first is None and 0 not in self.met:
            return 0
        return None

    def record(self, scenario: int, meets: bool) -> None:
        """One that meets before one that does not contradicts the order by itself."""
        self.met[scenario] = meets
        if self.first is not None and self.first < self._last_failed:
            self.contradicted()

    def contradicted(self) -> None:
        """The scenarios are not monotone after all, so try those that were skipped, in order."""
        self.by_halves = False

    @property
    def _last_failed(self) -> int:
        return max((scenario for scenario, meets in self.met.items() if not meets), default=-1)
