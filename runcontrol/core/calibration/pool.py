"""The tuned numbers of pooled runs."""

from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class PoolNumbers:
    """`benchmarks.ablation.sweep` checks each against half and twice its value.

    `benchmarks.pooled.ablation` shows what its guard buys, in the row named here.
    """

    # Derived: under so many spans a copy does not know its own error. They are twice the 7 that a
    # random walk shows.
    copy_telling_spans: float = 15
    # "warm-up share": a copy must outlast its warm-up so many times.
    copy_warmups: float = 4
    # "leniency": once copies have passed, their bars fall to this share, so that noise does not
    # fail them later.
    copy_leniency: float = 0.6
    # "growth limit": copies that are too short grow by this factor at most in one step.
    most_copy_growth: float = 16

    # "leaning windows": a clear start that all copies share goes on through the windows that lean
    # its way by so many standard errors.
    bias_goes_on: float = 1
    # "margin": past its warm-up, a copy drops a margin of up to this share of itself.
    copy_margin: float = 0.02

    # "retrials": a copy that stands apart is run again, longer, so often at most.
    most_retrials: int = 3
    # "starved copies": one has under this share of the observations of another that is no longer.
    starved_share: float = 0.05
    # "overtime": to tell a pause from a deadlock, a silent copy runs so many times its length.
    silent_copy: float = 32

    # --- Scenarios that do not settle. `benchmarks.what_if.overload` shows how they fare. ---

    # Output rises if its last quarter is so many times its second, by `clear_bias` errors.
    rising_growth: float = 1.25
    # It rises steadily if the last quarter's step is this share of the first one's.
    steady_rise: float = 0.75
    # A scenario is given up if it rises steadily in copies of so many observations; or if it still
    # wanders in copies of the second number, as at a load of exactly 1.
    rising_copy: int = 10_000
    wandering_copy: int = 100_000
