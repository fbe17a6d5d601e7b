"""The tuning values of the default heuristic and of those that `bound` and `solve` use."""

# Annealing. Work is counted in edge reads, and heat in units of the network's cost scale.
ANNEAL_RATE = 1e8  # work in a second, on one core
SLICE_WORK = 1e7  # of one compiled call, so that Ctrl-C is soon heard
NEIGHBOURS = 12
HOT, WARM, COLD = 0.35, 0.15, 0.02

# Larger networks are annealed a region at a time.
WHOLE_NODES = 256
REGION_NODES = 100, 500  # the least and the most that a region aims at
WORK_PER_REGION_NODE = 150  # setting a region up takes time in its size, for each node
REGION_BRANCHES = 4  # the least
MOST_REGION_NODES = 1000
PARTNERS, GUIDED_SHARE = 24, 0.85  # of each node, and the share of them drawn from a relaxed solution
REGION_HOT, FULL_HEAT_WORK = 0.5, 3e5  # the work is for each node, as are all below
LEAST_PASS_WORK, MOST_PASSES, GREEDY_PASSES = 2e4, 40, 2
MOST_SPEED_UP = 1.3  # of one pass's work over the last, where time is to spare
UNTIMED_COOLING_WORK, MOST_COOLING_WORK = 2e5, 2e7
LEAST_COOLING_WORK = 1e4
STALE_COOLINGS = 2

# The default heuristic.
PATIENCE = 12  # rounds without a better tree, after which more time would be wasted
RUN_WORK_PER_CUBE, LEAST_RUN_WORK, UNTIMED_RUN_WORK = 120.0, 1e4, 1e8
RUN_TIME_SHARE, GUIDE_TIME_SHARE = 0.8, 0.3
GUIDE_ITERATIONS, GUIDE_STEP = 200, 0.1

ROUNDING_USE = 0.3  # the least use of an edge that rounding keeps
RELIEF_WORK_PER_CELL, RELIEF_WORK = 2e3, 2e9
