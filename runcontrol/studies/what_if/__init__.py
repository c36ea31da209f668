"""Scenarios of a model that never ends, on pools of copies that have the same seeds."""
