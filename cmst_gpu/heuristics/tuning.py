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
REWIRING_MOVE_WORK = 15.0
PARTNERS = 32  # of each node, as in kernels/host/local_search/operators/rewiring.hpp
PASSING_PARTNERS = 10  # of those, the heads of long arcs that pass the node
GUIDED_SHARE = 0.7  # of the partners, drawn from a relaxed solution
MIN_REGION_NODES = 200
MAX_REGION_NODES = 1500
UNTIMED_THREADS = 2  # that the regions are made for where there is no time limit
MAX_TURN_PAIRS = 8  # in a round
WORK_PER_TURN_PAIR = 2500  # a short cooling has short rounds
RENEWAL_WORK = 1e4  # between two searches for passing arcs
REPORT_SECONDS = 0.25
# The schedule at each of four lengths. The weights of an overload are in cost scales and mean demands.
TUNED_WORKS = 1e3, 2e4, 5e5, 2.5e6
REWIRING_HOT = 0.05, 0.25, 0.3, 0.3
FIRST_QUADRATIC_WEIGHT = 1.0, 0.4, 0.1, 0.05
LAST_QUADRATIC_WEIGHT = 3.0, 3.0, 3.0, 1.0
FIRST_MULTIPLIER_STEP = 0.05, 0.05, 0.05, 0.01
LAST_MULTIPLIER_STEP = 0.3, 0.3, 0.3, 0.1
LINEAR_WEIGHT_FROM = 0.2, 0.3, 0.7, 0.82  # in progress
STRICT_FROM = 0.7, 0.8, 0.93, 0.97  # the progress from which no branch is overloaded
REWIRING_COLD = 0.035
QUENCH = 0.1  # the share of the temperature that is left at the very end
FIRST_LINEAR_WEIGHT = 0.3
LAST_LINEAR_WEIGHT = 100.0
MIN_OVERLOADING_WORK = 6e4
GUIDED_START_WORK = 1e5  # the least for which a rounded relaxed solution is a better start than the best tree
UNTIMED_COOLING_WORK = 2e5
MAX_COOLING_WORK = 1e7
MIN_COOLING_WORK = 2e3
STALE_COOLINGS = 2  # in a row with no better tree, after which there are no more
INDEPENDENT_WORK = 2.5e6  # the least for each of several coolings at once
INDEPENDENT_SEED_STEP = 1 << 24

# Ejection chains.
CHAIN_MOVE_WORK = 65.0
CHAIN_TURNS = 64  # in each round. The weights of the violations are adapted after each.
CHAIN_HOT = 0.4
CHAIN_WARM = 0.25  # for a start from a relaxed solution, and for a repair
CHAIN_COLD = 0.07
VIOLATION_SHARES = 0.35, 0.15  # of the time, for each term: at the start of a cooling and at its end
MAX_RETRIES = 5
RETRY_TIME_SHARE = 0.4
CHAIN_NEIGHBOURS = 20
NEAR_PARTNERS = 28  # of a node, drawn from those neighbours
ROOT_PARTNERS = 3  # that are its nearest root

# Repairs.
REWIRING_REPAIR_WORK = 2e3  # for each node
CHAIN_REPAIR_WORK = 2e4  # likewise, in the first attempt
REPAIR_ATTEMPTS = 3
REPAIR_GROWTH = 4
SHIFT_WORK_PER_CELL = 2e3  # of the matrix, for load shifts
MAX_SHIFT_WORK = 2e9
SHIFT_MOVE_WORK = 10  # as in kernels/host/local_search/operators/load_shift.hpp
SHIFT_TEMPERATURE = 2.0  # in squared mean demands

# The default heuristic.
PATIENCE = 12  # rounds without a better tree, after which more time would be wasted
RUN_WORK_PER_CUBE, MIN_RUN_WORK, UNTIMED_RUN_WORK = 120.0, 1e4, 1e8
RUN_TIME_SHARE, GUIDE_TIME_SHARE = 0.8, 0.3
GUIDE_ITERATIONS, GUIDE_STEP = 200, 0.1

ROUNDING_USE = 0.3  # the least use of an edge that rounding keeps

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
MAX_GENERATIONS, GENERATED_ENOUGH = 8, 0.1  # it ends once new columns could gain less than this share of the gap
NEW_PRICE_SHARE = 0.5  # in the average of the programme's prices
