"""The tuning values of the default heuristic and of those that `bound` and `solve` use."""

# Annealing over partitions. Work is counted in edge reads, and temperatures in the network's cost scale.
ANNEAL_RATE = 1e8  # the work in a second, on one core
OPERATIONS_PER_WORK = 30  # in the backends' measure
SLICE_WORK = 4e6  # of one launch
STAGES = 64  # A run has at least this many, each with a temperature of its own.
DRAWING_WORK = 100  # of drawing one proposal
EDGE_WORK = 0.12  # of spanning a proposal's new parts, for each pair of nodes in a full branch
ARC_WORK = 5  # the same where costs are asymmetric
NEIGHBOURS = 12  # of each node, at which its moves aim
HOT = 0.35  # the first temperature of a run that should leave its start behind
WARM = 0.15  # the first temperature of a run that should keep much of its start
COLD = 0.02  # the last temperature of every run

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
MAX_COUNTED_EXCESS = 0.3  # in mean demands, the most that a slight overload counts as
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

# Edge exchanges, on sparse graphs. A pair is the range from which each cooling draws a setting.
PARTITIONED_BRANCH_NODES = 8  # A small network with shorter branches is left to the annealing over partitions.
GUIDED_EXCHANGE_NODES = 1000  # the most for which a search starts from a relaxed solution
EXCHANGE_MOVE_WORK = 3.0
EXCHANGE_PATIENCE = 2e4  # the work for each node without a better tree that ends it, or as much as that tree took
EXCHANGE_REGION_NODES = 300  # A region has at least so many nodes,
EXCHANGE_REGION_BRANCHES = 6  # and those of so many full branches.
EXCHANGE_REGIONS_AT_ONCE = 64
EXCHANGE_STAGES = 32
EXCHANGE_TURNS = 128, 768  # in a cooling
EXCHANGE_HOT = 0.15, 1.0
EXCHANGE_COLD = 0.02
EXCHANGE_FIRST_WEIGHT = 0.004, 0.8  # of the square of an overload
EXCHANGE_LAST_WEIGHT = 1.0, 6.0
EXCHANGE_MULTIPLIER_STEP = 0.05, 0.5
EXCHANGE_MIN_EXCESS = 1.0  # in mean demands, as which any smaller overload counts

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
NEAR_ROOTS = 8  # the most roots that are among its partners, and that a district gets beside its own

# Repairs.
REWIRING_REPAIR_WORK = 2e3  # for each node
CHAIN_REPAIR_WORK = 2e4  # likewise, in the first attempt
REPAIR_ATTEMPTS = 3
REPAIR_GROWTH = 4
SHIFT_WORK_PER_CELL = 2e3  # of the matrix, for load shifts
MAX_SHIFT_WORK = 2e9
SHIFT_MOVE_WORK = 10  # as in kernels/host/local_search/operators/load_shift.hpp
SHIFT_TEMPERATURE = 2.0  # in squared mean demands

# The default heuristic, which makes rounds of runs. The values called UNTIMED apply where there is no time limit.
PATIENCE = 12  # After this many rounds without a better tree, more time would be wasted.
UNTIMED_ROUNDS = 2
UNTIMED_RUNS = 2  # in each round
UNTIMED_COOLINGS = 1  # on a network that is rewired
RUN_WORK_PER_CUBE = 120.0  # A run's work is this times the cube of the number of nodes, within the next three limits.
MIN_RUN_WORK = 1e4
UNTIMED_RUN_WORK = 1e8
RUN_TIME_SHARE = 0.8  # of the time that is left
RUN_SEED_BITS = 32  # The runs' seeds count up from the caller's, shifted by this much, so that two seeds share no run.

# The short ascent from a caller's bound, which gives the default heuristic a relaxed solution as its guide.
GUIDE_ITERATIONS = 200
GUIDE_STEP = 0.1
GUIDE_TIME_SHARE = 0.3

ROUNDING_USE = 0.3  # Rounding keeps the edges that a relaxed solution uses more than this.

# The classical methods where there is no matrix.
ROW_REACH = 4  # A node in a row may hang on those up to this many positions away.
DISTRICT_NODES = 200  # A district grows until it has both this many nodes and MIN_DISTRICT_BRANCHES.
MIN_DISTRICT_BRANCHES = 2

# The search of a large tree by districts. The nodes of each are drawn from a range.
COOLED_DISTRICT_NODES = 40, 200
RECOMBINED_DISTRICT_NODES = 30, 100
MAX_DISTRICT_BRANCHES = 4  # On long branches, the range for a cooling reaches so many of them.
DISTRICT_WORK = 1e5  # of that cooling, for each node
NEAR_LINK_WEIGHT = 0.01  # of an arc between near nodes, against one that a relaxed solution always uses
MIN_LINK_NOISE = 0.3  # A district grows by its strongest links, each times a random factor from this to 1.
MIN_METHOD_SHARE = 0.15  # of the time, for a method that gains little
DISTRICT_MEMORY = 0.7  # the weight that the methods' gains and times keep from one turn to the next

# Recombination, whose work is in nanoseconds of one core.
RECOMBINED_BRANCH_NODES = 12  # It is not tried where a mean branch has more nodes than this.
RECOMBINING_SECONDS_PER_CUBE = 1e-6  # Nor is it with less time than this times the cube of the number of nodes.
ANNEALING_SHARE = 0.1  # of the time, for the tree that it starts from
UNTIMED_PATIENCE = 1  # the attempts in a row that may fail where there is no time limit
KEPT_COLUMNS = 20_000  # from one attempt to the next

# Branching on a network as a whole. The work and the aspiration grow by these amounts with each attempt.
WHOLE_NODES = 115  # It branches on networks of up to this many nodes.
WHOLE_WORK = 1e9
ASPIRATION = 0.006  # It looks for trees up to this share above the programme's value.

# Diving, which fixes the columns that the programme favours.
UNDIVED_NODES = 40  # It dives on networks of more nodes than this.
DIVING_ROUNDS = 3  # of cuts, before each step
DIVING_NOISE = 0.4  # A column's value is lowered at random by up to this share.
FREE_SHARE = 0.75  # of the terminals, which each step leaves free
PART_WORK = 2.5e8  # of the branching on the free terminals

# Later attempts on a network of more than WHOLE_NODES either dive or fix the best tree's cheapest branches.
DIVING_SHARE = 0.3  # of those attempts
PART_NODES = 110  # The others leave about this many nodes free.
REDUCED_COST_NOISE = 0.3  # A branch's reduced cost is raised at random by up to this many cost scales.

# The search for new columns.
EXPANSIONS_PER_NODE = 10
NEW_COLUMNS_PER_NODE = 30
EXPANSION_WORK = 12.0  # of one expansion, for each pair of a terminal and a node of a mean branch
MAX_GENERATIONS = 8  # the searches for one programme
MIN_GENERATION_GAIN = 0.1  # They end once the new columns could gain no more than this share of the gap.
NEW_PRICE_SHARE = 0.5  # the weight of the latest prices in their running average

# The warm-up of that search, which balances prices under Gibbs weights. Temperatures are in cost scales.
GIBBS_HOT = 0.2
GIBBS_COLD = 0.03
GIBBS_TEMPERATURES = 10  # from the first of those down to the second
RESUMED_TEMPERATURES = 1  # Prices from an earlier search need only this many of the last temperatures.
WEIGHED_COLUMNS_PER_NODE = 60
BALANCING_ROUNDS = 30  # at each temperature
BALANCING_STEP = 1.5
BALANCING_WORK = 8.0  # in a round, for each terminal of each column

# A large tree under constraints. Work is for each node.
CHAINED_NODES = 1024  # Up to this size ejection chains take the whole tree.
LAYOUT_SHARE = 0.3  # of a cooling's work and time, for the plain problem
PLANNED_SWEEPS = 3  # over all districts, among which the rest is divided
MIN_SWEEP_WORK = 5e3
MAX_SWEEP_WORK = 5e5
MENDING_SWEEPS = 3  # A layout that still breaks a constraint after so many is given up.
SWEEP_HOT = 0.15
MENDING_HOT = 0.02  # The first attempt at a district that breaks a constraint keeps most of its layout.
SWEPT_NODES = 50  # the least in a district. On larger ones, chains lose more of the layout than they find again.
