// The parts that the kernels' tasks are made of, one for each purpose. tasks.hpp puts them together.
//
// cmst_gpu/backends/records.py reads the layouts from both files, so each field stands on a line of its own, and is
// a pointer, an int64, a double or an earlier record. A part that a task does not have is all zeros.
// Node 0 is the root, and the terminals keep the caller's order.
#pragma once
#include "common.hpp"

namespace CMST_TARGET {

// The loads that a relaxation tells apart, from 0 to the capacity: `LoadGrid` in cmst_gpu/core/loads.py.
struct LoadGrid {
    double capacity;
    double total_demand;
    const double* demands;     // by node
    int64 weightless_count;    // for q-arbs, the terminals whose demand counts for no load
    const double* surcharges;  // by load, padded: the share of its cost that an arc pays on top; or null
    // These are for coarse loads, which prices/remainders.hpp describes.
    const double* remainders;  // by node, or null if the loads are not coarse
    double full_load;
    double max_excess;  // of all branches together
};

// Arcs sorted by tail and then by head. Several roots each have their own arc to a node, all with the tail 0.
struct ArcList {
    int64 count;
    const int* tails;
    const int* heads;
    const double* costs;
    const int* tail_starts;
    const int* head_starts;  // into `by_head`
    const int* by_head;
    const int* roots;  // by arc, which root it leaves; or null if there is one root
    Bits* live;        // [arc][load] bits, with one load unless loads are priced one by one; or null for all
};

// The cuts in the order set cuts, load cuts, weighted cuts, of which the last may be arc cuts.
struct CutTable {
    int64* records;  // [cut][CutColumn]
    int64* member_starts;
    int* members;  // rising within each cut
    int64 set_count;
    int64 extended_count;  // among the set cuts
    int64 load_count;
    int64 weighted_count;
    int64 max_count;  // that the arrays can hold
    int64 max_members;
};

// Where the set cuts touch nodes and arcs.
struct CutIndex {
    int* node_cut_starts;  // with two more entries than nodes
    int* node_cuts;        // by node, the set cuts that hold it
    int* incidence_starts;
    int* incidences;       // by arc, the set cuts that it enters, and then the extended ones that it leaves
    int64 max_incidences;  // at least the arcs at all members of all set cuts
};

// The coefficients of the weighted cuts, which are counted from 0 here.
struct CutWeights {
    const int64* weights;  // [weighted cut][WeightColumn]
    const int* node_cut_starts;
    const int* node_cuts;  // by node, the weighted cuts that hold it
};

// The cuts that constraints bring. Each sets a limit on the arcs that the host lists for it.
struct ArcCuts {
    int64 count;
    const int* starts;
    const int* cuts;  // by arc, the arc cuts that count it, from 0
};

// How often the solutions of one round used each arc, in USE_UNITs.
struct Usage {
    int* counts;  // [arc][load]; on a matrix, [head][tail]
    int64 layers;
};

// All arcs between terminals, as a matrix or as points in a k-d tree.
struct ArcSpace {
    int64 kind;            // an ArcSpaceKind
    int64 size;            // nodes
    const double* matrix;  // padded, with a row for each head, or for q-arbs for each tail
    const double* points;  // [slot][axis]
    const int* slot_nodes;
    const double* boxes;  // [box][low or high corner][axis]
    int64 depth;
    int64 leaf_size;
    int64 norm;
    int64 rounding;
    double curvature;  // 1 / diameter², for points on a sphere
    double stretch;
    double shift;
    double price;               // for a unit of length between points
    const double* cost_limits;  // by head: arcs that cost this much or more do not count
    const int64* demands;       // the true ones
    int64 pair_limit;           // on the demands of an arc's two ends
    const int64* forbidden;     // sorted, as tail * size + head
    int64 forbidden_count;
};

// A pass over the arcs that are not listed. It may take several launches, which share their scratch.
struct PricingPass {
    // By head the tail of a better arc, or 0. Q-arbs have by load from 1 on and by tail the head instead, and then, if
    // any terminal is weightless, by head the tail of an arc with a better rebate.
    int* entering;
    int64 part;
    int64 last_part;  // only this one writes the value
};

// The subproblem's solution, by node.
struct RelaxedSolution {
    int64 root;  // the number under which node 0 is reported
    int* parent;
    double* load;
};

// What an evaluation says of each listed arc.
struct Elimination {
    double* reduced_costs;
    double cutoff;  // if finite, clear the live bit of whatever lifts the bound above it
    // Both or neither, for q-arbs with a cutoff and no coarse loads. Any branch of a tree within it has forests that
    // fit their budgets.
    double* pair_prices;  // [load][arc]. At load 0, what a feeder pays for taking its gate
    double* budgets;      // [load][node] the most that the arcs below the node may add up to
};

// How the multipliers move.
struct StepSettings {
    int64 method;  // a StepMethod
    int64 patience;
    double target;
    double good_enough;
    double min_step;
    double averaging;
};

// How far an ascent has got. The kernel updates this.
struct AscentProgress {
    int64 completed;
    int64 restart;  // the best multipliers have no value yet, or the problem has changed
    int64 finished;
    int64 failures;
    double best;
    double current;
    double step;
};

// The running mean of the solutions, as weights on (arc, load) pairs.
struct MeanPairs {
    int64 solutions;   // that the usage adds up
    double new_share;  // of their mean, in the new mean
    int64* keys;
    double* weights;
    int64 count;
    int64 max_count;
};

// How violated set cuts are looked for.
struct SeparationSettings {
    int64 wanted;  // the most cuts to add. With 0, none is dropped either.
    int64 seed;
    int64 searchers;  // threads to search with, which changes no result
    const int64* true_demands;
    int64 true_capacity;
    const int64* loads;  // the demands on the relaxation's grid
    int64 load_capacity;
    const int64* parts;   // on coarse loads, the demands in LOAD_PARTS; or null
    const int64* ratios;  // [ratio][a or b], led by (0, 1)
    int64 ratio_count;
    int64 seeds;  // sets to grow; with 0, cuts are only dropped
    int64 max_nodes;
    int64 short_demand;
    int64 long_demand;
    int64 revisit_every;  // of the set cuts, for a search nearby
    double min_violation;
    double size_bias;  // against large sets
};

// Cuts from other problems, to try as they are.
struct CutPool {
    int64 count;
    const int64* records;
    const int64* member_starts;
    const int* members;
};

// When idle cuts are dropped.
struct CutAgeing {
    int64* idle;  // by cut, the rounds since it last had a price
    int64 idle_rounds;
    double idle_price;  // times its scale, that counts as none
    int64 keeps_load_cuts;
    int64 given_sets;  // the set cuts that the host has seen, which come first
};

CMST_FN int cut_count(const CutTable& cuts) { return int(cuts.set_count + cuts.load_count + cuts.weighted_count); }
CMST_FN bool is_coarse(const LoadGrid& loads) { return loads.remainders != nullptr; }
CMST_FN int layer_count(const LoadGrid& loads) { return int(loads.capacity) + 1; }

enum Subproblem { ARBORESCENCE, SPANNING_TREE, CHEAPEST_ARCS };
enum ArcSpaceKind { NO_SPACE, MATRIX, POINTS };
enum Norm { EUCLIDEAN, MANHATTAN, MAXIMUM };
enum Rounding { UNROUNDED, DOWN, UP };
enum StepMethod { VOLUME, SUBGRADIENT, MOMENTUM };
enum StateRow { POINT, DIRECTION, SPREAD, STATE_ROWS };
// A cut reads sense * (left side - rhs) / scale >= 0.
enum CutColumn { FAMILY, FIRST, SECOND, SENSE, RHS, SCALE, COUNTED, CUT_COLUMNS };
enum SetFamily { BRANCHING_FAMILY, BIN_PACKING_FAMILY, EXTENDED_FAMILY };  // as in cmst_gpu/cuts/families.py
enum CountedArcs { ROOT_ARCS = 1, INNER_ARCS = 2, LISTED_ARCS = 4 };
// The fields of `Weights` in cmst_gpu/cuts/family.py.
enum WeightColumn { INSIDE, FROM_ROOT, LIGHT, HEAVY, HEAVY_ABOVE, LIFTED, PER_DEMAND, BOTH_WAYS, WEIGHT_COLUMNS };
constexpr int USE_UNIT = 256;
constexpr double NEW_CUT_SPREAD = 0.5;  // what a new cut starts with in the state's row SPREAD

}  // namespace CMST_TARGET
