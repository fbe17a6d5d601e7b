// What each kind of kernel takes for one task. Python fills these; records.hpp has their parts and their form.
#pragma once
#include "records.hpp"

namespace CMST_TARGET {

// One matrix of a batch of spanning trees or arborescences.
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

// One relaxation with its multipliers and cuts, on a matrix or on a list of arcs.
struct Problem {
    int64 size;
    int64 subproblem;
    int64 min_branches;  // least number of arcs out of the root
    int64 node_rows;     // multipliers that come before those of the cuts: 0, one per terminal, or on coarse loads one
                         // more per node
    int64 strings;       // no node of a q-arb has two arcs out
    const int64* true_demands;
    double* multipliers;
    const void* cost_matrix;  // [head][tail], padded with inf, in the kernel's precision; or null
    LoadGrid loads;
    ArcList arcs;
    CutTable cuts;
    CutIndex cut_index;
    CutWeights cut_weights;
    ArcCuts arc_cuts;
};

// A valid bound at the problem's multipliers. With a space of arcs it holds for those that are not listed too, and
// only `value` and the pass are written.
struct EvaluationTask : Problem {
    double negative_cost;  // size of the most negative cost, or 0
    int64 exact_sums;      // sums of costs are exact in float64
    double* value;         // the bound, less its rounding margin; then the price of the root's total load
    int* fault;
    double* subgradient;  // or null
    RelaxedSolution solution;
    Elimination elimination;
    ArcSpace space;
    PricingPass pass;
};

// How to add up, for each arc, the prices of those among some set cuts that hold both its ends.
// Each sum has a slot: 0 for that of no cuts, then one for each cut, and then the sums of two earlier slots.
struct SharedSums {
    int64 slots;
    int64 cut_count;
    const int* cuts;  // those of the slots from 1 on
    int64 levels;
    const int* level_starts;  // the slots of one level read only those of earlier levels
    const int* operands;      // [slot][left or right]
    const int* arc_slots;     // by arc; on a matrix, [head][tail] and padded
    const int* node_slots;    // by node, for the cuts that hold it
};

// An evaluation with what the host has worked out once, for all vectors of multipliers. It has no space of arcs and no
// elimination. Each kernel of prepared/ reads only some of these fields. The tasks of one launch differ only in their
// multipliers and their outputs.
struct PreparedTask : EvaluationTask {
    const double* costs_by_tail;  // [tail][terminal] padded, with inf where the two ends' demands exceed the capacity
    const Bits* node_sets;        // [node] the set cuts that hold it
    int64 ratio_count;
    const int* cut_ratios;       // by set cut, the index of its ratio a/b
    const double* coefficients;  // [load][entering or leaving][ratio] in a set cut's left side
    const int* node_extended_starts;
    const int* node_extended_cuts;  // by node, the extended cuts that hold it, as indices into `extended_sums.cuts`
    SharedSums plain_sums;          // of the set cuts that are not extended
    SharedSums extended_sums;
};

// Some iterations that improve the problem's multipliers.
struct AscentTask : Problem {
    int64 iterations;      // to run in this launch
    double* state;         // [StateRow][multiplier]
    const double* scales;  // by multiplier, for the method MOMENTUM
    Usage usage;
    StepSettings settings;
    AscentProgress progress;
};

// Some ascents on matrices in float32, which one thread of a CPU runs side by side where it can.
struct AscentQueue {
    int64 size;  // of the first problem, which a launch goes by
    AscentTask* tasks;
    const int64* indices;  // of those among the tasks that are in this queue
    int64 count;
    int64 lane_iterations;  // the kernel adds those that ran side by side
};

// Builds the index of a table of cuts, if that is stale.
struct IndexTask {
    int64 size;
    int64 node_rows;
    int64 stale;
    int64 arc_count;  // 0 on a matrix
    const int* tails;
    const int* heads;
    double* scales;  // by multiplier, or null. Those of the nodes are given.
    CutTable cuts;
    CutIndex cut_index;
};

// After a round of iterations: updates the mean solution, adds and drops cuts, and carries the multipliers along.
struct RenewalTask {
    int64 size;
    int64 node_rows;
    double* multipliers;
    double* state;
    const double* scales;  // or null
    int64 max_incidences;
    ArcList arcs;
    CutTable cuts;
    Usage usage;
    MeanPairs mean;
    SeparationSettings separation;
    CutPool pool;
    CutAgeing ageing;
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

}  // namespace CMST_TARGET
