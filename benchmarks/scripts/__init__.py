"""What `runcontrol run` gives on unedited scripts, for docs/evidence/scripts.md."""

from benchmarks.common import ROOT

CASES = ROOT / "tests" / "cases" / "scripts"
PAGE = "evidence/scripts.md"
