"""The tuned numbers of replications and of choices."""

from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class StudyNumbers:
    # --- Replications ---

    # The fewest runs under the guarded rule. While they are all alike, an outcome of 3 runs in 100
    # shows within so many, 39 times in 40. After so many, a constant no longer holds a study.
    study_floor: int = 30
    floor_while_alike: int = 120
    patient_study: int = 300
    # Tuned on other seeds than the benchmark's: the variance grows by this over the number of
    # runs, for stopping at a lucky moment; and the margin on the correction for skew.
    selection: float = 4
    skew_margin: float = 1.25
    # The chances under which dependent runs and unsettled series are suspected, so that a study
    # goes on; under which either is taken as shown, where no more runs are to come; and under which
    # it ends a study that could go on. `benchmarks.run_checks` measures what they catch and cost.
    suspected_dependence: float = 0.01
    suspected_trend: float = 0.03
    shown_fault: float = 1e-3
    certain_fault: float = 1e-5
    # A trend that is left after the warm-up may take up this share of the target.
    most_trend: float = 0.5
    # Where most runs are alike: with so many that differ, their own spread will do, and under so
    # many, they are a handful. A run not yet seen may lie so many tolerances off, or so many
    # times as far as those seen.
    enough_differing: int = 30
    handful: int = 10
    unseen_tolerances: float = 100
    unseen_times: float = 6
    # Beside a gap in the values, a study goes on until a percentile's interval happens to fall on
    # one side. From 30 to 10,000 runs, luck does that about so many times as often as in one look.
    percentile_looks: float = 16
    # Runs that fall on different sides of two compared percentiles, to assume beside those seen.
    unseen_discord: float = 4
    # A ratio's denominator must be known to within this share of itself, and runs of unequal
    # weight must be worth this share of the floor in equal ones.
    vaguest_denominator: float = 0.5
    unequal_runs_worth: float = 0.9
    # Controls are used from so many runs, at this chance of picking a useless one.
    fewest_controlled_runs: int = 30
    false_picks: float = 0.01
    # Fitted on curved functions of one draw, by a program that was not kept: the margin on the
    # variance that controls leave, over the number of runs; and the boost of their skew.
    controlled_margin: float = 10
    controlled_skew_boost: float = 0.6

    # --- Choosing a scenario ---

    # Tuned by `benchmarks.choosing_tuning`. The test that drops a scenario is most powerful at a
    # gap of so many tolerances: 2 is quickest where the best leads by one, but never ends a tie. A
    # second test fits the gap that was seen, and its log evidence is less by the penalty.
    elimination_aim: float = 1.7
    elimination_penalty: float = 4.0
    # Likewise: a variance allows for so many extreme runs that have not come. They lie further out
    # than those seen by skew_reach · (skewness − slight_skew) of that, up to the most in all.
    unseen_runs: float = 0.5
    skew_reach: float = 2.0
    slight_skew: float = 0.5
    most_reach: float = 3.0
    # The aim and the penalty of the test against a target. The hardest case lies half a tolerance
    # from it, but most lie further off.
    target_aim: float = 0.6
    target_penalty: float = 1.5
    # A percentile's error rate is divided by this, since it is looked at many times.
    choice_percentile_looks: float = 8
    # The target of a share is judged to within this part of its distance from 0 or 1. A target
    # between this and 100 may be a share in percent.
    share_margin: float = 0.2
    high_percent: float = 80
