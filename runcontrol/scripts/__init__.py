"""A modeller's own script, as it is, as a model."""
