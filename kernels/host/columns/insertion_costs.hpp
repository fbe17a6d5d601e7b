// The cost of a set's spanning tree with each other terminal added, from one pass up the tree (Chin and Houck, 1978).
#pragma once
#include <algorithm>
#include <vector>

#include "../construction/network.hpp"
#include "node_set.hpp"
#include "wide.hpp"

// Estimates the costs of spanning trees that include the root, in floats and on the cheaper direction of each edge.
class InsertionCosts {
  public:
    explicit InsertionCosts(const Network& network) : size(network.size), edges(size * size), links(size * (size + 1)) {
        for (int a = 0; a < size; ++a)
            for (int b = 0; b < size; ++b)
                edges[a * size + b] = float(std::min(network.cost(a, b), network.cost(b, a)));
    }

    // Returns the cost of the members' tree, and sets `totals`, by node, to that of the tree with the node added.
    // It reorders the members.
    CMST_WIDE float span_with_each(std::vector<int>& members, float* totals) {
        Tree tree;
        const float cost = span(members, tree);
        insert_each(members, tree, totals);
        return cost;
    }

  private:
    // A tree by position among the members, in which parents come first. The root's position is after the last member.
    struct Tree {
        int parents[NodeSet::MAX_NODES];
        float edge_costs[NodeSet::MAX_NODES];  // of the edge to the parent
    };

    int size;
    std::vector<float> edges;  // [node][node]
    std::vector<float> links;  // [position][node to add] the cost of the edge that now stands between the two

    // Builds the tree by Prim's method, and returns its cost. It puts the members in the order in which they join.
    CMST_WIDE_PART float span(std::vector<int>& members, Tree& tree) const {
        const int count = int(members.size());
        const int width = size;
        int* const parents = tree.parents;
        float* const keys = tree.edge_costs;
        for (int i = 0; i < count; ++i) {
            keys[i] = edges[members[i]];  // the root's row comes first
            parents[i] = count;
        }

        float cost = 0;
        for (int joined = 0; joined < count; ++joined) {
            const int nearest = int(std::min_element(keys + joined, keys + count) - keys);
            std::swap(keys[joined], keys[nearest]);
            std::swap(parents[joined], parents[nearest]);
            std::swap(members[joined], members[nearest]);
            cost += keys[joined];
            for (int i = joined + 1; i < count; ++i) {  // branch-free, since the comparison is hard to predict
                const float edge = edges[members[joined] * width + members[i]];
                parents[i] = edge < keys[i] ? joined : parents[i];
                keys[i] = std::min(edge, keys[i]);
            }
        }
        return cost;
    }

    // Sets `totals`, for all nodes at once, by taking the tree apart from its leaves.
    //
    // A leaf has two edges: to its parent, and to the added node. The cheaper is in the new tree. The costlier then
    // stands for an edge between the parent and the added node.
    CMST_WIDE_PART void insert_each(const std::vector<int>& members, const Tree& tree, float* __restrict__ totals) {
        const int count = int(members.size());
        const int width = size;
        float* const root_links = &links[count * width];
        for (int i = 0; i < count; ++i) std::copy_n(&edges[members[i] * width], width, &links[i * width]);
        std::copy_n(&edges[0], width, root_links);
        std::fill_n(totals, width, 0);

        for (int leaf = count - 1; leaf >= 0; --leaf) {
            const float* __restrict__ const leaf_links = &links[leaf * width];
            float* __restrict__ const parent_links = &links[tree.parents[leaf] * width];
            const float to_parent = tree.edge_costs[leaf];
            for (int node = 0; node < width; ++node) {  // branch-free, so that it is vectorised
                const float to_node = leaf_links[node];
                const float cheaper = to_node < to_parent ? to_node : to_parent;
                const float costlier = to_node < to_parent ? to_parent : to_node;
                totals[node] += cheaper;
                parent_links[node] = costlier < parent_links[node] ? costlier : parent_links[node];
            }
        }
        for (int node = 0; node < width; ++node) totals[node] += root_links[node];
    }
};
