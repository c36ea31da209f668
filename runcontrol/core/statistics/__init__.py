"""What can be estimated. A new statistic is a file here, and a line in `STATISTICS`."""

from runcontrol.core.statistics.base import Statistic
from runcontrol.core.statistics.mean import Mean
from runcontrol.core.statistics.percentile import Percentile
from runcontrol.core.statistics.ratio import Ratio
from runcontrol.core.statistics.share import Share

STATISTICS: list[Statistic] = [
    Mean(),
    Ratio(),
    Percentile(),
    Share(),
]

BY_NAME = {statistic.name: statistic for statistic in STATISTICS}
# Those that a setting asks for, as further rows beside a product's mean.
DERIVED = [statistic for statistic in STATISTICS if statistic.setting]
