// The penalty on overloads for moves that are priced beforehand.
//
// Full branches would block nearly every move, so a branch may be overloaded for a charge: an augmented Lagrangian,
// with a multiplier for each branch that follows its excess.
#pragma once
#include <algorithm>

#include "tree_editor.hpp"

struct BranchPrice {
    double multiplier = 0;  // for a unit of load
    double charge = 0;      // at the branch's present load
};

// A branch as it was before a move.
struct Branch {
    int gate;
    int64_t load;
    BranchPrice price;
};

// Prices the branches of one region.
class BranchPenalty {
  public:
    // Both weights are for the excess of one branch. An infinite `linear_weight` forbids any. A smaller excess than
    // `counted_excess` counts as that much.
    BranchPenalty(Tree& tree, std::vector<BranchPrice>& prices_by_gate, TreeEditor& own_editor, double quadratic_weight,
                  double linear_weight, double multiplier_step, double counted_excess)
        : nodes(tree.nodes.data()),
          prices(prices_by_gate.data()),
          editor(own_editor),
          cost(tree.cost),
          capacity(tree.capacity),
          quadratic(quadratic_weight),
          quarter_inverse(1 / (4 * quadratic_weight)),
          linear(linear_weight),
          step(multiplier_step),
          min_excess(counted_excess) {}

    bool forbids_overloads() const { return linear == __builtin_inf(); }

    Branch branch_of(int node) const {
        const int gate = nodes[node].gate;
        return {gate, nodes[gate].load, prices[gate]};
    }

    // The change in the charges if this load moves from one branch to another.
    double shift_charge(const Branch& from, const Branch& to, int64_t load) const {
        return charge(from.price.multiplier, from.load - load) + charge(to.price.multiplier, to.load + load) -
               from.price.charge - to.price.charge;
    }

    // Ends a move between two branches. A multiplier belongs to the bulk of its branch, wherever that comes to hang.
    void finish_move(const Branch& first, const Branch& second) {
        editor.relabel(first.gate, second.gate, [&](int gate, bool is_from_first) {
            set_multiplier(gate, is_from_first ? first.price.multiplier : second.price.multiplier);
        });
    }

    // A subgradient step for the branches of these nodes.
    void update_multipliers(const std::vector<int>& members) {
        for (int node : members) {
            if (nodes[node].parent != 0) continue;
            const double stepped = prices[node].multiplier + step * excess_of(nodes[node].load);
            set_multiplier(node, forbids_overloads() ? 0 : std::max(0.0, stepped));
        }
    }

    // Hangs subtrees on the root until no branch of these nodes is overloaded.
    void shed_excess(const std::vector<int>& members) {
        for (int member : members)
            while (branch_of(member).load > capacity) shed_subtree(branch_of(member));
    }

  private:
    TreeNode* nodes;
    BranchPrice* prices;
    TreeEditor& editor;
    const ArcCosts& cost;
    int64_t capacity;
    double quadratic;
    double quarter_inverse;
    double linear;
    double step;
    double min_excess;

    // It is negative where capacity is left.
    double excess_of(int64_t load) const {
        const double excess = double(load - capacity);
        return excess > 0 ? std::max(excess, min_excess) : excess;
    }

    // multiplier * excess + quadratic * excess², held level where more spare capacity would raise it again.
    double charge(double multiplier, int64_t load) const {
        if (load == 0) return 0;
        const double excess = excess_of(load);
        const double slope = std::max(0.0, multiplier + 2 * quadratic * excess);
        return (slope * slope - multiplier * multiplier) * quarter_inverse + (excess > 0 ? linear * excess : 0);
    }

    void set_multiplier(int gate, double multiplier) {
        prices[gate] = {multiplier, charge(multiplier, nodes[gate].load)};
    }

    // The one that leaves the least excess, and of those the cheapest.
    void shed_subtree(const Branch& branch) {
        const auto rank = [&](int node) {
            const int64_t excess_left = std::max<int64_t>(branch.load - nodes[node].load - capacity, 0);
            return std::pair(excess_left, cost(0, node) - nodes[node].arc_cost);
        };
        const auto is_better = [&](int a, int b) { return rank(a) < rank(b); };
        const std::vector<int>& inside = editor.subtree(branch.gate);
        editor.hang(*std::min_element(inside.begin() + 1, inside.end(), is_better), 0);
        finish_move(branch, branch);
    }
};
