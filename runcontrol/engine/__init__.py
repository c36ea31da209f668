"""Making many runs: seeds, workers, the journal and failures. It judges nothing."""
