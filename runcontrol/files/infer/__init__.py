"""Guesses at what the options leave open: the header, the runs, the clock and rows of totals."""
