"""The tuning values of the default heuristic and of those that `bound` and `solve` use."""

# Annealing. Work is counted in edge reads, and heat in units of the network's cost scale.
ANNEAL_RATE = 1e8  # work in a second, on one core
OPERATIONS_PER_WORK = 30  # in the backends' measure
SLICE_WORK = 4e6  # of one launch
STAGES = 64  # at least, each with a temperature of its own
# Of a proposal: drawing it, and spanning those of its parts that are new, for each pair of nodes in a full branch.
DRAWING_WORK, EDGE_WORK, ARC_WORK = 100, 0.12, 5
NEIGHBOURS = 12
HOT, WARM, COLD = 0.35, 0.15, 0.02

# Larger networks are rewired. Work is for each node here.
PARTITION_NODES = 256
MOVE_WORK = 15
PARTNERS, PASSING_PARTNERS = (
    32,
    10,
)  # of each node; the first number is that of kernels/host/local_search/tree_moves.hpp
GUIDED_SHARE = 0.7  # of the other partners, drawn from a relaxed solution
REGION_NODES = 200, 1500  # the least and the most
MOST_ROUND_TURNS, WORK_PER_ROUND_TURN = 8, 2500  # a short cooling has short rounds
RENEWAL_WORK = 1e4  # between two searches for passing arcs
REPORT_SECONDS = 0.25
# A cooling's course, at each of four lengths. The charge for an overload is in cost scales and mean demands.
COURSE_WORK = 1e3, 2e4, 5e5, 2.5e6
REWIRING_HOT = 0.05, 0.25, 0.3, 0.3
FIRST_STIFFNESS = 1.0, 0.4, 0.1, 0.05
LAST_STIFFNESS = 3.0, 3.0, 3.0, 1.0
FIRST_LEARNING = 0.05, 0.05, 0.05, 0.01
LAST_LEARNING = 0.3, 0.3, 0.3, 0.1
TOLL_FROM = 0.2, 0.3, 0.7, 0.82
STRICT_FROM = 0.7, 0.8, 0.93, 0.97
REWIRING_COLD, QUENCH = 0.035, 0.1
TOLL = 0.3, 100.0  # first and last
LEAST_OVERLOADING_WORK, GUIDED_START_WORK = 6e4, 1e5
UNTIMED_COOLING_WORK, MOST_COOLING_WORK = 2e5, 1e7
LEAST_COOLING_WORK = 2e3
STALE_COOLINGS = 2
RIVAL_WORK, RIVAL_SEED_STEP = 2.5e6, 1 << 24  # the least for each of several coolings at once

# Under cable rules the tree itself is annealed.
CABLING_MOVE_WORK = 65
PRICE_REVIEWS = 64  # in each stage
CABLING_HOT, CABLING_WARM, CABLING_COLD = 0.4, 0.25, 0.07
BREACH_SHARES = 0.35, 0.15  # of the time, for each rule: at the start of a run and at its end
MOST_RETRIES, RETRY_TIME_SHARE = 5, 0.4
CABLING_NEIGHBOURS = 20
NEAR_TURNS, ROOT_TURNS = 28, 3  # of a node's moves, how many aim at those and how many at its nearest root

# The default heuristic.
PATIENCE = 12  # rounds without a better tree, after which more time would be wasted
RUN_WORK_PER_CUBE, LEAST_RUN_WORK, UNTIMED_RUN_WORK = 120.0, 1e4, 1e8
RUN_TIME_SHARE, GUIDE_TIME_SHARE = 0.8, 0.3
GUIDE_ITERATIONS, GUIDE_STEP = 200, 0.1

ROUNDING_USE = 0.3  # the least use of an edge that rounding keeps
RELIEF_WORK_PER_CELL, RELIEF_WORK = 2e3, 2e9

# The classical methods where there is no matrix.
ROW_REACH = 4  # the places on either side of a node in a row that it may hang on
DISTRICT_NODES = 200  # a district grows to this, or to two branches

# Recombination, whose work is in nanoseconds of one core.
RECOMBINED_BRANCH_NODES = 12  # the most in a mean branch
RECOMBINING_SECONDS_PER_CUBE = 1e-6  # the least time in which it pays
ANNEALING_SHARE, UNTIMED_PATIENCE = 0.1, 1  # of the time, for the first tree; and attempts in vain with no time limit
WHOLE_NODES, UNDIVED_NODES = 115, 40  # up to the first it branches, and above the second it dives
WHOLE_WORK, ASPIRATION = 1e9, 0.006  # for each attempt so far: its branching, and how far above the bound that looks
PART_NODES, PART_WORK, EXCESS_NOISE = 110, 2.5e8, 0.3  # for a part of a larger network; the last in cost scales
DIVING_SHARE, DIVING_ROUNDS, DIVING_NOISE = 0.3, 3, 0.4  # of the attempts; of cuts; and of a column's value
FREE_SHARE = 0.75  # of the terminals, after each step of a dive
KEPT_COLUMNS = 20_000

# The search for columns.
EXPANSIONS_PER_NODE, NEW_COLUMNS_PER_NODE = 10, 30
EXPANSION_WORK = 12.0  # for each terminal, and each of a branch
GIBBS_TEMPERATURES, WARM_TEMPERATURES = (0.2, 0.03, 10), 1  # first, last and number; and how many known prices need
WEIGHED_COLUMNS_PER_NODE, BALANCING_ROUNDS, BALANCING_STEP, BALANCING_WORK = 60, 30, 1.5, 8.0
MOST_GENERATIONS, GENERATED_ENOUGH = 8, 0.1  # it ends once new columns could gain less than this share of the gap
NEW_PRICE_SHARE = 0.5  # in the average of the programme's prices
