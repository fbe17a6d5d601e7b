// Simulated annealing on the tree itself, for networks of any size.
//
// Full branches would block nearly every move, so a branch may be overloaded for a charge: an augmented
// Lagrangian, with a price for each branch that follows its excess. For each round the tree falls anew into
// regions of neighbouring branches. They share no node, so the number of threads does not change the tree.
#pragma once
#include <numeric>

#include "../../cpu/runner.hpp"
#include "tree_moves.hpp"

class Rewirer {
  public:
    static constexpr int PARTNERS = RewiredTree::PARTNERS;

    struct Start {
        const int *parents, *partners;
        const int64_t* demands;
        const double *scales, *prices;  // by node; a branch starts at its gate's price
        int first_passing_rank;
    };

    Rewirer(ArcCosts costs, int node_count, int64_t capacity, bool symmetric, const Start& start, uint64_t seed)
        : tree{std::move(costs),
               capacity,
               symmetric,
               std::vector<TreeNode>(node_count),
               std::vector<Tariff>(node_count),
               {start.scales, start.scales + node_count},
               {start.partners, start.partners + size_t(node_count) * PARTNERS},
               std::vector<int>(node_count)},
          size(node_count),
          first_passing_rank(start.first_passing_rank),
          mean_demand(std::max(1.0, std::accumulate(start.demands, start.demands + size, 0.0) / (size - 1))),
          random{seed} {
        TreeEditor editor(tree.nodes.data(), tree.cost);
        for (int node = 1; node < size; ++node) {
            tree.nodes[node].demand = start.demands[node], tree.tariffs[node].price = start.prices[node];
            editor.hang(node, start.parents[node]);
        }
        for (int node = 1; node < size; ++node)
            if (!start.parents[node]) editor.label(node, 0);
    }

    // Gives each region this many turns. Returns the work done for each node, in moves.
    double round(const Climate& climate, int turns, int region_count, int threads, bool renew_partners) {
        const std::vector<size_t> starts = split(region_count);
        const uint64_t seed = random.bits();
        std::atomic<int64_t> visits{0};
        share_out(int(starts.size()) - 1, threads, [&](int region) {
            RegionMoves moves(tree, order.data() + starts[region], order.data() + starts[region + 1],
                              CMST_TARGET::Random{seed + region}.bits());
            moves.set_climate(climate, mean_demand);
            if (renew_partners) moves.find_passing_arcs(first_passing_rank);
            for (int turn = 0; turn < turns; ++turn) moves.turn();
            visits += moves.visits();
        });
        return turns * RegionMoves::KINDS + MOVES_PER_VISIT * double(visits) / size;
    }

    std::vector<int> parents() const {
        std::vector<int> result{-1};
        for (int node = 1; node < size; ++node) result.push_back(tree.nodes[node].parent);
        return result;
    }

  private:
    static constexpr double MOVES_PER_VISIT = 0.1;

    RewiredTree tree;
    int size, first_passing_rank;
    double mean_demand;
    CMST_TARGET::Random random;
    std::vector<int> order;  // the terminals, region by region

    // Regions of about equal size grow breadth first, from a branch to those of its nodes' partners.
    // Returns where each starts in `order`, and its end.
    std::vector<size_t> split(int count) {
        constexpr int FREE = -1;
        std::fill(tree.regions.begin(), tree.regions.end(), FREE);
        order.clear();
        std::vector<size_t> starts{0};
        TreeEditor editor(tree.nodes.data(), tree.cost);
        const auto take_branch_of = [&](int node) {
            if (!node || tree.regions[node] != FREE) return;
            for (int member : editor.subtree(tree.nodes[node].gate))
                tree.regions[member] = int(starts.size()) - 1, order.push_back(member);
        };
        const size_t terminals = size_t(size) - 1;
        for (size_t explored = 0, seed = size_t(random.below(terminals)); order.size() < terminals;) {
            if (explored == order.size()) take_branch_of(int(1 + seed++ % terminals));
            else take_branch_of(tree.partners[size_t(order[explored++]) * PARTNERS + random.below(PARTNERS)]);
            if (order.size() > starts.back() && order.size() * count >= starts.size() * terminals)
                starts.push_back(explored = order.size());
        }
        if (starts.back() < terminals) starts.push_back(terminals);
        return starts;
    }
};
