// What the kernels for stacks of small instances take. They do for a whole stack what the host does for one network.
// The records have the form that records.hpp describes, and cmst_gpu/bounding/stacks/ fills them.
#pragma once
#include "../records.hpp"

namespace CMST_TARGET {

// Copies bytes within a processor. Both addresses and the length are multiples of 4.
struct CopyTask {
    int64 size;  // in bytes
    const void* source;
    void* destination;
};

// What one pass over an instance's arcs shows. The names are those of `Network` in cmst_gpu/core/network.py.
struct CostSurvey {
    int64 fault;  // some cost or coordinate is NaN or out of range, and nothing else is known
    int64 integral;
    int64 symmetric;
    double least_cost;  // the least of the terminals' cheapest arcs
    double largest_cost;
    double floor;
    double ceiling;
    double cost_scale;
    double price_size;       // the largest feeder or cheapest arc, in size
    double radial_estimate;  // the sum of each demand times its way to the root; inf if there is a terminal with none
    double cost_range;       // above the least cost, that annealing must tell apart
};

// Lays one instance's costs out for the other kernels, and surveys them.
struct SurveyTask {
    int64 size;
    int64 root;                  // in the caller's numbering
    const double* given_costs;   // [tail][head] in the caller's numbering; or null
    const double* given_points;  // [node][x or y] in the caller's numbering; or null
    double cost_limit;           // on the size of a given cost that is not inf
    const int64* demands;
    double* costs;           // [head][tail], padded with inf
    float* single_costs;     // the same
    double* cheapest_arcs;   // by head, or 0 if it has no arc
    double* root_distances;  // by node
    int* neighbours;         // [node][rank], for annealing; or null
    int64 neighbour_count;
    CostSurvey survey;
};

// An instance as SurveyTask has left it.
struct StackedNetwork {
    int64 size;
    int64 capacity;
    int64 symmetric;
    double floor;
    double penalty;  // what the greedy method pays for a forbidden arc
    const int64* demands;
    const double* costs;
    const double* cheapest_arcs;
    const double* root_distances;
};

// Makes a partition of the terminals, and keeps its cheapest tree if that is feasible and the best so far.
struct OfferTask : StackedNetwork {
    int64 source;            // a PartitionSource
    const int* given;        // by node, its label or its parent, for the sources that have one
    const int64* mean_keys;  // the mean solution that guides the greedy method, as in MeanPairs
    const double* mean_weights;
    int64 mean_count;
    double rounding_use;  // an arc that the mean uses more than this goes in first
    int* labels;          // receives the partition, whether or not it is kept
    int* best_parent;
    double best_cost;
};

// Gives a problem its first cuts and multipliers, and clears the rest of its state.
struct StartTask : StackedNetwork {
    int64 node_rows;
    int64 source;  // a MultiplierSource
    const double* given_multipliers;
    int64 given_count;  // the multipliers after these start at 0
    double factor;      // on the given multipliers, or on the ways to the root
    double upper_bound;
    double load_unit;
    CutPool given_cuts;
    CutTable cuts;
    double* multipliers;
    double* state;
    int64* idle;
    int* usage;
    int64 usage_cells;
};

// Raises the right sides of the bin-packing cuts from `first_cut` on to the number of bins that they need.
struct BinTask {
    int64 size;
    const int64* demands;
    int64 capacity;
    int64 first_cut;
    CutTable cuts;
};

// Multipliers with their cuts, apart from the problem that they came from.
struct Snapshot {
    double* multipliers;
    CutTable cuts;
    int64 member_count;
    int64 max_incidences;  // on the list of all arcs
};

// Copies a problem's multipliers and the cuts that have a price to a snapshot, or gives the problem those prices back.
struct SnapshotTask {
    int64 size;
    int64 node_rows;
    int64 restores;
    int64 keeps_all_cuts;
    int64 keeps_load_cuts;
    double* multipliers;
    CutTable cuts;
    ArcList all_arcs;
    Snapshot snapshot;
};

// Lists all arcs that a relaxation keeps, or with `reduced_costs` the most promising of those as a core.
struct ListTask : StackedNetwork {
    int64 reduced;  // drop the arcs that cost no less than the feeder into their head
    ArcList all_arcs;
    const double* reduced_costs;  // by arc of `all_arcs`
    int64 core_tails;             // the most promising arcs to take into each terminal
    const int* parent;            // a relaxed solution, whose arcs the core takes too
    const int64* mean_keys;       // and so it does those of the mean solution
    int64 mean_count;
    CutTable cuts;
    ArcList listed;  // the result
    int64 max_count;
    int64 has_changed;     // whether the list differs from what it was
    int64 max_incidences;  // of the cuts on the list
};

// FROM_REPAIR is the greedy partition that begins with as many of the given parents' arcs as fit.
enum PartitionSource { FROM_GREEDY, FROM_LABELS, FROM_PARENTS, FROM_REPAIR };
enum MultiplierSource { FROM_GIVEN, FROM_DISTANCES, FROM_DETOURS, FROM_FLOW_PRICES };

// The most nodes of an instance in a stack, as in cmst_gpu/bounding/stacks/tuning.py.
constexpr int MAX_STACKED_NODES = 256;

}  // namespace CMST_TARGET
