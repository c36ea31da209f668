"""Choosing among scenarios. `choose` is at the top level."""
