"""The bank of Law and Kelton (1991): five tellers, one queue, and a day that ends by itself."""

import heapq

import numpy as np

__all__ = ["day"]


def day(
    rng: np.random.Generator, *, tellers: int = 5, minutes: float = 480, present: int = 0
) -> dict[str, float]:
    """One day's average "delay" in the queue, in minutes, and the number "served".

    A customer comes every minute and needs four, on average. The doors close after `minutes`,
    and whoever is inside is served. `present` customers are inside at the start: they keep the
    tellers busy but are not counted. "inside" is how many there are when the doors close.

    Examples
    --------
    >>> sorted(day(np.random.default_rng(1)))
    ['delay', 'inside', 'served']
    """
    if tellers < 1:
        raise ValueError(f"tellers must be at least 1, got {tellers!r}.")
    arrivals = np.sort(rng.uniform(0, minutes, rng.poisson(minutes))).tolist()
    services = rng.exponential(4, present + len(arrivals)).tolist()
    free, delays, inside = [0.0] * tellers, [], 0
    for arrival, service in zip([0.0] * present + arrivals, services, strict=True):
        begins = max(free[0], arrival)
        heapq.heapreplace(free, begins + service)
        delays.append(begins - arrival)
        inside += begins + service > minutes
    served = len(arrivals)
    return {"delay": sum(delays[present:]) / max(served, 1), "served": served, "inside": inside}
