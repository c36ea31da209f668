"""Kim and Nelson's fully sequential procedure (2001), as a yardstick."""

import numpy as np


def kim_nelson(results, tolerance, first=24, risk=0.05):
    """The row chosen as the highest, and the total runs. `results` has a row for each scenario."""
    count = len(results)
    h2 = (first - 1) * ((2 * risk / (count - 1)) ** (-2 / (first - 1)) - 1)
    start = results[:, :first]
    room = h2 * (start[:, None] - start).var(axis=2, ddof=1) / (2 * tolerance)
    sums, field, runs, total = results.cumsum(axis=1), np.arange(count), first, 0
    while len(field) > 1 and runs < results.shape[1]:
        # Twenty runs at a time, up to the first at which any drops out.
        counts = np.arange(runs, min(runs + 20, results.shape[1] + 1))
        now = sums[field][:, counts - 1]
        allowed = np.maximum(room[np.ix_(field, field)][..., None] - tolerance * counts / 2, 0)
        out = (now[None] - now[:, None] > allowed).any(axis=1)
        step = int(out.any(axis=0).argmax()) if out.any() else -1
        runs = int(counts[step])
        total += runs * int(out[:, step].sum())
        field = field[~out[:, step]]
    return int(field[0]), total + runs * len(field)
