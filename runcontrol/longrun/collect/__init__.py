"""Keeping the output of one run in bounded memory. Nothing here judges it."""
