// The move that suits a sparse graph: an arc that the tree lacks comes in, and one on the way from its head to the root
// goes. It is priced beforehand, in a time that grows with the length of that way.
#pragma once
#include <cmath>

#include "../region.hpp"

class EdgeExchanges {
  public:
    explicit EdgeExchanges(Region& own)
        : region(own), tree(own.state.tree), nodes(tree.nodes.data()), penalty(own.penalty) {}

    // Each node tries one of the arcs into it.
    void sweep() {
        for (int node : region.members) {
            const int parent = region.state.partners.draw(node, region.random);
            if (parent != 0 && region.state.region_of[parent] != region.number) continue;
            const bool is_in_tree = parent == nodes[node].parent || nodes[parent].parent == node;
            if (!is_in_tree) try_arc(parent, node);
        }
        region.moves += int64_t(region.members.size());
    }

  private:
    Region& region;
    Tree& tree;
    TreeNode* nodes;
    BranchPenalty& penalty;

    double random_tolerance() { return -region.temperature * std::log(region.random.unit()); }

    // Cuts the best arc at or above the node, and hangs that piece on the parent by the node.
    void try_arc(int parent, int node) {
        const Branch from = penalty.branch_of(node);
        const Branch to = parent ? penalty.branch_of(parent) : Branch{NO_NODE, 0, {from.price.multiplier, 0}};
        const bool changes_branch = from.gate != to.gate;
        // Within a branch no load matters, so heat would only waste time there.
        double tolerated = changes_branch ? random_tolerance() : 0;
        double added = tree.cost(parent, node);
        int best_top = NO_NODE;
        int on_parents_way = parent;  // which climbs along, to find where the two ways meet
        for (int top = node; top != 0; top = nodes[top].parent) {
            ++region.editor.visits;
            while (!changes_branch && nodes[on_parents_way].depth > nodes[top].depth)
                on_parents_way = nodes[on_parents_way].parent;
            if (on_parents_way == top) break;

            double change = added - nodes[top].arc_cost;
            if (changes_branch) change += penalty.shift_charge(from, to, nodes[top].load);
            if (change < tolerated) {
                tolerated = change;
                best_top = top;
            }
            const int above = nodes[top].parent;
            if (!tree.symmetric && above) added += tree.cost(top, above) - nodes[top].arc_cost;
        }
        if (best_top == NO_NODE) return;
        region.editor.hang_reversed(node, best_top, parent);
        penalty.finish_move(from, parent ? to : from);
    }
};

constexpr Operator EXCHANGE_EDGES{[](Region& region, int) { EdgeExchanges(region).sweep(); }, false};
