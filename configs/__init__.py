"""Settings files that the demo and the docs use."""
