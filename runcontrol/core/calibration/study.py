"""The tuned numbers of replications and of choices.

"The ablation" is `benchmarks.study_ablation`, whose table is in docs/evidence/study-guards.md.
"""

from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class StudyNumbers:
    # --- Means ---

    # The fewest runs whose spread is trusted: of all runs, of those that differ from the usual
    # value, or behind a control. Derived: what one run in 8 has shows in so many, 39 times in 40.
    study_floor: int = 30
    # Fitted by `benchmarks.study_tuning`. The variance grows by `selection` over the number of
    # runs, for stopping at a lucky moment, and the correction for skew has this margin.
    selection: float = 4
    skew_margin: float = 1.25

    # --- Runs that are mostly alike ---

    # Derived as `study_floor` is, for what happens in 3 runs of 100.
    floor_while_alike: int = 120
    # After so many runs, a constant no longer holds a study. Derived: what happens in one run of
    # 100 shows in so many, 19 times in 20.
    patient_study: int = 300
    # Under so many, runs that differ show neither their size nor a slope. A run not yet seen may
    # lie so many tolerances from zeros, or so many times as far out as those seen. The ablation
    # shows what each of the three buys.
    handful: int = 10
    unseen_tolerances: float = 100
    unseen_times: float = 6

    # --- Tests on the runs ---

    # The chance under which dependence or a trend is suspected, so that a study goes on; and that
    # under which either is taken as shown, as is the use of a control or the sign of a denominator.
    # See the ablation.
    suspected_chance: float = 0.03
    shown_chance: float = 1e-3
    # A test that is repeated as a study grows errs about so many times as often as in one look.
    # Derived: a random walk's score passes z between n and N runs about z²·ln(N/n)/2 times as
    # often as at one count. From 30 to 10,000 runs, that is 11 at a chance of 5% and 19 at 1%.
    looks: float = 16
    # A trend that is left after the warm-up may take up this share of the target. See the ablation.
    most_trend: float = 0.5

    # --- Choosing a scenario ---

    # `benchmarks.choosing_tuning` tunes these four. A bet is best at so many times the gap of the
    # hardest case: 2 is quickest where the best leads by a tolerance, but never ends a tie.
    bet_aim: float = 1.7
    # A second bet suits the gap that was seen, and its log evidence is less by this.
    hindsight_penalty: float = 3
    # A variance allows for so many extreme runs that have not come. In a long tail, they lie up to
    # so many times as far out as those seen.
    unseen_runs: float = 0.5
    most_reach: float = 3
    # The target of a share is judged to within this part of its distance from 0 or 1. It defines
    # a default, and the ablation shows what that buys.
    share_margin: float = 0.2
