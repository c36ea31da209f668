"""The way from a raw observation to the series that a rule judges."""
