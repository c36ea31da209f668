"""What one run, a pool and a study share: settings, rows, statistics, verdicts and reports."""
