"""A scenario that is plainly too bad need not be run until it settles."""

import math

import numpy as np

from runcontrol.core.rows import RowKey, limits_of
from runcontrol.stats.arrays import Floats
from runcontrol.stats.intervals import t_quantile
from runcontrol.studies.pooling.plan import TRIAL_COPIES
from runcontrol.studies.what_if.blocks import BlockOutput
from runcontrol.studies.what_if.overload import parts_of
from runcontrol.studies.what_if.scenario_pool import ScenarioPool
from runcontrol.studies.what_if.timeline import BLOCKS, ProductBlocks


def late_values(pool: ScenarioPool, row: RowKey) -> Floats:
    """The row's value in the later half of each copy so far."""
    settings, values = pool.settings, []
    limits = limits_of(settings.rows(row.product))
    for blocks in _blocks_of(pool, row.product):
        half = BlockOutput([blocks], [BLOCKS // 2], limits, settings.confidence, pool.calibration)
        values.append(half.value_of(row))
    return np.array([value for value in values if value is not None])


def plainly_fails(pool: ScenarioPool, row: RowKey, sign: int, level: float) -> bool:
    """Whether the row is under the `level` (`sign` 1) or over it (−1), and is not getting better.

    The copies are independent, so Student's test on them holds however long the memory is.
    """
    margins = sign * (late_values(pool, row) - level)
    if len(margins) < (2 if pool.rise else TRIAL_COPIES):
        return False
    risk = (1 - pool.settings.confidence) / pool.calibration.looks
    arm = t_quantile(1 - risk, len(margins) - 1) * margins.std(ddof=1) / math.sqrt(len(margins))
    halves = np.array([parts_of(blocks.totals, 2) for blocks in _blocks_of(pool, row.product)])
    # A share within a limit falls as its values rise.
    gain = np.diff(halves).mean() * (-sign if row.statistic == "share" else sign)
    return bool(margins.mean() + arm < 0 and gain <= 0)


def _blocks_of(pool: ScenarioPool, product: str) -> list[ProductBlocks]:
    timelines = (made.timeline for made in pool.made.values())
    return [own.products[product] for own in timelines if own and product in own.products]
