"""Watching a model's random generator, so that each place that draws becomes an input."""
