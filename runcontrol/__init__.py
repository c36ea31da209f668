"""Tells a running simulation when it has run long enough."""

from runcontrol._moved import keep_old_names as _keep_old_names
from runcontrol._version import VERSION as __version__
from runcontrol.core.report import Ending, Estimate, Report, Status
from runcontrol.core.settings import Settings
from runcontrol.longrun.analyzer import OutputAnalyzer, Signal
from runcontrol.savings import measure_savings
from runcontrol.scripts.script import Script
from runcontrol.studies.choosing.choose import choose
from runcontrol.studies.comparison import compare
from runcontrol.studies.long_run import LongRun
from runcontrol.studies.pooling.run_pooled import run_pooled
from runcontrol.studies.replications.replicate import replicate
from runcontrol.studies.sensitivity.sensitivity import sensitivity

__all__ = [
    "Ending",
    "Estimate",
    "LongRun",
    "OutputAnalyzer",
    "Report",
    "Script",
    "Settings",
    "Signal",
    "Status",
    "__version__",
    "choose",
    "compare",
    "measure_savings",
    "replicate",
    "run_pooled",
    "sensitivity",
]

_keep_old_names()
