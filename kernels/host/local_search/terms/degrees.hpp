// The term of cmst_gpu/constraints/degrees.py.
#pragma once
#include <algorithm>

#include "term.hpp"

// The arcs that leave a source beyond its limit.
class DegreeTerm : public SumOverSources<DegreeTerm> {
  public:
    explicit DegreeTerm(std::vector<int> limits_by_source)
        : SumOverSources(VIOLATED_ARCS), limits(std::move(limits_by_source)) {}

    double amount_at(const Tree&, int source, const TreeNode& node) const {
        return std::max(node.child_count - limits[source], 0);
    }

    int node_to_eject(const Tree& tree, int moved, Random& random) const override {
        const int parent = tree.nodes[moved].parent;
        if (!tree.is_root(parent) && is_over_limit(tree, parent)) return tree.random_child(parent, random);
        const int root = tree.nodes[tree.gate_above(moved)].parent;
        if (is_over_limit(tree, root)) return random_descendant(tree, tree.random_child(root, random), random);
        return NO_NODE;
    }

  private:
    std::vector<int> limits;

    bool is_over_limit(const Tree& tree, int source) const { return tree.nodes[source].child_count > limits[source]; }
};
