"""Run control for a simulator in any language that prints `product,value` lines."""

from runcontrol.adapters.process.adapter import FLUSH_HINT as FLUSH_HINT
from runcontrol.adapters.process.adapter import ProcessAdapter

__all__ = ["ProcessAdapter"]
