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
    int64 min_gates;  // least number of arcs out of the root
    int64 node_rows;  // multipliers that come before those of the cuts: 0, or one per terminal
    double capacity;
    double total_demand;
    double negative_cost;  // size of the most negative cost, or 0
    int64 exact_sums;      // sums of costs are exact in float64
    const void* costs;     // [head][tail], padded with inf, in the kernel's precision
    const double* demands;
    Bits* live;         // [load][head][tail] bits, with one load layer unless loads are priced one by one
    const int64* cuts;  // set cuts, then load cuts, then weighted cuts: see CutColumn
    int64 set_cuts;
    int64 load_cuts;
    int64 weighted_cuts;
    const double* cut_weights;  // [weighted cut][tail or head][node]
    double* multipliers;

    // Evaluation only.
    double* value;  // the bound, less its rounding margin; then the price of the root's total load
    double* subgradient;
    int* parent;
    double* load;
    int* fault;
    double cutoff;  // if finite, clear the live bit of whatever lifts the bound above it

    // Dual loop only.
    double* state;  // [StateRow][multiplier]
    int64* trail;   // [iteration][slot] arcs of recent solutions, for the averaged primal
    float* trail_share;
    int64 trail_slots;
    int64 trail_length;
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

enum Subproblem { ARBORESCENCE, SPANNING_TREE, CHEAPEST_ARCS };
enum Rule { VOLUME, SUBGRADIENT };
enum StateRow { POINT, DIRECTION, SPREAD };
// A cut reads sense * (left side - rhs) / scale >= 0. Its node set follows as bits.
enum CutColumn { FAMILY, FIRST, SECOND, SENSE, RHS, SCALE, MEMBERS };

}  // namespace CMST_TARGET
