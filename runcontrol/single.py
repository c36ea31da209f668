"""Answers from one short run: intervals, calmer inputs, and measures of the next few hours."""

from runcontrol.studies.single_run.estimators import (
    Prior,
    SingleInterval,
    machol_rosenblatt,
    normal_bayes,
    normal_gamma,
)
from runcontrol.studies.single_run.input_variance import (
    conditional_sample,
    matched_service_mean,
    truncated,
)
from runcontrol.studies.single_run.measures import job_measures, largest_queue, station_measures

__all__ = [
    "Prior",
    "SingleInterval",
    "conditional_sample",
    "job_measures",
    "largest_queue",
    "machol_rosenblatt",
    "matched_service_mean",
    "normal_bayes",
    "normal_gamma",
    "station_measures",
    "truncated",
]
