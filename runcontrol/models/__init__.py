"""Reference models with known answers, for the demo, the docs and the tests."""
