"""Run control for Ciw networks."""

from runcontrol.adapters.ciw.adapter import CiwAdapter

__all__ = ["CiwAdapter"]
