"""Stopping rules, behind the protocol in `base`."""
