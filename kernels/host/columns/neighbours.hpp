// Finds columns of low reduced cost by adding, dropping and swapping single terminals, from the best sets first.
//
// Sets are screened by estimates of their reduced costs. The cost of a column that is returned is its true tree's.
#pragma once
#include <cmath>
#include <limits>
#include <queue>

#include "../construction/network.hpp"
#include "insertion_costs.hpp"
#include "residues.hpp"
#include "set_table.hpp"

// One best-first search over sets of terminals, under fixed prices.
class NeighbourSearch {
  public:
    // A set that the search returns.
    struct Column {
        NodeSet nodes;
        double cost;
        double price;  // the estimate of its reduced cost
    };

    // The cuts and the prices must outlive the search.
    NeighbourSearch(const Network& network, const ResidueCuts& given_cuts, const double* given_node_prices,
                    const double* given_cut_prices)
        : spanner(network),
          insertion_costs(network),
          cuts(given_cuts),
          size(network.size),
          node_prices(given_node_prices),
          cut_prices(given_cut_prices),
          weights(cuts.count * size),
          earnings(size),
          residues(cuts.count),
          costs_with(size) {
        for (int node = 0; node < size; ++node) {
            earnings[node] = float(node_prices[node]);
            for (int cut = 0; cut < cuts.count; ++cut) {
                const float weight = float(cuts.weight(cut, node));
                weights[cut * size + node] = weight;
                earnings[node] += float(cut_prices[cut]) * weight;
            }
        }
    }

    // Expands all seeds, and then up to `expansions` more sets. Returns the best `wanted` sets met, and any that tie.
    std::vector<Column> run(const NodeSet* seeds, size_t seed_count, int expansions, size_t given_wanted) {
        wanted = given_wanted;
        for (size_t i = 0; i < seed_count; ++i) expand_seed(seeds[i]);
        expand_best(expansions);
        return best_columns();
    }

  private:
    // A set that the search has met.
    struct Candidate {
        NodeSet nodes;
        float estimate;  // of its reduced cost
        bool expanded = false;
    };

    PartSpanner spanner;
    InsertionCosts insertion_costs;
    const ResidueCuts& cuts;
    int size;
    const double* node_prices;
    const double* cut_prices;
    std::vector<float> weights;   // [cut][node]
    std::vector<float> earnings;  // by node, what a set gains by adding it if no residue wraps around its modulus

    size_t wanted = 0;
    SetTable<Candidate> candidates;
    std::priority_queue<std::pair<float, int>> waiting;  // negated estimates, each with its candidate's index
    std::priority_queue<float> best_estimates;           // the least `wanted` so far, with the worst on top

    // These three describe the set to which terminals are being added.
    std::vector<int> members;
    std::vector<int16_t> residues;  // by cut
    std::vector<float> costs_with;  // by node, the cost of the set with that node, plus what wraps lose

    // Returns the estimate that a set must be below to join the best.
    float limit() const {
        return best_estimates.size() < wanted ? std::numeric_limits<float>::max() : best_estimates.top();
    }

    void list_members(const NodeSet& nodes) {
        members.clear();
        nodes.for_nodes([&](int node) { members.push_back(node); });
    }

    // Expands a seed, and makes sure that it is not expanded again if the search comes back to it.
    void expand_seed(const NodeSet& seed) {
        expand(seed);
        Candidate& candidate = candidates.find_or_add(seed, [&] { return Candidate{seed, INFINITY}; });
        candidate.expanded = true;
    }

    // Expands the best candidate that is waiting, up to so many times.
    void expand_best(int expansions) {
        while (expansions && !waiting.empty()) {
            Candidate& best = candidates.entries[waiting.top().second];
            waiting.pop();
            if (best.expanded) continue;
            best.expanded = true;
            --expansions;
            const NodeSet nodes = best.nodes;  // a copy, since new candidates may move the old ones
            expand(nodes);
        }
    }

    std::vector<Column> best_columns() {
        std::vector<Column> columns;
        for (const Candidate& candidate : candidates.entries) {
            if (candidate.estimate <= limit()) {
                list_members(candidate.nodes);
                columns.push_back({candidate.nodes, spanner.span(members), candidate.estimate});
            }
        }
        return columns;
    }

    // Considers the set, and all that differ from it by adding, dropping or swapping one terminal.
    void expand(const NodeSet& nodes) {
        consider_with_each(nodes);
        nodes.for_nodes([&](int node) { consider_with_each(nodes.without(node)); });
    }

    // Considers the set itself, unless it is empty, and the set with each terminal added that fits.
    void consider_with_each(const NodeSet& nodes) {
        const Network& network = spanner.network;
        list_members(nodes);
        cuts.coefficients(&nodes, 1, residues.data());
        int64_t spare_capacity = network.capacity;
        for (int node : members) spare_capacity -= network.demands[node];
        const float earned = float(earned_by_members());

        const float cost = insertion_costs.span_with_each(members, costs_with.data());
        if (!members.empty()) consider(nodes, cost - earned);

        charge_wraps();
        const float max_estimate = limit();
        for (int node = 1; node < size; ++node) {
            const float estimate = costs_with[node] - earnings[node] - earned;
            // The `&` makes one branch of two, in a hot loop.
            const bool is_promising = (estimate < max_estimate) & (network.demands[node] <= spare_capacity);
            if (is_promising && !nodes.has(node)) consider(nodes.with(node), estimate);
        }
    }

    // Returns what the current set earns from the prices of its members and of its residues.
    double earned_by_members() const {
        double earned = 0;
        for (int node : members) earned += node_prices[node];
        for (int cut = 0; cut < cuts.count; ++cut) earned += cut_prices[cut] * residues[cut];
        return earned;
    }

    // Adds to `costs_with` what each node loses from the cuts whose residues it would make wrap around their moduli.
    CMST_WIDE void charge_wraps() {
        const int width = size;
        float* __restrict__ const totals = costs_with.data();
        for (int cut = 0; cut < cuts.count; ++cut) {
            if (residues[cut] == 0) continue;
            const float* __restrict__ const cut_weights = &weights[cut * width];
            const float wrapping_weight = float(cuts.modulus(cut) - residues[cut]);
            const float loss = float(cut_prices[cut] * cuts.modulus(cut));
            // This is branch-free, so that it is vectorised.
            for (int node = 0; node < width; ++node) totals[node] += cut_weights[node] >= wrapping_weight ? loss : 0;
        }
    }

    // Makes the set a candidate, if it is new and among the best so far.
    void consider(const NodeSet& nodes, float estimate) {
        if (!(estimate < limit())) return;  // this refuses NaN too
        candidates.find_or_add(nodes, [&] {
            const int index = int(candidates.entries.size());
            waiting.push({-estimate, index});
            best_estimates.push(estimate);
            if (best_estimates.size() > wanted) best_estimates.pop();
            return Candidate{nodes, estimate};
        });
    }
};
