// Moves subtrees from heavy branches to light ones at any cost, for a root that has too few arcs to shed overloads.
// Evening out all loads frees capacity next to the branches that are overloaded.
#pragma once
#include <cmath>

#include "../region.hpp"

class LoadShifts {
  public:
    explicit LoadShifts(Region& own) : region(own), objective(*own.objective), tree(objective.trial.tree) {}

    // It ends as soon as the tree is feasible. A step along a path counts towards the work.
    void sweep() {
        const std::vector<int>& starts = region.state.partners.starts;
        const int64_t last_step = steps + STEPS_PER_TRIAL * region.stage.trials;
        while (objective.best.empty() && steps < last_step) {
            steps += STEPS_PER_TRIAL;
            const int node = 1 + region.random.below(tree.size - 1);
            if (starts[node] < starts[node + 1]) try_shift(node, region.state.partners.draw(node, region.random));
        }
        region.moves += steps / STEPS_PER_TRIAL;
    }

  private:
    // From a source up to its root.
    struct Path {
        int gate;
        int depth;
        bool meets_node;
    };
    static constexpr int STEPS_PER_TRIAL = 10;
    static constexpr int DEEPER_ODDS = 4;
    static constexpr double OVERLOAD_WEIGHT = 4;

    Region& region;
    Objective& objective;
    const Tree& tree;
    int64_t steps = 0;

    Path path_from(int source, int node) {
        Path path{NO_NODE, 0, false};
        for (int above = source; !tree.is_root(above); above = tree.nodes[above].parent) {
            path.gate = above;
            path.meets_node |= above == node;
            ++path.depth;
        }
        steps += path.depth;
        return path;
    }

    double imbalance(int64_t load) const {
        const double excess = double(std::max<int64_t>(load - tree.capacity, 0));
        return double(load) * double(load) + OVERLOAD_WEIGHT * excess * excess;
    }

    // Deeper arcs are taken less often, or the branch would wind up into one long path.
    bool is_shallow_enough(const Path& from, const Path& to) {
        const int extra_depth = region.random.one_in(DEEPER_ODDS) ? region.random.below(DEEPER_ODDS) : 0;
        return to.depth < from.depth + extra_depth;
    }

    bool is_even_enough(const Path& from, const Path& to, int64_t moved) {
        const int64_t giving = tree.nodes[from.gate].load;
        const int64_t taking = tree.nodes[to.gate].load;
        const double change =
            imbalance(giving - moved) + imbalance(taking + moved) - imbalance(giving) - imbalance(taking);
        const double squared_demand = region.state.mean_demand * region.state.mean_demand;
        return change <= -region.stage.temperature * squared_demand * std::log(region.random.unit());
    }

    // A feeder is never given up.
    void try_shift(int node, int source) {
        const int parent = tree.nodes[node].parent;
        if (tree.is_root(parent) || parent == source) return;
        const Path from = path_from(node, NO_NODE);
        const Path to = path_from(source, node);
        if (to.meets_node) return;
        const bool is_wanted =
            from.gate == to.gate ? is_shallow_enough(from, to) : is_even_enough(from, to, tree.nodes[node].load);
        if (!is_wanted) return;
        objective.trial.rehang(node, source);
        objective.decide(__builtin_inf());
    }
};

constexpr Operator LOAD_SHIFT{[](Region& region, int) { LoadShifts(region).sweep(); }, false};
