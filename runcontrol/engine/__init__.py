"""Making many runs: seeds, workers, the journal and failures. It does no statistics."""
