"""Saved output: tables as text, Excel or Parquet, and frames. Needs the `files` extra."""

from runcontrol.tools.extras import require

require("polars", "files")

from runcontrol.files.analysis import analyze_file, read_runs  # noqa: E402

__all__ = ["analyze_file", "read_runs"]
