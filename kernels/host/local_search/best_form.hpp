// Remembers the best form of one region while its branches may be overloaded, and goes back to it.
#pragma once
#include "region.hpp"

class BestForm {
  public:
    // The members must make up whole branches, now and at each later call.
    BestForm(SearchState& shared, std::vector<int> nodes) : state(shared), members(std::move(nodes)) { offer(); }

    // Keeps the present form if it has no overload and costs no more than the best.
    void offer() {
        double cost = 0;
        for (int member : members) {
            const TreeNode& node = state.tree.nodes[member];
            if (node.load > state.tree.capacity) return;
            cost += node.arc_cost;
        }
        if (cost > best_cost) return;
        best_cost = cost;
        parents.clear();
        for (int member : members) parents.push_back(state.tree.nodes[member].parent);
    }

    // Does nothing if every form had an overload. Each branch gets the multiplier of the one that its gate was in.
    void restore() {
        if (parents.empty()) return;
        Tree& tree = state.tree;
        for (int member : members) {
            TreeNode& node = tree.nodes[member];
            state.prices[member] = state.prices[node.gate];
            node.first_child = NO_NODE;
            node.child_count = 0;
        }
        for (size_t index = 0; index < members.size(); ++index) tree.attach(members[index], parents[index]);
        TreeEditor editor(tree);
        for (int member : members)
            if (tree.nodes[member].parent == 0) editor.label(member, NO_NODE);
    }

  private:
    SearchState& state;
    std::vector<int> members;
    std::vector<int> parents;  // in the members' order
    double best_cost = __builtin_inf();
};
