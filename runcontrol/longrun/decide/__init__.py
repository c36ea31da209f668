"""From the output of one run, or of a pool, to intervals and the decision to stop."""
