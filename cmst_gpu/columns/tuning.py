"""The tuning values of set partitioning."""

NEARLY = 1e-6

# The linear programme sees a core of columns, renewed from the near ones, and those from all.
CORE_COLUMNS, NEGATIVE_COLUMNS, NEAR_COLUMNS = 1200, 200, 30_000
NEW_PROMISE = 0.4  # the share of the latest reduced costs in the average that picks both
MOST_PIVOTS = 3000  # between two inversions
MOST_SIFTINGS = 40  # renewals of the core, or of the near columns, for one set of cuts
PERTURBATION, PERTURBED_GAIN = 1e-5, 0.1  # against stalling: of the scale of costs, and in all of a tree's least gain
PAST_CUTOFF = 1.0  # in scales of costs
CLOSE_ENOUGH = 0.02  # of the gap, between the programme's value and the bound that its prices give

# Cuts.
NEW_CUTS, WEIGHED_CUTS, MOST_CUTS, MOST_KNOWN = 60, 500, 300, 2000
KNOWN_STARTS, WARM_STARTS, FRESH_STARTS, TRIPLES = 60, 100, 100, 150
SMALL_MODULI = 2, 2, 3, 3, 4, 5  # to draw from
MOST_FACTOR, SAMPLED_WEIGHTS = 20, 3  # for telling the factor by which a cut weighs the loads
PATIENCE = 15  # moves of the tabu search without a better cut
LEAST_VIOLATION, MOST_LIKENESS = 0.02, 0.9
LENGTH_FLOOR, LENGTH_PER_NODE = 0.1, 0.005
NEAR_ROUNDS = 4  # between two pricings of all columns
TAILING_ROUNDS, LEAST_PROGRESS = 3, 0.1  # it branches once so many rounds have closed less of the gap
LEAST_ELIMINATION = 0.15  # of the columns; fewer are not worth a step of a proof

# Branching and diving.
TRIED_PAIRS, TRIAL_PIVOTS = 8, 25
DIVE_PROGRAMMES, DIVE_PIVOTS = 25, 300

# Work, in nanoseconds of one core.
WORK_PER_CELL, WORK_PER_PRICED_CUT, WORK_PER_COLUMN, WORK_PER_ROUND = 0.2, 1.5, 60.0, 2e7
