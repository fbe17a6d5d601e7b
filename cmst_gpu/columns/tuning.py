"""The tuning values of set partitioning."""

TOLERANCE = 1e-6  # a value of the programme this close to 0 or 1 counts as whole

# Sifting. The linear programme sees a core of columns, which is renewed from the near columns, and those from all.
CORE_COLUMNS = 1200
NEAR_COLUMNS = 30_000
NEGATIVE_COLUMNS = 200  # the most that one renewal adds because their reduced costs are negative
LATEST_REDUCED_COST_SHARE = 0.4  # in the running average that picks the core and the near columns
MAX_SIFTINGS = 40  # renewals of the core, or of the near columns, for one set of cuts
CLOSE_ENOUGH = 0.02  # sifting ends once the bound is within this share of the gap of the programme's value
PAST_CUTOFF = 1.0  # how far beyond the cutoff the programme's value may rise, in scales of costs

# The simplex method.
MAX_PIVOTS = 3000  # between two inversions of the basis
PERTURBATION = 1e-5  # the most that a cost is lowered against stalling, as a share of the scale of costs
MAX_PERTURBED_GAIN = 0.1  # the most that all costs of a tree are lowered together, as a share of its least gain

# Rounds of cuts.
MAX_TIGHT_CUTS = 300  # a programme with this many gets no more
NEAR_ROUNDS = 4  # between two pricings of all columns
TAILING_PRICINGS = 3  # progress is measured over this many pricings of all columns
MIN_PROGRESS = 0.1  # a node is split once its progress is less than this share of the gap
MIN_ELIMINATION = 0.15  # the share of the columns that prices must rule out to be worth a step of a proof

# The search for violated cuts.
MAX_KNOWN_CUTS = 2000  # that a separator remembers
KNOWN_STARTS = 60  # the most violated known cuts, which join the tight ones as candidates for warm starts
WARM_STARTS = 100  # drawn from those candidates
FRESH_STARTS = 100  # each of which weighs one terminal
SMALL_MODULI = (2, 2, 3, 3, 4, 5)  # fresh starts draw from these and the capacity, so a repeated one is likelier
MAX_FACTOR = 20  # the largest factor that is tried as the one by which a cut weighs the loads
SAMPLED_WEIGHTS = 3  # the number of a cut's weights on which each factor is tried
PATIENCE = 15  # the tabu search ends after this many moves without a better cut
TRIPLES = 150  # the most cuts on three terminals in one round

# The choice among violated cuts.
NEW_CUTS = 60  # the most that one round adds
COMPARED_CUTS = 500  # only this many of the deepest are compared with one another
MIN_VIOLATION = 0.02  # as a share of the cut's modulus
MAX_COSINE = 0.9  # of the angle between two cuts that one round adds
LENGTH_FLOOR = 0.1  # added to each cut's squared length, by whose root its violation is divided to give its depth
LENGTH_PER_NODE = 0.005  # added to that for each node that the cut weighs, which favours sparse cuts

# Branching.
TRIED_PAIRS = 8
TRIAL_PIVOTS = 25  # for each of a tried pair's two children
MIN_TRIAL_GAIN = 1e-6  # in scales of costs; it keeps a child that gains nothing from hiding what the other gains

# Diving.
DIVE_PROGRAMMES = 25
DIVE_PIVOTS = 300  # for each of those programmes

# Work, in nanoseconds of one core.
WORK_PER_CELL = 0.2  # for each cell of the matrix, or of the inverse, that a pivot visits
WORK_PER_COLUMN = 60.0  # for its reduced cost
WORK_PER_PRICED_CUT = 1.5  # on top of that, for each cut that has a price
WORK_PER_ROUND = 2e7  # of separation
INVERSION_PIVOTS_PER_ROW = 0.25  # inverting a basis takes the work of this many pivots for each row
OVERHEAD_PIVOTS = 2  # a run of the simplex method takes the work of this many pivots more than it makes
