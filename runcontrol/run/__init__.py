"""One long run behind `OutputAnalyzer`: its state, its report and its file."""
