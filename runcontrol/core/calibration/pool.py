"""The tuned numbers of pooled runs."""

from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class PoolNumbers:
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
