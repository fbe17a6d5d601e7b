// A long arc can pick a node up at little cost, though neither of its ends is near. This finds such partners.
#pragma once
#include "rewiring.hpp"

// The heads of the best passing arcs become each node's partners from `first_rank` on.
inline void choose_passing_arcs(Region& region, int first_rank) {
    constexpr double LONG_ARC = 2;  // cost scales
    constexpr size_t MAX_LONG_ARCS = 400;
    constexpr size_t MAX_CHOICES = 4;
    const std::vector<TreeNode>& nodes = region.state.tree.nodes;
    const ArcCosts& cost = region.state.tree.cost;

    std::vector<int> heads;
    for (int node : region.members)
        if (nodes[node].arc_cost > LONG_ARC * region.scale) heads.push_back(node);
    while (heads.size() > MAX_LONG_ARCS) {
        heads[region.random.below(heads.size())] = heads.back();
        heads.pop_back();
    }

    std::vector<std::pair<double, int>> detours;
    for (int node : region.members) {
        detours.clear();
        for (int head : heads) {
            if (nodes[head].gate == nodes[node].gate) continue;
            detours.push_back({cost(nodes[head].parent, node) + cost(node, head) - nodes[head].arc_cost, head});
        }
        const size_t count = std::min(MAX_CHOICES, detours.size());
        if (count == 0) continue;
        std::partial_sort(detours.begin(), detours.begin() + count, detours.end());
        for (int rank = first_rank; rank < RewiringMoves::PARTNERS; ++rank) {
            // The lesser of two draws favours the short detours.
            const int choice = std::min(region.random.below(count), region.random.below(count));
            region.state.partners.sources[node * RewiringMoves::PARTNERS + rank] = detours[choice].second;
        }
    }
}
