"""Answers from one short run."""
