// The tree that the local search edits. It may be infeasible, but it always spans the nodes and has no cycle.
#pragma once
#include <cstdint>
#include <vector>

#include "../geometry/arc_costs.hpp"

// The first root is never a child, so its number also stands for no node.
constexpr int NO_NODE = 0;

// One node or root with the arc into it, on one cache line.
struct alignas(64) TreeNode {
    static constexpr double UNKNOWN = -__builtin_inf();

    int parent = 0;
    int first_child = NO_NODE;
    int next_sibling = NO_NODE;
    int child_count = 0;
    int gate = 0;  // only a TreeEditor keeps this, the depth and the saving up to date
    int depth = 0;
    int64_t demand = 0;
    int64_t load = 0;  // the demand of the node and of all below it
    double arc_cost = 0;
    double saving = UNKNOWN;  // of taking the node out
};

// Parents are sources: the nodes below `size`, with the first root as 0, and then the other roots.
struct Tree {
    ArcCosts cost;
    int size;
    int64_t capacity;
    bool symmetric;
    bool lists_feeders;  // false where several threads edit it, since all would write the root's list of children
    std::vector<TreeNode> nodes;  // by source

    bool is_root(int source) const { return source == 0 || source >= size; }
    bool lists_children(int source) const { return lists_feeders || !is_root(source); }

    // Takes the node off its parent's list. Calls before_write(source) for each entry of `nodes` that changes.
    template <class F> void detach(int node, F&& before_write) {
        const int parent = nodes[node].parent;
        if (!lists_children(parent)) return;
        before_write(parent);
        --nodes[parent].child_count;
        if (nodes[parent].first_child == node) {
            nodes[parent].first_child = nodes[node].next_sibling;
            return;
        }
        int previous = nodes[parent].first_child;
        while (nodes[previous].next_sibling != node) previous = nodes[previous].next_sibling;
        before_write(previous);
        nodes[previous].next_sibling = nodes[node].next_sibling;
    }

    // Makes a detached node the parent's first child. Loads stay as they were.
    void attach(int node, int parent) {
        nodes[node].parent = parent;
        nodes[node].arc_cost = cost.from_source(parent, node);
        nodes[node].next_sibling = nodes[parent].first_child;
        if (!lists_children(parent)) return;
        nodes[parent].first_child = node;
        ++nodes[parent].child_count;
    }

    // The terminal that heads the node's branch, found by walking up.
    int gate_above(int node) const {
        while (!is_root(nodes[node].parent)) node = nodes[node].parent;
        return node;
    }

    template <class Random> int random_child(int source, Random& random) const {
        int child = nodes[source].first_child;
        for (int skipped = random.below(nodes[source].child_count); skipped > 0; --skipped)
            child = nodes[child].next_sibling;
        return child;
    }

    // By node, with -1 for the root.
    std::vector<int> parents() const {
        std::vector<int> result{-1};
        for (int node = 1; node < size; ++node) result.push_back(nodes[node].parent);
        return result;
    }
};
