// The terms of the plain problem: the arcs' costs, the arcs that do not exist, and the capacity.
#pragma once
#include <cmath>

#include "term.hpp"

// A forbidden arc is charged as a violation, and not by its cost.
inline double allowed_cost(const TreeNode& node) { return std::isinf(node.arc_cost) ? 0 : node.arc_cost; }

// The cost of the allowed arcs.
struct ArcCostTerm : SumOverSources<ArcCostTerm> {
    ArcCostTerm() : SumOverSources(COST) {}

    double amount_at(const Tree&, int, const TreeNode& node) const { return allowed_cost(node); }
};

// The number of forbidden arcs.
struct ForbiddenArcTerm : SumOverSources<ForbiddenArcTerm> {
    ForbiddenArcTerm() : SumOverSources(VIOLATED_ARCS) {}

    double amount_at(const Tree&, int, const TreeNode& node) const { return std::isinf(node.arc_cost); }
};

// The demand that branches carry above the capacity.
struct OverloadTerm : SumOverSources<OverloadTerm> {
    OverloadTerm() : SumOverSources(VIOLATED_DEMAND) {}

    double amount_at(const Tree& tree, int, const TreeNode& node) const {
        return node.load > tree.capacity && tree.is_root(node.parent) ? double(node.load - tree.capacity) : 0;
    }

    int node_to_eject(const Tree& tree, int moved, Random& random) const override {
        const int gate = tree.gate_above(moved);
        return tree.nodes[gate].load > tree.capacity ? random_descendant(tree, gate, random) : NO_NODE;
    }
};
