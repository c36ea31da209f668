"""Run control for SimPy models."""

from runcontrol.adapters.simpy.adapter import SimPyAdapter

__all__ = ["SimPyAdapter"]
