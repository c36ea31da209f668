"""Ways to show a report: text, tables, plots and a page."""
