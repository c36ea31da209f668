"""One module for each simulator, and the two names that a new adapter builds on."""

from runcontrol.adapters.base import Adapter, Simulator

__all__ = ["Adapter", "Simulator"]
