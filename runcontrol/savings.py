"""What stopping by rule saves on a model, against the usual ways to choose a run length."""

from runcontrol.studies.savings.outcomes import Outcome, Savings, measure_savings

__all__ = ["Outcome", "Savings", "measure_savings"]
