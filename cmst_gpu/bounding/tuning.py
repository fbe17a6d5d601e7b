"""The tuning values of a run of `bound`, and of the root of a search."""

from ..relaxations.dual import Schedule

# Choosing a relaxation.
KERNEL_RATE = 3e9  # of Model.work in a second, with no time limit or until the rate has been measured
MIN_MEASURED_SECONDS = 0.1  # A shorter time says more about the host than about the kernels.
DEFAULT_SECONDS = 20.0  # the time to reckon with when there is no limit
USEFUL_ITERATIONS = 600  # fewer than this leave a strong relaxation behind a cheap one
USEFUL_SMALL_MOMENTUM_ITERATIONS = 300  # the same for a momentum ascent, up to SMALL_NODES
USEFUL_LARGE_MOMENTUM_ITERATIONS = 60  # and on a larger network, where the cheap relaxation is less cheap
FEW_BRANCHES = 5  # q-arbs come second with fewer branches than this, if those are long
LONG_BRANCH = 32  # the capacity, in loads, above which a branch is long
SHORT_SPARSE_BRANCH = 16  # the terminals of a branch, up to which q-arbs beat LG_3 on a graph like a street map
MAX_ROUNDING_LOSS = 0.03  # of the demand, through a large unit

# Q-arbs on coarse loads, and then on finer ones.
MIN_COARSENING = 2  # Coarse loads come first only if they divide the loads and the work by this.
MAX_RAISED_SHARE = 0.1  # of the demand, that raising the light ones may add
MAX_FINE_ROUNDING_LOSS = 0.012  # If rounding down loses more of the demand, coarse loads are as tight.
COARSE_ITERATIONS = 1000  # where finer loads are to follow
COARSE_MOMENTUM_ITERATIONS = 2000
COARSE_TIME_SHARE = 0.35  # of a momentum ascent's time, the most for those
REFINING_ITERATIONS = 800  # that the time must allow on the finer loads
REFINING_MOMENTUM_ITERATIONS = 400
QARB_RATE_FACTOR = 3.0  # Until their own rate is measured, q-arbs are hoped to work so many times as fast as LG_4.
REFINING_STEP = 0.5  # the first step there, under the volume method

# The volume and subgradient methods.
PLAIN = Schedule(round_length=1000)  # for a relaxation that separates no cuts
CUTTING = Schedule(round_length=50, min_step=0.06, new_cuts=0.35, idle_rounds=1)
WARM_UP = Schedule(round_length=1000, patience=10, min_step=0.02)  # for LG_4, before a stronger relaxation
POLISH = Schedule(round_length=500, patience=12, min_step=0.002, separating=False)  # after the last cycle
FIRST_STEP = 1.5
SUBGRADIENT_PATIENCE = 5  # times that of the volume method
SUBGRADIENT_MIN_STEP = 1e-4
PLAIN_ITERATIONS = 20_000
WARM_UP_ITERATIONS = 400
WARM_UP_SHARE = 0.15  # of the time that is left
MEETING_GAP = 1e-9  # the relative gap at which a bound has met the tree's cost
CLOSING_SLACK = 0.02  # past the next integer down, so that the bound still closes the gap once the margin is taken off

# Cycles, each of which is an ascent with cuts and then an annealing.
MIN_CYCLE_ITERATIONS = 500
MAX_CYCLE_ITERATIONS = 5000
MIN_CYCLE_GAIN = 0.002  # of the gap, for another cycle to follow
RESTART_STEP = FIRST_STEP / 2  # the first step after a cycle whose step shrank to nothing
PATIENCE_GROWTH = 1.5  # the factor on the patience after such a cycle
MIN_POLISH_STEP = 0.1
POLISH_ITERATION_SHARE = 0.25  # of a cycle's

# The multipliers of an earlier result first catch up with what has changed, in an ascent whose running means soon
# forget and whose step soon adapts. That takes half the iterations of the usual one, also from a very low first value.
CATCH_UP = Schedule(round_length=100, patience=8, min_step=0.02, averaging=0.1, new_cuts=0.35, idle_rounds=1)
CATCH_UP_STEP = 0.2
CATCH_UP_ITERATIONS = 600
CAUGHT_UP_STEP = 0.5  # the first step of the usual ascent after that

# The floor under `auto`. Shares of time are of what is left, and gains are over the last LEVELLING_ITERATIONS.
LEVELLING_ITERATIONS = 500
DIP_ITERATIONS = 2000  # after which an ascent that has not passed its first value counts as level
PROBE_WORK_RATIO = 20  # a small network is probed only if a strong iteration takes so many of LG_4's
PROBE_TIME_SHARE = 0.1
LONG_PROBE_TIME_SHARE = 0.4  # where a momentum ascent needs the probe as its start
PROBE_ITERATIONS = 2500
PROBE_PASSES = 6  # over all arcs, which the probe's time must allow
PROBE_MIN_GAIN = 0.03  # of the gap
FLOOR_MIN_GAIN = 0.001  # of the gap
SEARCH_FLOOR_TIME_SHARE = 0.45  # a search keeps the rest for its trees
SEARCH_FLOOR_CUTS_TIME_SHARE = 0.25
GAINS_TO_COME = 3  # times its last gain, which LG_4 is taken to have ahead of it
MAX_GAIN_TO_COME = 0.3  # of the gap
TRIAL_TIME_SHARE = 0.15  # in which a stronger relaxation must pass the floor
TRIAL_ITERATIONS = 900
MIN_TRIAL_ITERATIONS = 50
TRIAL_FORESIGHT = 2  # times its iterations so far, within which its last pace must take it past the floor
STAGE_ITERATION_SHARE = 0.25  # of a limit on iterations, for the warm-up or the probe

# Certifying, which also renews the core. A stretch is the iterations between two certifications, and grows with a run.
MIN_STRETCH = 100
MAX_STRETCH = 500
# Where certifying takes long under a time limit, a momentum ascent's stretches grow faster, and further.
ITERATING_PER_CERTIFYING = 4  # the ratio of their times that is aimed at
COSTLY_STRETCH_GROWTH = 2  # Such a stretch is at most this times the iterations so far.
CORE_DRIFT = 0.05  # of the gap: a core that claims this much more than all arcs give has not settled
CORE_NOISE = 1e-5  # of the value, which float32 alone can account for
RESETTLING_STEP = 0.3  # the shortest step with which an ascent goes on once its core has been widened
PASS_SECONDS_PER_NODE = 6e-5  # for one pass over all arcs between points, until one has been timed
RADIAL_PASSES = 4  # the time must allow so many passes for one of them to go to the first bound
WINDING_UP = 1.3  # times the last certification, kept back from a time limit

# The momentum method, whose step falls from the first to the last over the time or the iterations at hand.
MOMENTUM_NODES = 256  # above this `auto` takes it for q-arbs
MOMENTUM = Schedule(round_length=50, averaging=0.02, method="momentum", tracking=True, new_cuts=0.25, idle_rounds=1)
FIRST_MOMENTUM_STEP = 0.03
RESUMED_MOMENTUM_STEP = 0.008  # the first step from the multipliers of an earlier ascent
MAX_COLD_START_TERMINALS = 25  # to a branch. With more, an ascent from the radial prices tends to diverge.
# From LG_4 or an earlier ascent, the first step is at most this divided by the terminals of a branch.
STABLE_MOMENTUM_STEP = 0.1
DAMPED_BRANCH_TERMINALS = 100  # On longer branches that limit falls with the cube of their length.
UNFINISHED_STEP_FACTOR = 3.0  # on that limit, where LG_4 had no time to level off
CAUTIOUS_STEP_FACTOR = 0.3  # on that limit, in a second trial
LAST_MOMENTUM_STEP = 0.001
MIN_MOMENTUM_DECAY = 8  # the first step is at least so many times the last
MOMENTUM_ITERATIONS = 2000  # of one ascent, when there is no limit of any kind
TIMED_MOMENTUM_ITERATIONS = 8000  # the most of one ascent under a time limit alone
WANTED_MOMENTUM_ITERATIONS = 3000  # to reach these, a search gives an ascent more than its usual share of the time
MAX_MOMENTUM_TIME_SHARE = 0.55  # but no more than this
SEPARATING_SHARE = 0.95  # of an ascent, after which it adds no more cuts
CERTIFYING_ITERATIONS = 40  # what a certification is taken to cost until one has been timed
# Extended cuts up to double the time of an iteration. They pay once the plain ones are in place.
EXTENDING_FROM = 0.25  # the share of an ascent after which they join
EXTENDED_LAYERS = 40  # With more loads than this,
EXTENDED_ITERATIONS = 3000  # they join only if the ascent is on course for so many iterations,
EXTENDED_BRANCH_TERMINALS = 25  # and a branch has at most so many terminals.

# Annealing, for the tree that the steps aim at.
ANNEAL_WORK_PER_CUBE = 14.0  # times the cube of the nodes, the most work of one annealing
ANNEAL_TIME_SHARE = 0.05  # of what is left, for the first annealing
FIRST_REWIRING_WORK = 5e4  # for each node, the most that a search spends before it has a bound
ANNEAL_PER_KERNEL_WORK = 0.002  # the work of a later annealing, as a share of the ascent's
LATE_NODES = 25_000  # above this, the first tree is only the star once the time is up
LATE_MATRIX_NODES = 2000  # the same for a network with a matrix
