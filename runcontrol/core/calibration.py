"""Every constant of the guarded rule for one long run. docs/rules.md gives the reasons."""

from runcontrol.core.settings import DEFAULT_EVENTS

# Set by design.

# The screen, and how often to check.
SCREEN_LIMIT = 4000
SCREEN_LEVEL = 0.95
LEAST_GROWTH, MOST_GROWTH = 1.02, 1.5

# The warm-up.
WARMUP_BLOCKS = 100
DOUBTFUL_WARMUP, WARMUP_ERRORS = 0.1, 3
LONGEST_WARMUP, UNSETTLED_WARMUP = 0.2, 0.4

# Under how many spans of its memory a run does not settle.
DRIFT_SPANS, DRIFT_POWER, MOST_DRIFT_SPANS = 4, 0.6, 40

# The floors.
FLOOR, FEWEST_CYCLES = 1500, 200
FEWEST_FOR_INTERVAL = 50
SHORT_RUN = 5000

# The batches behind the variance, in cells.
PROBES, MIDDLE_BATCH, LONG_BATCH, FEWEST_BATCHES = 160, 4, 16, 8

# A pattern is read in whole rounds once it has so many, unless they vary so many times less.
FEWEST_ROUNDS, SLIGHT_ROUNDS = 32, 4

# Output that hardly varies. The long waits of a queue at load 0.9 come about a hundred at a time,
# and a share of 1% of them shows five times in a quiet run, and twenty times in a sparse one.
CLUSTER, QUIET_RUN, SPARSE_RUN = 100, 50_000, 200_000
QUIET_BLOCKS, FEWEST_EPISODES = 128, 20

# Rare things: how often one must have come, and for how long an odd input is waited for.
EVENTS, PATIENT_RUN = DEFAULT_EVENTS, 20_000
LARGE_DRAWS, LUMPY, UNSHOWN_VARIANCE = 12, 100, 0.25
TIMER_REPEATS, ALIKE_TIMERS = 10, 8
# The parts in process must turn over as often as a cycle, or the run have so many observations.
TURNOVERS, TURNOVER_RUN = FEWEST_CYCLES, 2 * SHORT_RUN

# Pile-ups: of things that come once in so many observations, or of draws so much the larger. They
# count from the first skew of batches to the second, and for a mean of up to so many spreads.
ORDINARY_GAP, LONGEST_GAP, FAR_LARGER_DRAWS = 20, 2000, 10
PILE_UP_SHARE = 0.25  # For this much of the gap between two of them, a pile-up is over any limit.
PILING_SKEW, LARGEST_PILE = (0.4, 0.8), 3

# Of the bias from parts that are still being timed, this share may outlast the warm-up. Early on,
# it is so many times the bias more, since the slow parts have not yet shown the spread. It is left
# out where it is under this share of an interval.
UNFINISHED_LEFT, UNFINISHED_EARLY, SLIGHT_ARM = 0.5, 10, 0.25

# A percentile at a value that this much of its interval's reach has in common may get an interval
# of no width. It stands or falls at each check, so it takes this margin against so many tries.
FEWEST_TIED, TIED_MARGIN = 0.5, 1.6

# The most that the error of a ratio's denominator may be, as a share of it.
DENOMINATOR_ARM = 0.2

# The correction by inputs.
FEWEST_ROWS, FEWEST_DRAWS, FALSE_ALARMS = 48, 30, 1e-4
LEAST_VARIANCE_LEFT = 0.005
# A coin decides what follows it if that comes only in this much of its range, and at a chance
# under this. So many draws show where the range ends.
WIDEST_OUTCOME, CUT_BY_CHANCE, SETTLED_OUTCOME = 0.75, 1e-6, 1000

# Fitted: `python -m benchmarks.tuning` searches over these.

# The variance.
MIDDLE_WEIGHT, LONG_WEIGHT = 0.75, 0.6
BIAS = 50

# The skew.
SKEW_BOOST = 5
STRETCH, STRETCH_POWER, MOST_STRETCH = 5, 2.5, 3
SHORT_ARM_SHARE = 0.75
SYMMETRIC = 0.65

# The memory: how many times a run must outlast it.
SPANS_FOR_EACH_EFFECTIVE = 0.8
FEWEST_SPANS, MOST_SPANS, MOST_SPANS_SHORT_RUN = 50, 100, 1500
AMPLE_SPANS = 600

# Up to about this many observations, a run claims little more precision than was asked for.
MODEST_RUN = 1000

# After N rare things, a pile-up that has not come may add this much over N to the mean, as a share.
PILE_UP = 4

# A share borrows this many times its product's memory, with the weight of so many episodes.
BORROWED_MARGIN, BORROWED_EPISODES = 2, 20

# The corrected interval.
CORRECTED_MARGIN = 1.15
CARRIED_STRETCH, CORRECTED_LEAN, MOST_CORRECTED_STRETCH = 0.5, 1.5, 2
OWN_PULL, CARRIED_PULL = 2.0, 0.75
