"""One steady-state answer from independent copies of a model."""
