"""The tuning values of the relaxations. None affects whether a bound is valid."""

# Which arcs a problem works on.
DENSE_NODES = 256  # up to here LG_1 to LG_4 iterate on the whole matrix
CORE_TAILS = 10  # the arcs of least reduced cost into each terminal that stay in the core
SMALL_CORE_TAILS, MAX_CORE_TAILS = 6, 50  # the first up to DENSE_NODES, where renewing a core costs little
MAX_PASSES = 6  # over all arcs, in one certification during a run
CORE_SHARE = 0.8  # a core that would hold this share of the allowed arcs takes them all
LISTED_NODES, LISTED_PAIRS = 256, 1_000_000  # up to here every arc is listed from the start
PAIRS_PER_ARC = 10
LISTABLE_PAIRS = 40_000_000  # of (arc, load), beyond which no list of every arc is made unasked

# The unit of load.
MAX_LAYERS = 1024
MAX_CELLS = 25_000_000  # of (node, load)
MAX_STEPS = 400_000_000  # of (node, load, load), in a q-arb's programme
STEPS_PER_DEMAND = 48  # a unit finer than this share of the mean demand gains too little

# Steps.
NEW_CUT_SPREAD = 0.5  # as in kernels/cuts/cut_renewal.hpp
EVALUATION_WORK, PASS_WORK = 3, 40  # iterations' worth, on a list and on all arcs
INDEX_WORK, RENEWAL_WORK = 2, 20  # likewise
IDLE_STEPS = 0.5  # under momentum, a cut whose price is less than this many steps is idle
RADIAL_SHARE = 0.75  # of a gate's cost, spread over a full branch, in the first flow multipliers

# Renewing the cuts.
MIN_NEW_CUTS = 8
IDLE_RULE_ROUNDS = 15  # a crossing cut stays longer than others, as the host looks for them only between stints
MIN_SEEDS, MAX_THOROUGH_SEEDS = 16, 400
SHORT_BRANCHES, LONG_BRANCHES = 1, 5  # in capacities, how far sets grow on larger networks
REVISIT_EVERY = 4
# The room that a stint gets. Where it runs short, fewer cuts enter and the mean solution loses its lightest pairs.
GROWING_ROUNDS = 5
THOROUGH_MEMBERS, MIN_MEMBERS = 128, 16  # of a new cut
PAIRS_PER_NODE = 32  # and one more for every two loads
