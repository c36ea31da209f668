"""Studies made of many runs. `replicate` and `compare` are at the top level."""

from runcontrol.core.report import StudyReport
from runcontrol.engine.errors import RunError
from runcontrol.engine.seeds import generator_for
from runcontrol.studies.planning.campaign import (
    Campaign,
    VarianceLaw,
    bernoulli_variance,
    fit_variance_law,
    markov_variance,
)
from runcontrol.studies.planning.welch import BiasTest, Welch, collect, schruben_test, welch
from runcontrol.studies.replications.summarize import runs_needed, summarize

__all__ = [
    "BiasTest",
    "Campaign",
    "RunError",
    "StudyReport",
    "VarianceLaw",
    "Welch",
    "bernoulli_variance",
    "collect",
    "fit_variance_law",
    "generator_for",
    "markov_variance",
    "runs_needed",
    "schruben_test",
    "summarize",
    "welch",
]
