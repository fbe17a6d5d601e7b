"""The tuning values of a run of `bound`, and of the root of a search."""

from ..relaxations.dual import Schedule

# Choosing a relaxation.
KERNEL_RATE = 3e9  # of Model.work in a second, on one core
DEFAULT_SECONDS = 20.0  # the most to plan for when there is no time limit
USEFUL_ITERATIONS = 600  # fewer than this leave a strong relaxation behind a cheap one
USEFUL_MOMENTUM_ITERATIONS = 300, 60  # on a small and on a large network, where the cheap one is less cheap
FEW_BRANCHES, LONG_BRANCH = 5, 32
MAX_ROUNDING_LOSS = 0.03  # of the demand, through a coarse unit

# The volume and subgradient rules.
PLAIN = Schedule(round_length=1000)
CUTTING = Schedule(round_length=50, min_step=0.06, new_cuts=0.35, idle_rounds=1)
WARM_UP = Schedule(round_length=1000, patience=10, min_step=0.02)
POLISH = Schedule(round_length=500, patience=12, min_step=0.002, separating=False)
FIRST_STEP, MIN_POLISH_STEP = 1.5, 0.1
SUBGRADIENT_PATIENCE, SUBGRADIENT_MIN_STEP = 5, 1e-4  # the first as a multiple of the volume rule's
PLAIN_ITERATIONS = 20_000
WARM_UP_ITERATIONS, WARM_UP_SHARE = 400, 0.15
CYCLE_ITERATIONS = 500, 5000  # the least and the most
MIN_CYCLE_GAIN = 0.002  # of the gap
MEETING_GAP = 1e-9
CLOSING_SLACK = 0.02  # past the next integer down, so that the margin does not undo a proof

# The floor under `auto`. Shares of time are of what is left, and gains are over the last LEVELLING_ITERATIONS.
LEVELLING_ITERATIONS = 500
DIP_ITERATIONS = 2000  # after which an ascent that has not passed its first value counts as level
PROBE_WORK_RATIO = 20  # a small network is probed only if a strong iteration takes so many of LG_4's
PROBE_TIME_SHARE = 0.1
PROBE_ITERATIONS = 2500
PROBE_PASSES = 6  # over all arcs, which the probe's time must allow
PROBE_LEAST_GAIN = 0.03  # of the gap
FLOOR_LEAST_GAIN = 0.001  # of the gap
SEARCH_FLOOR_TIME_SHARE = 0.45  # a search keeps the rest for its trees
SEARCH_FLOOR_CUTS_TIME_SHARE = 0.25
GAINS_TO_COME = 3  # times its last gain, which LG_4 is taken to have ahead of it
MAX_GAIN_TO_COME = 0.3  # of the gap
TRIAL_TIME_SHARE = 0.15  # in which a stronger relaxation must pass the floor
TRIAL_ITERATIONS = 900
MIN_TRIAL_ITERATIONS = 50
TRIAL_FORESIGHT = 2  # times its iterations so far, within which its last pace must take it past the floor
STAGE_ITERATION_SHARE = 0.25  # of a limit on iterations, for the warm-up or the probe

# Certifying, which also renews the core.
FIRST_CERTIFIED, CERTIFIED_EVERY = 100, 500  # iterations; in between, the stretch grows with the run
CORE_DRIFT = 0.05  # of the gap: a core that claims this much more than all arcs give has not settled
CORE_NOISE = 1e-5  # of the value, which float32 alone can account for
RESETTLING_STEP = 0.3
PASS_SECONDS_PER_NODE = 6e-5  # for one pass over all arcs between points, until one has been timed
RADIAL_PASSES = 4  # that the time must allow for one to go to the first bound
WINDING_UP = 1.3  # times the last certification, kept back from a time limit

# The momentum rule, whose step falls from the first to the last over the time or the iterations at hand.
MOMENTUM_NODES = 256  # above this `auto` takes it for q-arbs
MOMENTUM = Schedule(round_length=50, averaging=0.02, method="momentum", tracking=True, new_cuts=0.25, idle_rounds=1)
FIRST_MOMENTUM_STEP, LAST_MOMENTUM_STEP, RESUMED_MOMENTUM_STEP = 0.03, 0.001, 0.008
CAUTIOUS_MOMENTUM_STEP = 0.003  # the first step of a second try. On long branches the usual one can diverge
MOMENTUM_ITERATIONS, TIMED_MOMENTUM_ITERATIONS = 2000, 8000
SEPARATING_SHARE = 0.95
WANTED_MOMENTUM_ITERATIONS, MAX_MOMENTUM_TIME_SHARE = (
    3000,
    0.55,
)  # a search gives up to this share of its time to reach them
CERTIFYING_ITERATIONS = 40  # what a certification is taken to cost until one has been timed
# Extended cuts double the time of an iteration. They pay once the plain ones are in place, on short branches.
EXTENDING_FROM, EXTENDED_LAYERS = 0.25, 40

# Annealing, for the tree that the steps aim at.
ANNEAL_WORK_PER_CUBE = 14.0
ANNEAL_TIME_SHARE = 0.05
FIRST_REWIRING_WORK = 5e4  # for each node
ANNEAL_PER_KERNEL_WORK = 0.002
LATE_NODES, LATE_MATRIX_NODES = 25_000, 2000  # from which a construction is skipped once the time is up
