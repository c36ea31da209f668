"""Keeps the manual true. `python dev.py docs --help` says how to use it."""
