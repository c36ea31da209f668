"""SimPy models whose long-run answer is exact, from queueing theory or a Markov chain."""
