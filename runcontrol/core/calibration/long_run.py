"""The tuned numbers of one long run, which a pool uses too."""

from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class LongRunNumbers:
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
    weight_offset: float = 1.5
    level_gain: float = 1.5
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
