// What an operator works on: some whole branches of the tree, at one moment of the annealing.
#pragma once
#include "branch_penalty.hpp"
#include "objective.hpp"

// The settings of one round. Costs are in the region's cost scale, and loads in mean demands.
struct Stage {
    double temperature;
    int turns;  // in each of which every operator sweeps the region
    // For moves that are priced beforehand; see BranchPenalty.
    double quadratic_weight;
    double linear_weight;
    double multiplier_step;
    double min_excess;
    int first_passing_rank;  // from which partners are chosen anew, or 0 to keep them
    // For trials; see Objective.
    int64_t trials;  // in one sweep
    double violation_share;
};

// The sources that each node's moves aim at. Those of a node lie from its start to the next node's.
struct Partners {
    std::vector<int> starts;
    std::vector<int> sources;

    // The node must have some.
    int draw(int node, CMST_TARGET::Random& random) const {
        return sources[starts[node] + random.below(starts[node + 1] - starts[node])];
    }
};

// What all regions of one search share. A region changes only the entries of its own nodes.
struct SearchState {
    Tree tree;
    Partners partners;
    std::vector<double> scales;  // by node, the cost of a typical decision there
    double mean_demand;
    std::vector<BranchPrice> prices;  // by gate
    std::vector<int> region_of;       // by node
};

struct Region {
    SearchState& state;
    Objective* objective;  // null unless the operators make trials, and then there is only one region
    const Stage& stage;
    std::vector<int> members;
    int number;
    CMST_TARGET::Random random;
    double scale;
    double temperature;
    TreeEditor editor;
    BranchPenalty penalty;
    int64_t moves = 0;  // that were tried, as a measure of work

    Region(SearchState& shared, Objective* judge, const Stage& now, std::vector<int> nodes, uint64_t seed)
        : state(shared),
          objective(judge),
          stage(now),
          members(std::move(nodes)),
          number(shared.region_of[members.front()]),
          random{seed},
          scale(mean_scale()),
          temperature(now.temperature * scale),
          editor(shared.tree),
          penalty(make_penalty()) {}

  private:
    double mean_scale() const {
        double mean = 0;
        for (int node : members) mean += state.scales[node] / double(members.size());
        return mean;
    }

    BranchPenalty make_penalty() {
        const double demand = state.mean_demand;
        const double quadratic = stage.quadratic_weight * scale / (demand * demand);
        const double linear = stage.linear_weight * scale / demand;
        const double step = stage.multiplier_step * quadratic;
        return {state.tree, state.prices, editor, quadratic, linear, step, stage.min_excess * demand};
    }
};

// One kind of move.
struct Operator {
    // Tries many moves of its kind in the region.
    void (*sweep)(Region& region, int turn);
    // Whether it can honour the terms of constraints.
    bool supports_constraints;
};
