// The records that Python fills, one per problem. cmst_gpu/backends/records.py reads the layouts
// from this file, so each field is eight bytes wide and stands on a line of its own.
#pragma once
#include "common.hpp"

namespace CMST_TARGET {

struct TreeTask {
    const void* weights;  // [size][size], parent first
    int64 size;
    int64 root;
    int64 min_root_degree;
    int64 check;  // look for NaN, -inf and, for spanning trees, asymmetry
    double* cost;
    int* parent;
    int* fault;
};

// Node 0 is the root here, and the terminals keep the caller's order.
struct Problem {
    int64 size;
    int64 root;  // the caller's number for node 0
    int64 subproblem;
    int64 min_branches;  // least number of arcs out of the root
    int64 node_rows;     // multipliers that come before those of the cuts: 0, or one per terminal
    double capacity;
    double total_demand;
    double negative_cost;  // size of the most negative cost, or 0
    int64 exact_sums;      // sums of costs are exact in float64
    const double* demands;
    double* multipliers;

    // The arcs: a matrix, or a list sorted by tail and then by head.
    const void* costs;  // [head][tail], padded with inf, in the kernel's precision
    int64 arc_count;
    const int* tails;
    const int* heads;
    const double* arc_costs;
    const int* tail_starts;
    const int* head_starts;  // into `by_head`
    const int* by_head;
    Bits* live;  // [arc][load] bits, with one load unless loads are priced one by one; or null for all

    // Where loads are priced one by one. Several roots then each have their own arc to a node, all with tail 0.
    const double* surcharges;  // by load, padded: the share of its cost that an arc pays on top; or null
    int64 several_roots;
    int64 strings;  // no node of a q-arb has two arcs out

    // The cuts: set cuts, then load cuts, then weighted cuts, the last of which are arc cuts.
    const int64* cuts;  // [cut][CutColumn]
    int64 set_cuts;
    int64 extended_cuts;  // among the set cuts
    int64 load_cuts;
    int64 weighted_cuts;
    const int* holder_starts;
    const int* holders;  // by node, the set cuts that hold it
    const int* crossing_starts;
    const int* crossings;      // by arc, the set cuts that it enters, and then the extended ones that it leaves
    const int64* cut_weights;  // [weighted cut][WeightColumn]
    const int* weigher_starts;
    const int* weighers;  // by node, the weighted cuts that hold it, counted from 0
    const int64* true_demands;
    int64 arc_cuts;
    const int* arc_cut_starts;
    const int* arc_cut_lists;  // by arc, the arc cuts that count it, from 0

    // Evaluation only.
    double* value;  // the bound, less its rounding margin; then the price of the root's total load
    double* subgradient;
    int* parent;
    double* load;
    int* fault;
    double* reduced_costs;  // by arc
    double cutoff;          // if finite, clear the live bit of whatever lifts the bound above it
    // Both or neither, for q-arbs with a cutoff. Any branch of a tree within it has forests that fit their rooms.
    double* pair_prices;  // [load][arc]. At load 0, what a root's arc pays for taking its gate
    double* rooms;        // [load][node] the most that the arcs below the node may add up to

    // With a source, an evaluation holds for the arcs that are not listed too, and gives only `value` and `entering`.
    int64 source;
    int* entering;         // by head the tail, or for q-arbs by load and tail the head, of a better arc; or 0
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
    const double* cost_limits;  // by head: arcs at least this dear do not count
    int64 pair_limit;           // on the true demands of an arc's two ends
    const int64* barred;        // sorted, as tail * size + head
    int64 barred_count;
    int64 part;  // the pass may take several launches, which share their scratch. Only the last writes `value`.
    int64 last_part;

    // Dual loop only.
    double* state;  // [StateRow][multiplier]
    int* use;       // [arc][load] the sum of the solutions, in USE_UNITs; on a matrix, [head][tail]
    int64 use_layers;
    const double* scales;  // by multiplier, for the rule MOMENTUM
    int64 rule;
    int64 iterations;  // to run in this launch
    int64 completed;
    int64 restart;  // the best multipliers have no value yet, or the problem has changed
    int64 finished;
    int64 failures;
    int64 patience;
    double target;
    double good_enough;
    double best;
    double current;
    double step;
    double min_step;
    double averaging;
};

// A problem's cuts and mean solution. Fields that `Problem` has too mean the same.
struct CutTask {
    int64 size;
    int64 arc_count;  // 0 on a matrix
    const int* tails;
    const int* heads;
    const int* tail_starts;
    const int* head_starts;
    const int* roots;  // by arc, which root it leaves; or null

    // The arrays of the cuts have room to grow.
    int64* cuts;
    int64* member_starts;
    int* members;  // rising within each cut
    int64 set_cuts;
    int64 extended_cuts;
    int64 load_cuts;
    int64 weighted_cuts;
    int64 cut_room;
    int64 member_room;
    int64 crossing_room;  // at least the arcs at all members of all set cuts

    // Indexing only, which does nothing unless the index is stale.
    int64 stale;
    int* holder_starts;  // with two more entries than nodes
    int* holders;
    int* crossing_starts;
    int* crossings;
    double* scales;  // or null. Those of the nodes are given.

    // The mean solution.
    int* use;
    int64 use_layers;
    int64 solutions;   // that `use` adds up
    double new_share;  // of their mean, in the new mean
    int64* pair_keys;
    double* pair_weights;
    int64 pair_count;
    int64 pair_room;

    // Separation.
    int64 wanted;  // the most cuts to add. With 0, none is dropped either.
    int64 seed;
    int64 searchers;  // threads to search with, which changes no result
    const int64* true_demands;
    int64 true_capacity;
    const int64* loads;  // the demands in the relaxation's unit
    int64 load_capacity;
    const int64* ratios;  // [ratio][a or b], led by (0, 1)
    int64 ratio_count;
    int64 seeds;  // sets to grow; with 0, cuts are only dropped
    int64 most_nodes;
    int64 short_demand;
    int64 long_demand;
    int64 revisit_every;  // of the set cuts, for a search nearby
    double least_violation;
    double size_bias;     // against large sets
    const int64* pooled;  // cuts to try as they are
    const int64* pooled_starts;
    const int* pooled_members;
    int64 pooled_cuts;

    // Dropping cuts, and carrying the multipliers along.
    int64 node_rows;
    double* multipliers;
    double* state;
    int64* idle;  // by cut, the rounds since it last had a price
    int64 idle_rounds;
    double idle_price;  // times its scale, that counts as none
    int64 keeps_load_cuts;
    int64 given_sets;  // the set cuts that the host has seen, which come first
};

// A stretch of one run of annealing. A node's label names its part.
struct AnnealTask {
    int64 size;
    const double* costs;  // [head][tail], padded
    int64 symmetric;
    double least_cost;
    double cost_unit;  // the search works in whole multiples of it
    const int64* demands;
    int64 capacity;
    const int* neighbours;  // [node][rank]
    int64 neighbour_count;
    int64 searchers;  // threads to try moves with, which changes no result
    int64 seed;
    int64 stages;
    int64 proposals;     // in each stage
    double temperature;  // of the first stage, in units
    double cooling;      // from one stage to the next
    int* labels;
    int* best_labels;
    int64* best_cost;
};

template <class Task> CMST_FN int cut_count(const Task& task) {
    return int(task.set_cuts + task.load_cuts + task.weighted_cuts);
}

enum Subproblem { ARBORESCENCE, SPANNING_TREE, CHEAPEST_ARCS };
enum Source { LISTED, MATRIX, POINTS };
enum Norm { EUCLIDEAN, MANHATTAN, MAXIMUM };
enum Rounding { UNROUNDED, DOWN, UP };
enum Rule { VOLUME, SUBGRADIENT, MOMENTUM };
enum StateRow { POINT, DIRECTION, SPREAD, STATE_ROWS };
// A cut reads sense * (left side - rhs) / scale >= 0.
enum CutColumn { FAMILY, FIRST, SECOND, SENSE, RHS, SCALE, COUNTED, CUT_COLUMNS };
enum SetFamily { BRANCHING_FAMILY, BIN_PACKING_FAMILY, EXTENDED_FAMILY };  // as in cmst_gpu/cuts/families.py
enum CountedArcs { ROOT_ARCS = 1, INNER_ARCS = 2, LISTED_ARCS = 4 };
// The fields of `Weights` in cmst_gpu/cuts/family.py.
enum WeightColumn { INSIDE, FROM_ROOT, LIGHT, HEAVY, HEAVY_ABOVE, LIFTED, PER_DEMAND, BOTH_WAYS, WEIGHT_COLUMNS };
constexpr int USE_UNIT = 256;

}  // namespace CMST_TARGET
