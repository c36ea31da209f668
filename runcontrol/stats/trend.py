"""How far the start of a series lies from the rest."""

import numpy as np

from runcontrol.stats.arrays import Floats


def trend_of(values: Floats) -> float:
    """A weighted sum that is 0 on average for a steady series, and positive for one that rises.

    The weights are those of Schruben, Singh and Tierney (1983), under which the first values count
    most. They are scaled so that it gives the bias of the series' mean or more: twice the bias
    from a start that fades at once, and for a steady rise, the gap to the mean of the second half.
    """
    left = 1 - (np.arange(len(values)) + 0.5) / len(values)
    return float((values.mean() - values) @ (3 * left**2)) / len(values)
