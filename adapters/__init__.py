"""An adapter for each simulator, and the names that a new adapter builds on."""

from runcontrol.adapters.base import Adapter
from runcontrol.adapters.run_loop import Simulator
from runcontrol.adapters.waits import Wait
from runcontrol.longrun.collect.schedule import PendingTimer, Place

__all__ = ["Adapter", "PendingTimer", "Place", "Simulator", "Wait"]
