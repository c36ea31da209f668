"""Tells a running simulation when it has run long enough."""

from runcontrol._moved import keep_old_names as _keep_old_names
from runcontrol._version import VERSION as __version__
from runcontrol.analyzer import OutputAnalyzer, Signal
from runcontrol.choosing.study import choose
from runcontrol.pooling.study import run_pooled
from runcontrol.replications.comparison import compare
from runcontrol.replications.study import replicate
from runcontrol.report import Ending, Estimate, Report, Status
from runcontrol.savings import measure_savings
from runcontrol.settings import Settings

__all__ = [
    "Ending",
    "Estimate",
    "OutputAnalyzer",
    "Report",
    "Settings",
    "Signal",
    "Status",
    "__version__",
    "choose",
    "compare",
    "measure_savings",
    "replicate",
    "run_pooled",
]

_keep_old_names()
