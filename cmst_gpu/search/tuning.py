"""The tuning values of the search. A time share is a share of the time that is left."""

from ..relaxations.dual import Schedule

# The choice between a quick relaxation and a strong one, whose iterations take far longer where the loads are many.
FLOW_WORK_RATIO = 40  # A search begins on lg4 if a strong iteration costs at least so many of lg4's.
QUICK_GAP_ARCS = 1  # It tries the strong one at once if the root's gap exceeds this times a tree's mean arc,
STREET_GAP = 0.05  # and on a street-like graph this too.
QUICK_SEARCH_ITERATIONS = 5000  # Otherwise it branches until it has done the work of so many strong iterations,
NEARLY_CLOSED_GAP_SHARE = 0.4  # and needs no trial if that leaves less than this share of the root's gap.
STRENGTHENED_GAP_SHARE = 0.8  # It goes on with the strong one if that leaves less than this share of the root's gap.

# The root node.
MOMENTUM_TIME_SHARE = 0.3  # for one momentum ascent
ROOT_ITERATIONS = 1500  # in the ascent after each elimination
ROOT_STEP = 0.7  # the first step of that ascent
ROOT_ANNEAL_WORK_PER_CUBE = 30.0  # for the annealing after it, times the cube of the number of nodes
MAX_ROOT_ANNEAL_WORK = 3e8
ROOT_ANNEAL_TIME_SHARE = 0.05
ROOT_PROGRESS = 0.9  # Another elimination follows only if the gap has shrunk below this share of what it was.
LISTED_PAIRS_PER_SECOND = 2e7  # how fast the first elimination lists the pairs of an arc and a load

# Branching will not close a wide gap on a large instance in time, so the root anneals longer for a better tree.
WIDE_GAP = 0.02
WIDE_NODES = 100
WIDE_ANNEAL_WORK_PER_CUBE = 300.0
WIDE_ANNEAL_TIME_SHARE = 0.6
GUIDED_ANNEAL_TIME_SHARE = 0.15  # takes its place where the local search follows a relaxed solution

# An instance that is rewired gets a short first cooling, to see whether branching could close its gap.
CLOSABLE_NODES = 600
CLOSABLE_GAP = 0.01
PROBING_TIME_SHARE = 0.15
# Then its districts, further coolings and further ascents take turns. A pace is the share of the gap that one of them
# would close, if it went on as lately for as long again as the whole search has run.
COOLING_TIME_SHARE = 0.3  # where districts follow, or more if that gives each node less than COOLING_WORK
COOLING_WORK = 1.5e6
MAX_LATER_COOLING_TIME_SHARE = 0.5  # A later cooling that would need more is left out.
DISTRICT_TURN_SHARE = 0.15  # of the time so far
DISTRICT_REPORT_SECONDS = 1.0
UNTRIED_COOLING_PACE = 0.08  # that is expected of a second cooling
NEXT_COOLING_PACE = 0.7  # the factor on that for each later one, whose tree has more to beat
UNTRIED_ASCENT_PACE = 0.03  # that is expected of a second ascent
NEXT_ASCENT_PACE = 0.5  # that is expected of a later one, as a share of the last one's
MIN_TURN_PACE = 0.01  # Once all are slower, the search goes on to elimination and branching.

# The bounding of a search node.
NODE = Schedule(
    round_length=80,
    interval_length=400,
    patience=12,
    min_step=0.02,
    averaging=0.02,
    tracking=True,
    new_cuts=0.3,
    idle_rounds=1,
)
NODE_STEP = 1.0
MIN_NODE_ROUNDS = 2  # Beyond so many rounds, a node goes on only if it may yet close.
HOPEFUL_PACE = 2  # To judge that, each round left is credited with this multiple of the last round's gain.
POOLED_NODES = 32  # The last so many of a batch give their cuts to the pool, which they all but fill.
CORE_RETRIES = 2  # how often a node that seemed closed on its core ascends again on a wider one
# The steps aim past the cutoff by this share of the root's gap, so that those of a nearly closed node do not die away.
PAST_CUTOFF = 0.5
# Where costs are not whole, an ascent stops once it is past the cutoff by this share of the way to its target.
REAL_CLOSING_SLACK = 1e-3
FLOAT32_NOISE = 1e-5  # A gap below this share of a tree's cost may be float32's doing.

# The annealing between batches of nodes.
ANNEAL_PER_KERNEL_WORK = 0.002  # This gives it about a tenth of the time.
MIN_ANNEAL_WORK_PER_CUBE = 5.0  # It waits until it has earned this much work, times the cube of the number of nodes,
ENOUGH_ANNEAL_WORK = 1e8  # or this much, if that is less.
GUIDED_ANNEAL_EFFORT = 3  # multiplies the first two where rounding seldom gives a tree that keeps to the rules

# Branching.
CANDIDATES = 4  # the splits that are tried at a node
UNLAYERED_CANDIDATES = 12  # the same where loads are not priced, so that a trial costs little
TRIAL = Schedule(round_length=30, patience=12, averaging=0.04, separating=False)
TRIAL_STEP = 1.0
MIN_GAIN = 0.01  # In a trial's score, each child's gain is raised by this share of its parent's gap,
MAX_GAIN = 1.5  # and capped at this share.
FRACTIONAL = 0.1  # A value is worth splitting on if it is further than this from a whole number.
# Branching rows bind only through their prices. So from this depth on, times the instance's nodes, arcs are fixed.
ROW_DEPTH_PER_NODE = 2

# The open nodes.
SHARED_BATCH = 8  # the nodes that each search gets at least, where several fill a batch together
FRONTIER_BYTES = 512 << 20  # Once the open nodes fill these, the search goes depth first.
FRONTIER_MEMORY_SHARE = 0.2  # They get this share of the memory instead, where that is less.
NODES_IN_NOISE = 2000  # A search with no limit gives up after this many nodes on a gap that rounding hides.
MAX_HISTORY = 4096  # A history with more entries is thinned by half.

# A list or a batch of instances.
GROUP_BATCHES = 8  # With no time limit, a group has this many searches for each node of a batch.
MAX_STACKED_CAPACITY = 64  # in whole units. With more loads a search closes sooner than a stack converges.
FIRST_PASS_GROUP = 128  # the instances that get their first bounds together, under a time limit
MAX_PASSES = 4  # over the instances that are unfinished, under a time limit
MIN_PASS_TIME_SHARE = 0.05  # of that limit, which must be left for another pass

# Listing a node's branches. Its effort is counted in steps, each of which takes about 400 ns.
STEPS_PER_WORK = 0.008  # the steps that the search can afford, for each unit of the kernels' work so far
MIN_STEPS = 4e6
MAX_STEPS = 1e9
NODES_PER_BUDGET = 8  # A node below the root gets what the search can afford, divided by this.
STEPS_PER_NODE_WORK = 0.7  # the steps that take as long as a search node, for each unit of an iteration's work
STEPS_PER_SECOND = 2e6  # with the partitioning that follows counted in
FORESIGHT = 4  # The search waits for a root that needs up to this multiple of the steps that it can afford.
MAX_OVERRUN = 2  # A listing is given up at this multiple of its steps.
NARROW_SHARE = 0.5  # the share of the steps for listing a part of the root's gap
RETRY_GROWTH = 3  # The root is tried again once the search can afford this multiple of the steps.
ATTEMPTS_AT_ONCE = 4  # the nodes below the root that may be listed at the same time

# The memory of a listing.
LISTING_MEMORY_SHARE = 0.3
MEMORY_BACKOFF = 0.5  # multiplies what listings may take, each time that one runs out of memory all the same
FOREST_BYTES = 80
FOREST_MARGIN = 1.3  # multiplies the expected number of forests, which grows faster than that of the steps

# Estimating what a listing would take, and what it would save.
PROBES = (  # Each has a share of the gap to list, and the share of the steps that this may take.
    (0.15, 0.003),
    (0.3, 0.015),
    (0.5, 0.08),
)
STEEPENING = 1.4  # Beyond the probes, the steps grow with a power of the share that is this much higher.
FEW_STEPS = 1000  # These are added to each listing's count, so that the ratio of two tiny ones does not mislead.
REMEMBERED_GAINS = 200
MIN_GAINS = 6  # Fewer gains say nothing about the size of a subtree.

# Set partitioning, whose work is in nanoseconds of one core.
PARTITIONING_PER_WORK = 0.3  # for each unit of the kernels' work so far
MIN_PARTITIONING_WORK = 3e9
WORK_PER_STEP = 100.0  # It gets this much more for each step of its listing.
PAUSED_PER_WORK = 3.0  # Once all of the root's branches are listed, this gives it most of the time.
SHARED_CUTS = 600  # A partitioning starts with up to this many of the latest cuts of earlier ones.

# Recombining trees.
RECOMBINING_GAP = 0.008  # The root recombines only if its gap is wider.
RECOMBINING_TIME_SHARE = 0.3
SMALL_ROOT_PATIENCE = 1  # the failed attempts in a row that end it at the root, if the network is partitioned whole
LARGE_ROOT_PATIENCE = 3  # the same on a larger network
NODE_PATIENCE = 1  # the same between batches of nodes
RECOMBINING_PER_KERNEL_WORK = 0.05  # This gives it about a sixth of the time.
