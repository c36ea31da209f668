"""Every constant of the guarded rule for one long run. docs/rules.md gives the reasons."""

# The screen, and how often to check.
SCREEN_LIMIT = 4000
SCREEN_LEVEL = 0.95
LEAST_GROWTH, MOST_GROWTH = 1.02, 1.5

# The warm-up.
WARMUP_BLOCKS = 100
DOUBTFUL_WARMUP, WARMUP_ERRORS = 0.1, 3
LONGEST_WARMUP, UNSETTLED_WARMUP = 0.2, 0.4

# The floors.
FLOOR, FEWEST_CYCLES = 1500, 200
FEWEST_FOR_INTERVAL = 50
SHORT_RUN = 5000

# From here on they were fitted together, on other seeds than those of the benchmark.

# The variance.
PROBES = 160
MIDDLE_BATCH, MIDDLE_WEIGHT = 4, 0.75
LONG_BATCH, LONG_WEIGHT = 16, 0.6
FEWEST_BATCHES = 8
BIAS = 50

# The skew.
SKEW_BOOST = 5
STRETCH, STRETCH_POWER, MOST_STRETCH = 5, 2.5, 3
SHORT_ARM_SHARE = 0.75
SYMMETRIC = 0.5

# The memory: how many times a run must outlast it, and under how many it does not settle.
SPANS_FOR_EACH_EFFECTIVE = 0.8
FEWEST_SPANS, MOST_SPANS, MOST_SPANS_SHORT_RUN = 50, 100, 1500
AMPLE_SPANS = 600
DRIFT_SPANS, DRIFT_POWER, MOST_DRIFT_SPANS = 4, 0.6, 40
