"""The tuned numbers of pooled runs."""

from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class PoolNumbers:
    """None is fitted. `benchmarks.pooled.ablation` shows what each buys, in the row named here."""

    # "memory": a copy must outlast its memory so many times. Under the telling spans it does not
    # know its own error: they are twice the 7 that a random walk shows ("telling spans").
    copy_spans: float = 40
    copy_telling_spans: float = 15
    # "warm-up share": a copy must outlast its warm-up so many times.
    copy_warmups: float = 4
    # "rare things": it must see this share of what one long run must see of them.
    copy_rare_share: float = 0.25
    # "leniency": once copies have passed, these bars fall to this share, so that noise does not
    # fail them later.
    copy_leniency: float = 0.6
    # "growth limit": copies that are too short grow by this factor at most in one step.
    most_copy_growth: float = 16

    # "leaning windows": a clear start that all copies share goes on through the windows that lean
    # its way by so many standard errors.
    bias_goes_on: float = 1
    # "margin": past its warm-up, a copy drops a margin of up to this share of itself.
    copy_margin: float = 0.02

    # "copies apart": a copy stands apart at so many standard errors. "retrials": it is run again,
    # longer, so often at most.
    apart_errors: float = 6
    most_retrials: int = 3
    # "starved copies": one has under this share of the observations of another that is no longer.
    starved_share: float = 0.05
    # "overtime": to tell a pause from a deadlock, a silent copy runs so many times its length.
    silent_copy: float = 32

    # "shared error": a course that all copies share is allowed for at this chance. "spoilt copies":
    # at the second, they are given up if no number of them could meet the target.
    suspect_chance: float = 0.02
    spoilt_chance: float = 1e-4

    # Scenarios are compared on so many copies of each at least.
    paired_copies: int = 4

    # --- Scenarios that do not settle. `benchmarks.what_if.overload` shows how they fare. ---

    # Output rises if its last quarter is so many times its second, by `clear_bias` errors.
    rising_growth: float = 1.25
    # It rises steadily if the last quarter's step is this share of the first one's.
    steady_rise: float = 0.75
    # A scenario is given up if it rises steadily in copies of so many observations; or if it still
    # wanders in copies of the second number, as at a load of exactly 1.
    rising_copy: int = 10_000
    wandering_copy: int = 100_000
