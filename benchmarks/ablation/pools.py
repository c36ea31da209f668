"""Models for the numbers of a pool. Each gives whether one study was right, and its work."""

from functools import cache, partial

from benchmarks.pooled.ablation import task_of
from benchmarks.pooled.cases import cases
from benchmarks.pooled.models import of_source
from benchmarks.pooled.schedule import played
from benchmarks.processes import mm1
from benchmarks.trials import holds
from benchmarks.tuning.recording import TUNING_SEED
from runcontrol import LongRun, Status, compare
from runcontrol.studies.pooling.procedure import PoolingProcedure


def _of_case(name, run, calibration):
    """A faulty model may be refused, and any other must be answered."""
    seed = TUNING_SEED * 10**6 + run
    case = cases(seed)[name]
    task = task_of(case, seed, calibration)
    report, _, work = played(PoolingProcedure(task), cache(task), 2)
    return holds(report[case.row], case.truth) if report.converged else case.faulty, work


@cache
def pooled(name):
    return partial(_of_case, name)


def overload(load, run, calibration):
    """A scenario must be given up at a load of 1 or more, and never under that."""
    scenarios = {
        name: LongRun(partial(of_source, mm1(own))) for name, own in (("a", 0.5), ("b", load))
    }
    report = compare(
        scenarios,
        difference_tightness=0.5,
        max_until=4e6,
        seed=TUNING_SEED * 10**6 + run,
        calibration=calibration,
    )
    given_up = report["b: x"].status is Status.UNSETTLED and report["b: x"].mean is None
    return given_up == (load >= 1), sum(copy.length for copy in report.copies)


overloads = [partial(overload, load) for load in (0.98, 1.0, 1.05)]
