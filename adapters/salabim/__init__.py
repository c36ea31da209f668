"""Run control for salabim models, with or without `yield`."""

from runcontrol.adapters.salabim.adapter import SalabimAdapter

__all__ = ["SalabimAdapter"]
