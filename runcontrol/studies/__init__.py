"""Answers from many runs, which the engine makes."""
