"""The limits and the tuning values of stacks. Schedules and steps are those of bounding/tuning.py."""

MAX_NODES = 256  # of an instance in a stack, as in kernels/stacks/tasks.hpp
# The instances that are sorted into stacks at a time, for each stack that runs at once. It bounds any batch's memory.
WINDOW = 4096

# The space of a problem. Where it runs short, fewer cuts enter and the core lacks some arcs of the mean solution.
MAX_CUTS_PER_NODE = 10
MIN_MAX_CUTS = 128
CORE_ARCS_PER_NODE = 64  # which must be at least two more than MAX_CORE_TAILS
CERTIFYING_MEMORY_SHARE = 0.2  # of a batch's memory, for the indexes of cuts on all arcs

# What an instance takes in memory, roughly.
BYTES_PER_NODE = 512
BYTES_PER_CELL = 24  # of its matrices
CUTTING_BYTES_PER_NODE = 4096  # for the tables of cuts and the mean solution
CUTTING_BYTES_PER_CELL = 100  # for the members of those cuts
LISTING_BYTES_PER_CELL = 200  # for the lists of arcs, and the index of the cuts on the core

# The work of a whole run and of the small kernels, in operations.
TYPICAL_ITERATIONS = 2000
SET_UP_WORK_PER_CELL = 30

HOPELESS_GAPS = 20  # An earlier result that starts so many gaps below the cheapest arcs is not gone on from.
INTERIM_TIME_SHARE = 0.01  # of the time for searches' roots, which goes into keeping their results for a Ctrl-C

# Under a time limit.
FEW_INSTANCES = 32  # More than these all get a quick bound before any gets more.
QUICK_ITERATIONS = 400  # of that bound
MIN_SECOND_SHARE = 0.5  # of the time of the quick bounds. With less, a stack is not set up again.
# Of LG_4's measured rate. Other relaxations are slower, and set-up, certifying and trees take time too. Q-arbs that get
# USEFUL_ITERATIONS at this share end about level with LG_4.
PLANNING_RATE_SHARE = 0.16
STARTS_TIME_SHARE = 0.5  # of a stack's time, for adapting the caller's starts
MIN_STARTS = 16  # that are adapted whatever the time
GUIDED_ANNEAL_TIME_SHARE = 0.5  # of what is left
FIRST_TREE_TIME_SHARE = 0.5  # of what is left, for the members whose greedy tree needs forbidden arcs
MAX_LATE_GREEDY_CELLS = 10_000_000  # of the matrices still to come. With more, a stack that is late takes stars.
