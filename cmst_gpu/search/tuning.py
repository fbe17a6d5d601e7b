"""The tuning values of the search."""

from ..relaxations.dual import Schedule

# The root.
ROOT_ITERATIONS, ROOT_STEP = 1500, 0.7  # after each elimination
ROOT_ANNEAL_WORK_PER_CUBE, ROOT_ANNEAL_WORK, ROOT_ANNEAL_TIME_SHARE = 30.0, 3e8, 0.05
ROOT_PROGRESS = 0.9  # of the gap, which a turn must get below for another to follow
LISTING_RATE = 2e7  # (arc, load) pairs in a second, for the first elimination
MOMENTUM_TIME_SHARE = 0.3
# Branching will not close a wide gap on a large instance in time, so a better tree is worth more.
WIDE_GAP, WIDE_NODES = 0.02, 100
WIDE_ANNEAL_WORK_PER_CUBE, WIDE_ANNEAL_TIME_SHARE = 300.0, 0.6
GUIDED_ANNEAL_TIME_SHARE = 0.15
# An instance that is rewired gets a short first cooling, to see whether branching could close its gap.
CLOSABLE_NODES, CLOSABLE_GAP, PROBING_TIME_SHARE = 600, 0.01, 0.15

# A node.
NODE = Schedule(round_length=80, patience=12, min_step=0.02, averaging=0.02, tracking=True, new_cuts=0.3, idle_rounds=1)
NODE_ROUNDS, NODE_STEP = 5, 1.0
CORE_RETRIES = 2
PAST_CUTOFF = 0.5  # of the root's gap: aiming there keeps the steps of a nearly closed node from dying away
REAL_CLOSING_SLACK = 1e-3  # of the way from the cutoff to the target
HOPEFUL_PACE = 2  # times its last round's gain, which a node is credited with for each round left
FLOAT32_NOISE = 1e-5  # of a tree's cost: a smaller gap may be float32's doing
ANNEAL_PER_KERNEL_WORK = 0.002  # about a tenth of the time
MIN_ANNEAL_WORK_PER_CUBE, ENOUGH_ANNEAL_WORK = 5.0, 1e8
GUIDED_ANNEAL_EFFORT = 3  # times both, as rounding seldom gives a tree that keeps to the rules

# Branching.
CANDIDATES, UNLAYERED_CANDIDATES = 4, 12  # the last where loads are not priced, so that a trial costs little
TRIAL = Schedule(round_length=30, patience=12, averaging=0.04, separating=False, tracking=True)
TRIAL_STEP = 1.0
MIN_GAIN, MAX_GAIN = 0.01, 1.5  # of a trial's child, as shares of what its parent lacks
FRACTIONAL = 0.1
ROW_DEPTH_PER_NODE = 2  # rows bind only through their prices, so a deeper path turns to fixing arcs

SHARED_BATCH = 8  # nodes of each, where several searches fill a batch together
FRONTIER_BYTES = 512 << 20
FRONTIER_MEMORY_SHARE = 0.2  # where that is less
NODES_IN_NOISE = 2000  # spent on a gap that rounding hides, before a search with no limit gives it up
MAX_HISTORY = 4096

# Listing a node's branches. A step takes about 400 ns.
MIN_STEPS, MAX_STEPS, STEPS_PER_WORK = 4e6, 1e9, 0.008  # the last for each unit of the kernels' work so far
STEPS_PER_NODE_WORK = 0.7  # that take as long as a node, for each unit of an iteration's work
STEP_RATE = 2e6  # in a second, with the partitioning that follows
FORESIGHT = 4  # the search waits for a root that takes up to so many times the steps that it can afford
MISJUDGEMENT = 2  # times the steps that it can afford, at which a listing is given up
LISTING_MEMORY_SHARE = 0.3
MEMORY_BACKOFF = 0.5  # of what listings could take before, each time that one runs out of memory all the same
FOREST_BYTES, FOREST_MARGIN = 80, 1.3  # the last as forests multiply faster than steps
ATTEMPTS_AT_ONCE, NODES_PER_BUDGET = 4, 8
PROBES = (0.15, 0.003), (0.3, 0.015), (0.5, 0.08)  # shares of the gap, each with its share of the steps
STEEPENING, FEW_STEPS = (
    1.4,
    1000,
)  # beyond the probes, the steps grow with a higher power of the share than between them
NARROW_SHARE, RETRY_GROWTH = 0.5, 3  # of the steps, for a part of the root's gap; and until that is tried again
REMEMBERED_GAINS, MIN_GAINS = 200, 6

# Partitioning, whose work is in nanoseconds of one core.
MIN_PARTITIONING_WORK, PARTITIONING_PER_WORK, WORK_PER_STEP = 3e9, 0.3, 100.0
PAUSED_PER_WORK = 3.0  # most of the time, once all of the root's branches are listed
SHARED_CUTS = 600

# Recombining trees.
RECOMBINING_GAP, RECOMBINING_TIME_SHARE = 0.008, 0.3
ROOT_PATIENCE = 1, 3  # attempts: on a network that is partitioned whole, and on a larger one
RECOMBINING_PER_KERNEL_WORK = 0.05  # about a sixth of the time

# Many loads make a q-arb slow, and on long branches they add little.
FLOW_LAYERS, FLOW_BRANCH_NODES = 256, 12
