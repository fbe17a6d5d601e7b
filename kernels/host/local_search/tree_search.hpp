// Simulated annealing on the tree itself: operators propose moves, and penalty terms say what a violation costs.
//
// For each round the tree falls anew into regions of neighbouring branches. They share no node, so the number of
// threads does not change the tree.
#pragma once
#include <chrono>
#include <numeric>
#include <optional>
#include <stdexcept>

#include "../../cpu/runner.hpp"
#include "best_form.hpp"
#include "operators/edge_exchange.hpp"
#include "operators/ejection_chain.hpp"
#include "operators/load_shift.hpp"
#include "operators/passing_arcs.hpp"
#include "operators/tried_exchange.hpp"
#include "terms/plain.hpp"

// Sets of operators that work together.
enum class Neighbourhood { REWIRING, EDGE_EXCHANGES, EJECTION_CHAINS, LOAD_SHIFTS, TRIED_EXCHANGES };

// The other neighbourhoods price their moves beforehand.
constexpr bool makes_trials(Neighbourhood neighbourhood) {
    return neighbourhood != Neighbourhood::REWIRING && neighbourhood != Neighbourhood::EDGE_EXCHANGES;
}

class TreeSearch {
  public:
    struct Start {
        int size;
        int64_t capacity;
        bool symmetric;
        const int64_t* demands;
        const int* parents;         // any sources that have no cycle
        const double* scales;       // by node
        const double* multipliers;  // by node; a branch starts with its gate's
    };

    // Throws std::invalid_argument if an operator does not support the constraints.
    TreeSearch(Neighbourhood neighbourhood, ArcCosts costs, const Start& start, Partners partners,
               const PenaltyTerms& constraints, uint64_t seed)
        : operators(operators_of(neighbourhood)),
          state(first_state(std::move(costs), start, std::move(partners), makes_trials(neighbourhood))),
          random{seed} {
        for (const Operator& one : operators)
            if (!constraints.empty() && !one.supports_constraints)
                throw std::invalid_argument("an operator does not support constraints");
        if (!makes_trials(neighbourhood) && state.tree.cost.root_count() > 1)
            throw std::invalid_argument("moves that are priced beforehand support only one root");
        const bool has_full_table = state.partners.sources.size() == size_t(start.size) * RewiringMoves::PARTNERS;
        if (neighbourhood == Neighbourhood::REWIRING && !has_full_table)
            throw std::invalid_argument("rewiring needs the same number of partners for every node");
        build_tree(start);
        if (!makes_trials(neighbourhood)) return;
        const double scale = std::accumulate(start.scales + 1, start.scales + start.size, 0.0) / (start.size - 1);
        objective.emplace(state.tree, all_terms(neighbourhood, constraints), scale, state.mean_demand);
    }

    TreeSearch(const TreeSearch&) = delete;

    // Returns the work that the round has done for each node, in moves. Trials always have one region.
    double run_round(const Stage& stage, int region_count, int threads) {
        std::vector<std::vector<int>> regions = objective ? whole_tree() : split(region_count);
        const uint64_t seed = random.bits();
        std::atomic<int64_t> moves{0};
        std::atomic<int64_t> visits{0};
        share_out(int(regions.size()), threads, [&](int number) {
            const uint64_t own_seed = CMST_TARGET::Random{seed + number}.bits();
            Region region(state, objective ? &*objective : nullptr, stage, std::move(regions[number]), own_seed);
            anneal(region, [] {});
            moves += region.moves;
            visits += region.editor.visits;
        });
        return double(moves) / (state.tree.size - 1) + MOVES_PER_VISIT * double(visits) / state.tree.size;
    }

    // Takes some regions through all stages, and leaves each in the best form without overloads that it had after any
    // turn, or else as it ends. That needs no feeder to shed an overload. It is for moves that are priced beforehand.
    // No stage begins after `max_seconds`, which may be inf.
    void cool_regions(const std::vector<Stage>& stages, int region_count, int cooled_count, int threads,
                      double max_seconds) {
        const auto began = std::chrono::steady_clock::now();
        const auto is_late = [&] {
            return std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count() > max_seconds;
        };
        const std::vector<std::vector<int>> regions = split(region_count);
        const uint64_t seed = random.bits();
        share_out(std::min(cooled_count, int(regions.size())), threads, [&](int number) {
            CMST_TARGET::Random seeds{CMST_TARGET::Random{seed + number}.bits()};
            BestForm best(state, regions[number]);
            for (const Stage& stage : stages) {
                if (is_late()) break;
                Region region(state, nullptr, stage, regions[number], seeds.bits());
                anneal(region, [&] { best.offer(); });
            }
            best.restore();
        });
    }

    // After trials, the best feasible tree so far, or nothing. After rewiring, the present tree, which has no overload
    // if the last stage forbade any.
    std::vector<int> result() const { return objective ? objective->best : state.tree.parents(); }

    std::vector<int> parents() const { return state.tree.parents(); }

    // Of each term for the present tree, the plain problem's first.
    std::vector<double> amounts() const { return objective ? objective->amounts() : std::vector<double>(); }

  private:
    static constexpr double MOVES_PER_VISIT = 0.1;

    std::vector<Operator> operators;
    SearchState state;
    std::optional<Objective> objective;  // for operators that make trials
    CMST_TARGET::Random random;

    static std::vector<Operator> operators_of(Neighbourhood neighbourhood) {
        if (neighbourhood == Neighbourhood::REWIRING) return {RELOCATE_NODE, MOVE_SUBTREE, SWAP_PARTS, EXCHANGE_NODES};
        if (neighbourhood == Neighbourhood::EDGE_EXCHANGES) return {EXCHANGE_EDGES};
        if (neighbourhood == Neighbourhood::EJECTION_CHAINS) return {EJECTION_CHAIN};
        if (neighbourhood == Neighbourhood::TRIED_EXCHANGES) return {TRY_EXCHANGES};
        return {LOAD_SHIFT};
    }

    // Load shifts use only allowed arcs and ignore their costs.
    static PenaltyTerms all_terms(Neighbourhood neighbourhood, const PenaltyTerms& constraints) {
        if (neighbourhood == Neighbourhood::LOAD_SHIFTS) return {std::make_shared<OverloadTerm>()};
        PenaltyTerms terms{std::make_shared<ArcCostTerm>(), std::make_shared<ForbiddenArcTerm>(),
                           std::make_shared<OverloadTerm>()};
        terms.insert(terms.end(), constraints.begin(), constraints.end());
        return terms;
    }

    static SearchState first_state(ArcCosts costs, const Start& start, Partners partners, bool lists_feeders) {
        const int size = start.size;
        const int sources = size + costs.root_count() - 1;
        const double total_demand = std::accumulate(start.demands, start.demands + size, 0.0);
        return {
            {std::move(costs), size, start.capacity, start.symmetric, lists_feeders, std::vector<TreeNode>(sources)},
            std::move(partners),
            {start.scales, start.scales + size},
            std::max(1.0, total_demand / (size - 1)),
            std::vector<BranchPrice>(size),
            std::vector<int>(size)};
    }

    void build_tree(const Start& start) {
        Tree& tree = state.tree;
        for (int node = 1; node < tree.size; ++node) {
            tree.nodes[node].demand = start.demands[node];
            state.prices[node].multiplier = start.multipliers[node];
            tree.attach(node, start.parents[node]);
        }
        TreeEditor editor(tree);
        for (int node = 1; node < tree.size; ++node)
            if (tree.is_root(start.parents[node])) editor.label(node, NO_NODE);
    }

    template <class F> void anneal(Region& region, F&& after_turn) {
        const Stage& stage = region.stage;
        if (!objective) {
            if (region.penalty.forbids_overloads()) region.penalty.shed_excess(region.members);
            region.penalty.update_multipliers(region.members);
            if (stage.first_passing_rank) choose_passing_arcs(region, stage.first_passing_rank);
        }
        for (int turn = 0; turn < stage.turns; ++turn) {
            for (const Operator& one : operators) one.sweep(region, turn);
            if (objective) objective->adapt_weights(stage.violation_share);
            else region.penalty.update_multipliers(region.members);
            after_turn();
        }
    }

    std::vector<std::vector<int>> whole_tree() const {
        std::vector<int> terminals(state.tree.size - 1);
        std::iota(terminals.begin(), terminals.end(), 1);
        return {terminals};
    }

    // Regions of about equal size grow breadth first, from a branch to those of its nodes' partners.
    std::vector<std::vector<int>> split(int count) {
        constexpr int FREE = -1;
        const size_t terminals = size_t(state.tree.size) - 1;
        std::fill(state.region_of.begin(), state.region_of.end(), FREE);
        TreeEditor editor(state.tree);
        std::vector<std::vector<int>> regions;
        std::vector<int> growing;
        size_t explored = 0;  // of the growing region's nodes
        size_t taken = 0;     // by all regions
        size_t next_seed = size_t(random.below(terminals));
        while (taken < terminals) {
            const bool is_exhausted = explored == growing.size();
            const int node =
                is_exhausted ? int(1 + next_seed++ % terminals) : state.partners.draw(growing[explored++], random);
            if (node == NO_NODE || state.region_of[node] != FREE) continue;
            for (int member : editor.subtree(state.tree.nodes[node].gate)) {
                state.region_of[member] = int(regions.size());
                growing.push_back(member);
                ++taken;
            }
            if (taken * count < (regions.size() + 1) * terminals && taken < terminals) continue;
            regions.push_back(std::move(growing));
            growing.clear();
            explored = 0;
        }
        return regions;
    }
};
