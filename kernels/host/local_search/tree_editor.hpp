// A tree that is edited arc by arc, and knows its branches and their loads.
#pragma once
#include <cstdint>

#include "../geometry/arc_costs.hpp"

// Node 0, the root, also stands for no node. Its children are on no list; each is the gate that names a branch.
struct alignas(64) TreeNode {
    static constexpr double UNKNOWN = -__builtin_inf();
    int parent = 0, first_child = 0, next_sibling = 0, gate = 0, depth = 0;
    int64_t demand = 0, below = 0;
    double arc_cost = 0;
    double saving = UNKNOWN;  // of taking it out
};

// Edits some of a tree's branches. Editors of different branches may work at the same time.
class TreeEditor {
  public:
    // Where a node goes: under a parent, and perhaps above one of that parent's children.
    struct Spot {
        double cost;
        int parent, child;
    };

    TreeEditor(TreeNode* tree, const ArcCosts& costs) : nodes(tree), cost(costs) {}

    // Until `settle`, loads, depths and gates stay as they were.
    void hang(int node, int parent) {
        if (const int old = nodes[node].parent) {
            int* place = &nodes[old].first_child;
            while (*place != node) place = &nodes[*place].next_sibling;
            *place = nodes[node].next_sibling;
        }
        nodes[node].parent = parent, nodes[node].arc_cost = cost(parent, node);
        nodes[node].next_sibling = nodes[parent].first_child;
        if (parent) nodes[parent].first_child = node;
        else gates.push_back(node);
    }

    // Turns the path from `node` up to `top` around, so that all below `top` hangs on `parent` by `node`.
    void hang_reversed(int node, int top, int parent) {
        while (node != top) {
            const int above = nodes[node].parent;
            hang(node, parent);
            parent = node, node = above;
        }
        hang(top, parent);
    }

    double saving(int node) {
        if (nodes[node].saving == TreeNode::UNKNOWN) nodes[node].saving = best_heir(node).saving;
        return nodes[node].saving;
    }

    // Leaves it a leaf. One child takes its place, and the others hang on that child or on its parent.
    void take_out(int node) {
        const int parent = nodes[node].parent, heir = best_heir(node).node;
        if (heir) hang(heir, parent);
        while (const int child = nodes[node].first_child) hang(child, foster_parent(child, heir, parent));
    }

    // The cheapest next to `partner`, on no arc that touches `leaving`.
    Spot spot_beside(int node, int partner, int leaving, bool symmetric) const {
        const int above = nodes[partner].parent;
        const double as_leaf = cost(partner, node);
        Spot best{as_leaf, partner, 0};
        if (above != leaving) {
            const double before = cost(above, node) + (symmetric ? as_leaf : cost(node, partner));
            if (before - nodes[partner].arc_cost < best.cost) best = {before - nodes[partner].arc_cost, above, partner};
        }
        for (int child = nodes[partner].first_child; child; child = nodes[child].next_sibling) {
            const double after = as_leaf + cost(node, child) - nodes[child].arc_cost;
            if (after < best.cost && child != leaving) best = {after, partner, child};
        }
        return best;
    }

    void put(int node, const Spot& spot) {
        hang(node, spot.parent);
        if (spot.child) hang(spot.child, node);
    }

    bool lies_under(int node, int top) const {
        while (nodes[node].depth > nodes[top].depth) node = nodes[node].parent;
        return node == top;
    }

    // Labels what edits have made of the branches of these two gates. Calls changed(gate, whether most of its
    // nodes come from the first) for each branch.
    template <class F> void settle(int first, int second, F&& changed) {
        gates.push_back(first), gates.push_back(second);
        for (auto gate = gates.begin(); gate != gates.end(); ++gate)
            if (!nodes[*gate].parent && std::find(gates.begin(), gate, *gate) == gate)
                changed(*gate, label(*gate, first));
        gates.clear();
    }

    // Returns whether most of the branch's nodes had `old_gate`.
    bool label(int gate, int old_gate) {
        size_t kept = 0;
        for (int member : subtree(gate)) {
            TreeNode& node = nodes[member];
            kept += node.gate == old_gate;
            node.gate = gate, node.depth = nodes[node.parent].depth + 1;
            node.below = node.demand, node.saving = TreeNode::UNKNOWN;
        }
        for (size_t i = members.size() - 1; i > 0; --i)
            nodes[nodes[members[i]].parent].below += nodes[members[i]].below;
        return 2 * kept > members.size();
    }

    // Parents first. It holds until the next call.
    const std::vector<int>& subtree(int top) {
        members.assign(1, top);
        for (size_t i = 0; i < members.size(); ++i)
            for (int child = nodes[members[i]].first_child; child; child = nodes[child].next_sibling)
                members.push_back(child);
        visits += int64_t(members.size());
        return members;
    }

    int64_t visits = 0;  // to nodes, as a measure of work

  private:
    struct Heir {
        int node;
        double saving;
    };
    static constexpr int MOST_HEIRS = 3;

    TreeNode* nodes;
    const ArcCosts& cost;
    std::vector<int> gates, members;

    int foster_parent(int child, int heir, int above) const {
        return above && cost(above, child) < cost(heir, child) ? above : heir;
    }

    Heir best_heir(int node) const {
        const TreeNode& old = nodes[node];
        Heir best{0, old.first_child ? TreeNode::UNKNOWN : 0};
        for (int heir = old.first_child, tried = 0; heir && tried < MOST_HEIRS;
             heir = nodes[heir].next_sibling, ++tried) {
            double saving = 0;
            for (int child = old.first_child; child; child = nodes[child].next_sibling)
                saving += nodes[child].arc_cost -
                          cost(child == heir ? old.parent : foster_parent(child, heir, old.parent), child);
            if (saving > best.saving) best = {heir, saving};
        }
        return {best.node, best.saving + old.arc_cost};
    }
};
