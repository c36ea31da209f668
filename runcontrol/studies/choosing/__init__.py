"""Ranking and selection: choosing among scenarios."""
