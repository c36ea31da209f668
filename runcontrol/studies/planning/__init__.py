"""Planning a study from pilot runs: its warm-up, and how long and how many runs."""
