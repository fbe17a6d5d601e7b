"""The tuning values of the relaxations. None affects whether a bound is valid."""

# Which arcs a problem works on.
DENSE_NODES = 256  # up to here LG_1 to LG_4 iterate on the whole matrix
CORE_TAILS = 10  # the arcs of least reduced cost into each terminal that stay in the core
SMALL_CORE_TAILS = 6  # the same up to DENSE_NODES, where renewing a core costs little
MAX_CORE_TAILS = 50  # however often the core is widened
MAX_PASSES = 6  # over all arcs, in one certification during a run
CORE_SHARE = 0.8  # a core that would hold this share of the allowed arcs takes them all
LISTED_NODES = 256  # up to here every arc is listed from the start, if there are few enough pairs
LISTED_PAIRS = 1_000_000  # of (arc, load), which are few enough for that
LISTABLE_PAIRS = 40_000_000  # beyond which no list of every arc is made unasked
PAIRS_PER_ARC = 10  # that an arc on a list counts for by itself, beside its loads

# The unit of load. A layer is one load in a relaxation's tables.
MIN_LAYERS = 4  # that any network can afford
LARGE_RULED_LAYERS = 48  # that a large one under rules may have. With many more, a pass over all arcs takes too long.
MAX_LAYERS = 1024
MAX_CELLS = 25_000_000  # of (node, load)
MAX_STEPS = 400_000_000  # of (node, load, load), in a q-arb's programme
STRETCHED_LAYERS_FACTOR = 2  # on those limits, where the usual unit would leave q-arbs a terminal with no load
STEPS_PER_DEMAND = 48  # a unit that goes into the mean demand more often than this gains too little
NEAR_DIVISOR_SPREAD = 0.004  # the share by which the amounts that one load stands for may differ, in a near divisor
DIVISOR_SEARCH_ROWS = 64  # the instances whose near divisors are sought together
DIVISOR_SEARCH_CELLS = 1 << 18  # the most pairs of a candidate and a demand that are tested at once

# Coarse loads. What they lose of a bound grows with the terminals of a branch, and falls with the loads.
COARSE_LOADS_PER_TERMINAL = 8  # of a mean branch
MIN_COARSE_LOADS = 128  # where the network can afford them. Short branches lose about one load each.
WANTED_RAISED_SHARE = 0.005  # of the demand. If raising light demands adds more, the loads are doubled.

# The operations of one iteration, roughly. On a matrix they are counted for each cell.
ROW_OVERHEAD_CELLS = 40.0  # that each row counts for, beside its own
WORK_PER_CELL = 6
WORK_PER_CELL_AND_CUT = 0.5  # for each of the model's initial cuts
SEPARATING_WORK_PER_CELL = 4
# On a list they are counted for each node and each arc of the core.
WORK_PER_NODE = 1000
SEPARATING_WORK_PER_NODE = 1000
WORK_PER_ARC_AND_LAYER = 10
WORK_PER_ARC_AND_CUT = 5  # for each initial cut, where loads are not priced one by one
LAYER_PAIRS_PER_OPERATION = 3  # at each node of a q-arb's programme
MIN_BLOCKED_LOAD = 64  # from which the programme grows its forests in blocks, as in qarb_programme.hpp
BLOCKED_PAIRS_PER_OPERATION = 12

# The work of the other kernels, in iterations.
EVALUATION_WORK = 3  # on a list or a matrix
PASS_WORK = 40  # over all arcs
INDEX_WORK = 2
RENEWAL_WORK = 20

# Steps.
NEW_CUT_SPREAD = 0.5  # as in kernels/records.hpp
IDLE_STEPS = 0.5  # under momentum, a cut whose price is less than this many steps is idle
REMAINDER_STEP_SCALE = 0.5  # under momentum, as a share of the scale of the terminal's in-degree
EXCESS_STEP_SCALE = 0.1  # likewise for the price of excess load, of the terminals' mean scale
RADIAL_SHARE = 0.75  # of a feeder's cost, spread over a full branch, in the first flow multipliers

# Renewing the cuts.
MIN_NEW_CUTS = 8  # that a round may add, however small the network
IDLE_RULE_ROUNDS = 15  # a crossing cut stays longer than others, as the host looks for it only between launch intervals
SEEDS_PER_NEW_CUT = 2  # a seed is a node from which a set is grown
MIN_SEEDS = 16
MAX_THOROUGH_SEEDS = 400
SHORT_BRANCHES = 1  # in capacities, how far most sets grow where the search is not thorough
LONG_BRANCHES = 5  # and how far a few do
REVISIT_EVERY = 4  # such a search looks around one in so many of the set cuts

# The spare space for a launch interval. Where it runs short, fewer cuts enter and the mean loses its lightest pairs.
GROWING_ROUNDS = 5  # the most rounds for whose new cuts there is space
THOROUGH_MEMBERS = 128  # for each new cut of a thorough search
MEMBERS_MARGIN = 2  # for one of any other search, times the mean size of a cut
MIN_MEMBERS = 16  # and at least so many
PAIRS_PER_NODE = 32  # in the mean solution, and one more for every two loads
