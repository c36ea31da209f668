"""Every tuned number, in one frozen object. docs/rules.md gives the formulas that use them.

The `calibration` setting takes other values, as in `calibration={"floor": 1000}`. It is there for
benchmarks: only the defaults keep the promised coverage, and the names may change in any release.

Two words recur. The "spans" of a run are how many times it outlasts the memory of its output. An
"arm" is the distance from an estimate to one end of its interval.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from runcontrol.tools.checks import suggestion
from runcontrol.tools.fields import as_count, as_number


@dataclass(frozen=True, slots=True, repr=False)
class Calibration:
    """A number is set by design, unless its comment names the program that fits it."""

    # --- One long run ---

    # Between two checks, a run grows by a factor between these.
    least_growth: float = 1.02
    most_growth: float = 1.5

    # The fewest observations and cycles on which to stop, and the fewest values for an interval.
    floor: int = 1500
    fewest_cycles: int = 200
    fewest_for_interval: int = 50
    # Up to so many observations, a calm spell of a bad queue looks just like a good queue.
    short_run: int = 5000

    # The warm-up is found in so many blocks. A cut of over the doubtful share of the run must be
    # backed by so many standard errors.
    warmup_blocks: int = 100
    doubtful_warmup: float = 0.1
    warmup_errors: float = 3
    # With a cut of over these shares, a run is not trusted, or does not settle.
    longest_warmup: float = 0.2
    unsettled_warmup: float = 0.4

    # A run does not settle under drift_spans · (n / floor)^drift_power spans, up to the most.
    drift_spans: float = 4
    drift_power: float = 0.6
    most_drift_spans: float = 40

    # The variance: how many short batches, the cells in a middle and in a long batch, and the
    # fewest long batches.
    probes: int = 160
    middle_batch: int = 4
    long_batch: int = 16
    fewest_batches: int = 8
    # A repeating pattern is also read in whole rounds, once it has so many. That reading is
    # ignored if its variance is so many times smaller.
    fewest_rounds: int = 32
    slight_rounds: float = 4
    # A pattern in a level or a rate is the beat of regular work, and no shift, if one round of it
    # has at most so many changes of the level, or parts of the rate.
    beat_changes: float = 6
    beat_parts: float = 2.5

    # Fitted by `benchmarks.tuning`: the weights of the middle and the long batches' variances, and
    # the allowance for the bias of a variance, which is this over the spans.
    middle_weight: float = 0.75
    long_weight: float = 0.6
    bias: float = 50
    # Likewise: skew lengthens the longer arm by stretch · skew^stretch_power, up to the most, and
    # the shorter arm by a share of that. Batch means under this skewness count as symmetric.
    skew_boost: float = 5
    stretch: float = 5
    stretch_power: float = 2.5
    most_stretch: float = 3
    short_arm_share: float = 0.75
    symmetric: float = 0.65
    # Likewise: the spans that a run needs for each effective observation, within these limits. A
    # run with fewer than the ample spans gets a wider interval.
    spans_for_each_effective: float = 0.8
    fewest_spans: float = 50
    most_spans: float = 100
    most_spans_short_run: float = 1500
    ample_spans: float = 600
    # Likewise: up to about so many observations, a run claims little more than was asked for.
    modest_run: float = 1000

    # --- Output that hardly varies ---

    # The long waits of a queue at load 0.9 come about a hundred at a time. A share of 1% of them
    # shows five times in a quiet run, and twenty times in a sparse one.
    cluster: float = 100
    quiet_run: int = 50_000
    sparse_run: int = 200_000
    # Of so many blocks of a sparse run, so many must leave the usual value.
    quiet_blocks: int = 128
    fewest_episodes: int = 20

    # --- Holds ---

    # How often a rare thing must have come, and for how many observations an odd input is awaited.
    events: int = 50
    patient_run: int = 20_000
    # An input whose variance is owed to one draw in `lumpy` must have had so many large draws.
    lumpy: float = 100
    large_draws: float = 12
    # An input has yet to show its known variance while it has shown under this share of it.
    unshown_variance: float = 0.25
    # A seldom variant of a draw is something rare only if it is so many times the usual size.
    rare_variant_size: float = 5
    # A draw repeats a rejected one if that lay in this share at either end of their distribution,
    # as judged by a sample of this size.
    rejected_tail: float = 0.02
    tail_sample: int = 1000
    # Objects that draw alike at one line count together, unless one draws so many times as often.
    alike_inputs: float = 10
    # A run must outlast its longest timer so many times. Timers within this factor are alike.
    timer_repeats: float = 10
    alike_timers: float = 8
    # A wait of so many times the run so far stands for one without end.
    endless_wait: float = 100
    # The parts in process must turn over so often, or the run have so many observations.
    turnovers: int = 200
    turnover_run: int = 10_000
    # A product's silence is unusual if it is so many times its longest pause so far, and this
    # share of its life, and if arrivals at random would leave it only at these odds.
    silent_pauses: float = 3
    silent_share: float = 0.03
    silent_odds: float = 1e4

    # --- Allowances for what the output cannot show ---

    # Fitted by `benchmarks.tuning.pileups`: after N rare things, a pile-up that has not come may
    # add this much over N to the mean, as a share of it.
    pile_up: float = 4
    # What can pile up: things that come less than once in the ordinary gap, and draws so many
    # times larger than the usual ones. Gaps count as so many observations at most.
    ordinary_gap: float = 20
    far_larger_draws: float = 10
    longest_gap: float = 2000
    # The allowance fades in between these skews of batch means.
    least_piling_skew: float = 0.4
    full_piling_skew: float = 0.8
    # A mean counts as so many standard deviations at most.
    largest_pile: float = 3
    # For this share of the gap between two rare things, a pile-up is over any limit.
    pile_up_share: float = 0.25
    # Of the bias from unfinished parts, this share may outlast the warm-up. Early on there is so
    # many times its square more. It is left out where it is under this share of an arm.
    unfinished_left: float = 0.5
    unfinished_early: float = 10
    slight_arm: float = 0.25

    # --- Percentiles, shares and ratios of a long run ---

    # Fitted by `benchmarks.service.tuning`: a share's exceptions are taken to come in clusters so
    # many times its product's memory. That guess has the weight of so many episodes.
    borrowed_margin: float = 2
    borrowed_episodes: float = 20
    # A percentile is tied if its value makes up this much of an arm. It may then get an interval of
    # no width, and each check is another chance to be wrong, so it takes this margin.
    fewest_tied: float = 0.5
    tied_margin: float = 1.6
    # The most that the arm of a ratio's denominator may be, as a share of it; and the most that
    # values without a partner may be able to move a ratio, in arms.
    denominator_arm: float = 0.2
    unpaired_shift: float = 0.25

    # --- Control variates of a long run ---

    # The fewest rows for the regression, and the fewest draws of an input that is used in it.
    fewest_rows: int = 48
    fewest_draws: int = 30
    # The chance of dropping a control whose stated mean is right.
    false_alarms: float = 1e-4
    # The chance of doubting a correction whose controls' means are all right.
    false_doubts: float = 0.05
    # The least share of the variance that the controls are taken to leave.
    least_variance_left: float = 0.005
    # A uniform draw decides a branch if that follows it only in this much of its range, which
    # chance would explain this seldom. So many draws show where the range ends.
    widest_branch: float = 0.75
    branch_by_chance: float = 1e-6
    settled_branch: int = 1000
    # Fitted by `benchmarks.tuning`: the margin on the corrected arms, their stretch for the plain
    # mean's skew and for their own, the most stretch that is trusted, and the shift of the mean
    # towards its own skew and towards that of the plain mean.
    corrected_margin: float = 1.15
    carried_stretch: float = 0.5
    corrected_lean: float = 1.5
    most_corrected_stretch: float = 2
    own_pull: float = 2.0
    carried_pull: float = 0.75

    # --- Pooled runs ---

    # Each copy must outlast its memory and its warm-up so many times, and see this share of what
    # one long run must see of rare things. Once copies have passed, the bars fall to this share.
    copy_spans: float = 40
    copy_warmups: float = 4
    copy_rare_share: float = 0.25
    copy_leniency: float = 0.6
    # With fewer spans than this, a copy cannot tell how long it must be.
    copy_telling_spans: float = 15
    # Past its warm-up, a copy drops a margin between these shares of the usual length, and this
    # share of itself at most in all.
    least_copy_margin: float = 0.01
    most_copy_margin: float = 0.04
    most_copy_cut: float = 0.7
    # A copy stands apart at so many standard errors; or at so many of the others', if it drifts.
    # A gap under this share of the target does no harm.
    apart_errors: float = 6
    adrift_errors: float = 10
    harmless_gap: float = 0.1
    # A course that all copies share is allowed for at the first chance. At the second it spoils
    # them, if it takes up this much of the target.
    suspect_chance: float = 0.02
    spoilt_chance: float = 1e-4
    most_shared_error: float = 0.4
    # A copy is starved if it has under this share of the observations of one that is no longer,
    # where that one has so many.
    starved_share: float = 0.05
    plenty: int = 40
    # The standard errors that show a bias left from the start: by themselves, past a warm-up that
    # was found, past one that was given, and in the next window.
    clear_bias: float = 3.1
    bias_past_found: float = 1.4
    bias_past_given: float = 2.3
    bias_goes_on: float = 1.0
    # The bias fades on unseen, so the cut is so many times as late as the last sign of it.
    bias_reach: float = 2
    # Copies that are too short grow by the most at one step; by these factors where nothing says
    # how much it takes, and where they have no data; and to so many times a given warm-up.
    most_copy_growth: float = 16
    blind_copy_growth: float = 4
    empty_copy_growth: float = 16
    copy_given_warmups: float = 2
    # An outlying copy is run again, longer, so often at most and up to this share of the plan.
    most_retrials: int = 3
    retrial_share: float = 0.25
    # From so many observations in a copy, the trial copies are enough for an answer.
    costly_copy: int = 100_000
    # To tell a pause from a deadlock, a silent copy goes on for this share of the plan, but for
    # between so many times its length.
    silent_copy_share: float = 1 / 16
    least_silent_copy: float = 10
    most_silent_copy: float = 32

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

    @classmethod
    def checked(cls, given: Any) -> "Calibration":
        """A calibration, from one or from a table of the numbers to change."""
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping | None):
            raise ValueError(f'must be a table such as {{"floor": 1000}}, got {given!r}.')
        types = {field.name: field.type for field in fields(cls)}
        changes: dict[str, Any] = {}
        for name, value in (given or {}).items():
            if name not in types:
                raise ValueError(f"has no number {name!r}.{suggestion(str(name), types)}")
            try:
                changes[name] = as_count(value) if types[name] is int else as_number(value)
            except ValueError as error:
                raise ValueError(f"{name!r} {error}") from None
        return replace(DEFAULT, **changes)

    def changes(self) -> dict[str, float] | None:
        """The numbers that differ from the defaults, which is all that files and reports hold."""
        own = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            name: value for name, value in own.items() if value != getattr(DEFAULT, name)
        } or None

    def __repr__(self) -> str:
        changes = (f"{name}={value}" for name, value in (self.changes() or {}).items())
        return f"Calibration({', '.join(changes)})"


DEFAULT = Calibration()
