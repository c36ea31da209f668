"""The ways to choose a run length, tried side by side on one model."""
