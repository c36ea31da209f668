"""The tuned numbers of one long run, which a pool uses too.

Those marked "fitted" come from `benchmarks.tuning`. `benchmarks.ablation.sweep` checks each of the
others that is not derived against half and twice its value.
"""

import math
from dataclasses import dataclass

# Most of the variance of exponential draws is owed to one in so many.
EXPONENTIAL_KURTOSIS = 9


@dataclass(frozen=True, repr=False)
class LongRunNumbers:
    # Between two checks, a run grows by a factor between these. That trades the time of the checks
    # against running on past the target.
    least_growth: float = 1.02
    most_growth: float = 1.5

    # The fewest observations and cycles on which to stop, and the fewest values for an interval.
    floor: int = 1500
    fewest_cycles: int = 200
    fewest_for_interval: int = 50
    # The fewest periods for a rough interval on a step in the profile of a level or a rate.
    periods_for_interval: int = 20
    # Under so many observations, a calm spell of a bad queue looks just like a good queue. Only
    # output of the independent spans, which are fitted, may stop so soon. Inputs correct nothing.
    short_run: int = 5000
    independent_spans: float = 1250

    # The warm-up is found in so many blocks. A start is clear at so many standard errors, and the
    # cut is then so many times as late as its last sign. With a cut of over the longest share of
    # the run, that is not trusted.
    warmup_blocks: int = 100
    clear_bias: float = 3
    bias_reach: float = 2
    longest_warmup: float = 0.2

    # A run is not trusted under the fewest spans, and nor is a copy in a pool. It does not settle
    # under drift_spans · √(n / floor) of them, where that is fewer still.
    fewest_spans: float = 40
    drift_spans: float = 4

    # The variance: the cells in a batch, how many short batches show the memory, and the fewest
    # batches from which a variance or a slope is estimated.
    batch: int = 4
    probes: int = 160
    fewest_batches: int = 32
    # A pattern in a level or a rate is the beat of regular work, and no shift, if one round of it
    # has at most so many jobs.
    beat_jobs: float = 3

    # Fitted: the variance in batches is rough, so it counts only at this weight.
    batch_weight: float = 0.8
    # Fitted: under the ample spans, the variance is raised in proportion. Skew lengthens the longer
    # arm by `stretch` times the skewness of the mean. The shorter arm gets a share of that.
    ample_spans: float = 400
    stretch: float = 2.5
    short_arm_share: float = 0.75

    # --- Output that hardly varies ---

    # The long waits of a queue at load 0.9 come about a hundred at a time.
    cluster: float = 100
    # Output that mostly has one value must have left it in so many episodes. A share's own clusters
    # are half known after as many, and inputs correct it from then on.
    fewest_episodes: int = 20

    # --- Holds ---

    # How often a rare thing must have come. It defines the default of the `events` setting, and the
    # room for pile-ups is fitted to it.
    events: int = 50
    # For how many observations an odd input is awaited.
    patient_run: int = 20_000
    # Draws, timers, counts, gaps or variances within this factor of each other are alike.
    far: float = 8
    # An input has a long tail if most of its variance is owed to one draw in so many.
    lumpy: float = 30
    # A product's silence is unusual if it is so many times its longest pause so far.
    silent_pauses: float = 3

    # --- Allowances for what the output cannot show ---

    # Fitted: after `events` rare things, a pile-up that has not come may add this share to the
    # mean, for each unit of the output's batch skewness. That falls as this power of their number.
    pile_up: float = 0.13
    pile_up_power: float = 1.25
    # A mean counts as so many standard deviations at most.
    largest_pile: float = 3
    # Fitted: where the draws tell how long a repair is, it adds no more than so many full stops,
    # times the square of that skewness.
    full_stops: float = 0.25
    # Of the bias from unfinished parts, this share may outlast the warm-up.
    unfinished_left: float = 0.5

    # --- Percentiles, shares and ratios of a long run ---

    # Fitted by `benchmarks.service.tuning`: a share's exceptions are taken to come in clusters so
    # many times its product's memory, until it has shown its own.
    borrowed_margin: float = 1.5
    # A percentile is tied if its value makes up this much of an arm.
    fewest_tied: float = 0.5
    # Derived: the most that the arm of a ratio's denominator may be, as a share of it. The delta
    # method holds up to a standard error of a tenth (Cochran, 1977), and an arm is two of those.
    denominator_arm: float = 0.2
    # Derived: the most that values without a partner may be able to move a ratio, in arms. A bias
    # of that size leaves a coverage of 92% where 95% is asked for.
    unpaired_shift: float = 0.25

    # --- Control variates of a long run ---

    # The chance of a false alarm: of dropping a control whose stated mean is right, of finding a
    # branch where there is none, or of taking a pause for a deadlock.
    false_alarms: float = 1e-4
    # The chance of doubting a correction whose stated means are all right, and that of crediting
    # inputs that explain nothing.
    false_doubts: float = 0.05
    # The least share of the variance that the controls are taken to leave.
    least_variance_left: float = 0.005
    # A draw is expected to matter in proportion to the work in process, counted from so many
    # standard deviations under its mean.
    weight_offset: float = 1.5
    # Watching a draw, or weighting it by the levels too, must shorten a run by this factor.
    least_gain: float = 1.4
    # A uniform draw decides a branch if that follows it only in this much of its range. So many
    # draws show where the range ends.
    widest_branch: float = 0.75
    settled_branch: int = 1000
    # Fitted: the jackknife overstates a variance (Efron and Stein, 1981), and this share is real.
    jackknife_share: float = 0.85

    # --- Derived from those ---

    @property
    def unsettled_warmup(self) -> float:
        """With a cut of over this share of the run, the output does not settle."""
        return 2 * self.longest_warmup

    @property
    def quiet_run(self) -> float:
        """The observations in which a share of 1% shows five clusters."""
        return 5 * self.cluster / 0.01

    @property
    def sparse_run(self) -> float:
        """The observations in which it shows the fewest episodes."""
        return self.fewest_episodes * self.cluster / 0.01

    @property
    def large_draws(self) -> float:
        """The large ones among `events` exponential draws. A long tail must show as many."""
        return self.events / EXPONENTIAL_KURTOSIS

    @property
    def rejected_tail(self) -> float:
        """A draw repeats a rejected one if that lay in this share at an end of their distribution.

        A redraw that is more common has come `events` times by the floor, and so holds no run.
        """
        return self.events / self.floor

    @property
    def timer_repeats(self) -> float:
        """A run so many times as long as its longest exponential timer has had `events` of them.

        The longest of n is about 1 + ln n times their mean, or a little less.
        """
        return self.events / math.ceil(1 + math.log(max(self.events, 1)))
