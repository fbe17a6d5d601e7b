// The move of edge_exchange.hpp as a trial, so that it suits every constraint: an arc that the tree lacks comes in, and
// one on the way from its head to the root goes. It takes time in the depth of the tree.
#pragma once
#include <cmath>

#include "../region.hpp"

class TriedExchanges {
  public:
    explicit TriedExchanges(Region& own)
        : region(own),
          objective(*own.objective),
          trial(objective.trial),
          tree(trial.tree),
          random(own.random),
          marks(tree.nodes.size(), -1) {}

    void sweep() {
        for (int64_t tried = 0; tried < region.stage.trials; ++tried) {
            if (exchange(tried)) objective.decide(-region.temperature * std::log(random.unit()));
        }
        region.moves += region.stage.trials;
    }

  private:
    static constexpr int MAX_DRAWS = 4;  // for an arc that the tree lacks, since most of a sparse graph's are in it
    // How often the arc that goes is the best one, any one, and the highest.
    static constexpr int BEST_DRAWS = 4;
    static constexpr int ANY_DRAWS = 3;
    static constexpr int HIGHEST_DRAWS = 1;

    Region& region;
    Objective& objective;
    Trial& trial;
    const Tree& tree;
    CMST_TARGET::Random& random;
    std::vector<int64_t> marks;  // by source, the last move whose new arc hangs at or below it
    std::vector<int> tops;       // the heads of the arcs that could go, from the new arc's head upwards

    int parent_of(int node) const { return tree.nodes[node].parent; }

    // Returns false, and changes nothing, if it finds no move.
    bool exchange(int64_t move) {
        for (int draw = 0; draw < MAX_DRAWS; ++draw) {
            const int node = 1 + random.below(tree.size - 1);
            const int source = region.state.partners.draw(node, random);
            const bool is_in_tree = source == parent_of(node) || (!tree.is_root(source) && parent_of(source) == node);
            if (is_in_tree) continue;
            const int new_gate = mark_way_up(source, move);
            list_tops(node, move);
            if (tops.empty()) return false;
            trial.rehang_reversed(node, choose_top(new_gate), source);
            return true;
        }
        return false;
    }

    // Marks the terminals from the source up to its root. Returns the last of them, or NO_NODE for a root.
    int mark_way_up(int source, int64_t move) {
        int gate = NO_NODE;
        for (int above = source; !tree.is_root(above); above = parent_of(above)) {
            marks[above] = move;
            gate = above;
        }
        return gate;
    }

    // Above the place where the two ways up meet, cutting an arc would leave the cycle closed.
    void list_tops(int node, int64_t move) {
        tops.clear();
        for (int top = node; !tree.is_root(top) && marks[top] != move; top = parent_of(top)) tops.push_back(top);
    }

    // The constraints have no say in the best choice, so the others are needed too. The highest may free a feeder.
    int choose_top(int new_gate) {
        const int draw = random.below(BEST_DRAWS + ANY_DRAWS + HIGHEST_DRAWS);
        if (draw < BEST_DRAWS) return best_top(new_gate);
        return draw < BEST_DRAWS + ANY_DRAWS ? tops[random.below(tops.size())] : tops.back();
    }

    // Returns the head of the costliest arc, with a charge for the overloads that cutting it would leave.
    int best_top(int new_gate) const {
        const int old_gate = tops.back();
        const bool changes_branch = tree.is_root(parent_of(old_gate));
        const int64_t old_load = tree.nodes[old_gate].load;
        const int64_t new_load = new_gate == NO_NODE ? 0 : tree.nodes[new_gate].load;
        const double weight = changes_branch ? objective.overload_weight() : 0;
        const auto overload = [&](int64_t load) { return double(std::max<int64_t>(load - tree.capacity, 0)); };
        const auto change = [&](int top) {
            const int64_t moved = tree.nodes[top].load;
            return weight * (overload(old_load - moved) + overload(new_load + moved)) - tree.nodes[top].arc_cost;
        };
        return *std::min_element(tops.begin(), tops.end(), [&](int a, int b) { return change(a) < change(b); });
    }
};

constexpr Operator TRY_EXCHANGES{[](Region& region, int) { TriedExchanges(region).sweep(); }, true};
