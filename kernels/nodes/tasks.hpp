// What the kernels for stacks of search nodes take.
// The records have the form that records.hpp describes, and cmst_gpu/search/nodes/ fills them.
#pragma once
#include "../records.hpp"

namespace CMST_TARGET {

// A search node's problem: all that changes of a `Dual` in cmst_gpu/relaxations/dual.py. Both lists have live bits.
struct NodeProblem {
    ArcList allowed;
    ArcList core;
    CutTable cuts;
    double* multipliers;
    double* state;  // [StateRow][multiplier]
    int64* idle;    // by cut, the rounds since it last had a price
    int64* mean_keys;
    double* mean_weights;
    int64 mean_count;
    int64 solutions;  // that the mean stands for
    int64 completed;  // iterations, with those of its ancestors
};

// A way to split a search node in two. The first child has fewer arcs of the kind in question, or lighter loads.
struct Split {
    int64 kind;  // a SplitKind, which says what else is set
    int64 tail;  // of an arc, or the lower end of an edge
    int64 root;  // that an arc from node 0 leaves
    int64 head;  // of an arc, the higher end of an edge, or the terminal whose load is limited
    int64 load;  // the most that the first child allows
    int64 cut;   // of the node, whose set this is; or ALL_TERMINALS
    // For a set, and for an edge's two ends: the least number of arcs into it that the second child has.
    int64 entering;
    double mean_entering;  // that number in the mean solution
};

// What each of the next three tasks starts with.
struct NodeTask {
    int64 size;
    int64 node_rows;
    int64 layers;  // the loads that the relaxation tells apart on an arc
    NodeProblem node;
};

// Proposes splits of a node, from its mean solution.
struct ProposalTask : NodeTask {
    const int64* strategies;  // each a SplitKind
    int64 strategy_count;
    int64 only_arcs;     // take the strategy ON_ARC in their place
    double min_balance;  // the distance from a whole number above which a value is worth splitting on
    double cost_offset;  // which makes every cost positive
    int64 wanted;        // at most MAX_SPLITS
    Split* splits;
    int64 count;         // of the splits, which is 0 if at most one tree is left
    int64 has_one_tree;  // each terminal has just one allowed arc
};

// Copies a node's cuts and multipliers to arrays in which the kernels may change them, and clears the usage.
// Given some splits, it makes one child of the node. Each split on a set or an edge then puts a row before the cuts.
struct CopyNodeTask : NodeTask {
    const Split* splits;
    int64 split_count;
    int64 own_split;  // The rows of the others ask for at least no arcs.
    int64 is_second_child;
    NodeProblem copy;  // It has no lists, and gets the mean only if it has arrays for one.
    int* usage;
    int64 usage_cells;
    int64 max_incidences;  // of the copy's cuts on the core
};

// Writes a node's problem as one block: its record, with offsets in bytes for pointers, and then its arrays.
// It leaves out the arcs with no live load and the rows that ask for nothing, and chooses a new core.
struct PackTask : NodeTask {
    const double* reduced_costs;  // by allowed arc; or null for a core of all
    const int* parent;            // a relaxed solution, whose arcs the core takes too
    int64 core_tails;             // the most promising arcs to take into each terminal
    int64 max_whole_core;         // With no more allowed arcs than this, the core takes them all.
    Bits* block;                  // or null, to learn its length
    int64 block_words;
};

// Writes the live bits that one child of a split has on its parent's list.
struct RestrictionTask {
    int64 size;
    int64 layers;
    ArcList arcs;
    Split split;
    int64 is_second_child;
    const int* conflicts;  // by arc, whether a constraint forbids it to this child; or null
    Bits* live;
};

// In the order of `Branching` in cmst_gpu/search/branching.py.
enum SplitKind { ON_EDGE, ON_SET, ON_LOAD, ON_ARC, SPLIT_KINDS };
constexpr int ALL_TERMINALS = -1;
constexpr int MAX_SPLITS = 16;

}  // namespace CMST_TARGET
