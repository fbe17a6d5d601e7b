// Makes moves that were priced beforehand, in a tree with one root, and labels the branches that they leave.
#pragma once
#include <algorithm>

#include "tree.hpp"

// Editors of different branches may work at the same time.
class TreeEditor {
  public:
    // Where a node can be inserted: under a parent, and perhaps above one of that parent's children.
    struct Insertion {
        double cost;
        int parent;
        int child;
    };

    explicit TreeEditor(Tree& edited) : tree(edited), nodes(edited.nodes.data()), cost(edited.cost) {}

    // Until `relabel`, loads, depths and gates stay as they were.
    void hang(int node, int parent) {
        tree.detach(node, [](int) {});
        tree.attach(node, parent);
        if (parent == 0) new_gates.push_back(node);
    }

    // Turns the path from `node` up to `top` around, so that all below `top` hangs on `parent` by `node`.
    void hang_reversed(int node, int top, int parent) {
        while (node != top) {
            const int above = nodes[node].parent;
            hang(node, parent);
            parent = node;
            node = above;
        }
        hang(top, parent);
    }

    // What `take_out` would save.
    double saving(int node) {
        if (nodes[node].saving == TreeNode::UNKNOWN) nodes[node].saving = best_removal(node).saving;
        return nodes[node].saving;
    }

    // Leaves the node a leaf. One child replaces it, and the others hang on that child or on the node's parent.
    void take_out(int node) {
        const int parent = nodes[node].parent;
        const int replacement = best_removal(node).replacement;
        if (replacement != NO_NODE) hang(replacement, parent);
        while (const int child = nodes[node].first_child) hang(child, new_parent(child, replacement, parent));
    }

    // The cheapest insertion next to `partner`, on no arc that touches `leaving`.
    Insertion insertion_beside(int node, int partner, int leaving) const {
        const int above = nodes[partner].parent;
        const double as_leaf = cost(partner, node);
        Insertion best{as_leaf, partner, NO_NODE};
        if (above != leaving) {
            const double down_to_partner = tree.symmetric ? as_leaf : cost(node, partner);
            const double as_parent = cost(above, node) + down_to_partner - nodes[partner].arc_cost;
            if (as_parent < best.cost) best = {as_parent, above, partner};
        }
        for (int child = nodes[partner].first_child; child != NO_NODE; child = nodes[child].next_sibling) {
            const double above_child = as_leaf + cost(node, child) - nodes[child].arc_cost;
            if (above_child < best.cost && child != leaving) best = {above_child, partner, child};
        }
        return best;
    }

    void insert(int node, const Insertion& insertion) {
        hang(node, insertion.parent);
        if (insertion.child != NO_NODE) hang(insertion.child, node);
    }

    bool lies_under(int node, int top) const {
        while (nodes[node].depth > nodes[top].depth) node = nodes[node].parent;
        return node == top;
    }

    // Labels what the edits have made of the branches of two gates. For each branch that results, it calls
    // labelled(gate, whether most of its nodes come from the first).
    template <class F> void relabel(int first, int second, F&& labelled) {
        new_gates.push_back(first);
        new_gates.push_back(second);
        for (auto gate = new_gates.begin(); gate != new_gates.end(); ++gate) {
            const bool is_repeated = std::find(new_gates.begin(), gate, *gate) != gate;
            if (nodes[*gate].parent == 0 && !is_repeated) labelled(*gate, label(*gate, first));
        }
        new_gates.clear();
    }

    // Sets the gate, depth and load of each node of a branch. Returns whether most of them had `old_gate`.
    bool label(int gate, int old_gate) {
        size_t kept = 0;
        for (int member : subtree(gate)) {
            TreeNode& node = nodes[member];
            kept += node.gate == old_gate;
            node.gate = gate;
            node.depth = nodes[node.parent].depth + 1;
            node.load = node.demand;
            node.saving = TreeNode::UNKNOWN;
        }
        for (size_t i = members.size() - 1; i > 0; --i) {
            const TreeNode& node = nodes[members[i]];
            nodes[node.parent].load += node.load;
        }
        return 2 * kept > members.size();
    }

    // The node and all below it, parents first. The list holds until the next call.
    const std::vector<int>& subtree(int top) {
        members.assign(1, top);
        for (size_t i = 0; i < members.size(); ++i)
            for (int child = nodes[members[i]].first_child; child != NO_NODE; child = nodes[child].next_sibling)
                members.push_back(child);
        visits += int64_t(members.size());
        return members;
    }

    int64_t visits = 0;  // to nodes, as a measure of work

  private:
    struct Removal {
        int replacement;
        double saving;
    };
    static constexpr int MAX_REPLACEMENTS = 3;  // that are tried

    Tree& tree;
    TreeNode* nodes;
    const ArcCosts& cost;
    std::vector<int> new_gates;
    std::vector<int> members;

    // Never the root, so that the branch stays whole.
    int new_parent(int child, int replacement, int above) const {
        return above != 0 && cost(above, child) < cost(replacement, child) ? above : replacement;
    }

    Removal best_removal(int node) const {
        const TreeNode& removed = nodes[node];
        Removal best{NO_NODE, removed.first_child == NO_NODE ? 0 : TreeNode::UNKNOWN};
        int replacement = removed.first_child;
        for (int tried = 0; replacement != NO_NODE && tried < MAX_REPLACEMENTS; ++tried) {
            double saving = 0;
            for (int child = removed.first_child; child != NO_NODE; child = nodes[child].next_sibling) {
                const int parent =
                    child == replacement ? removed.parent : new_parent(child, replacement, removed.parent);
                saving += nodes[child].arc_cost - cost(parent, child);
            }
            if (saving > best.saving) best = {replacement, saving};
            replacement = nodes[replacement].next_sibling;
        }
        return {best.replacement, best.saving + removed.arc_cost};
    }
};
