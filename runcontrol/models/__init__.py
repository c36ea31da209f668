"""Reference models with known answers, for the demo, the docs and the tests.

A journal's fingerprint of a model includes the bytecode and the defaults of the function, and the
global names that it uses. A change to any of these in a public function here keeps existing
journals from resuming. Its docstring and its comments are free to change.
"""
