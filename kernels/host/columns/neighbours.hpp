// Finds columns of low reduced cost by adding, dropping and swapping single terminals, from the best sets first.
//
// One pass up a set's spanning tree gives its cost with each other terminal added (Chin and Houck, 1978). That runs
// on the cheaper direction of each edge, in floats, and only screens: a column's cost is always its true tree's.
#pragma once
#include <cmath>
#include <limits>
#include <queue>

#include "../construction/network.hpp"
#include "residues.hpp"

class NeighbourSearch {
  public:
    struct Column {
        NodeSet nodes;
        double cost, price;  // the price is its reduced cost
    };

    NeighbourSearch(const Network& network, const ResidueCuts& given_cuts, const double* given_node_prices,
                    const double* given_cut_prices)
        : spanner(network),
          cuts(given_cuts),
          size(network.size),
          node_prices(given_node_prices),
          cut_prices(given_cut_prices),
          edges(size * size),
          weights(cuts.count * size),
          earnings(size),
          through(size * (size + 1)),
          sums(size),
          residues(cuts.count) {
        for (int a = 0; a < size; ++a) {
            earnings[a] = float(node_prices[a]);
            for (int b = 0; b < size; ++b)
                edges[a * size + b] = float(std::min(network.cost(a, b), network.cost(b, a)));
            for (int cut = 0; cut < cuts.count; ++cut)
                earnings[a] += float(cut_prices[cut]) * (weights[cut * size + a] = cuts.weight(cut, a));
        }
    }

    // Returns the best `wanted` sets that it meets in so many expansions.
    std::vector<Column> run(const NodeSet* seeds, size_t seed_count, int expansions, size_t given_wanted) {
        wanted = given_wanted;
        for (const NodeSet* seed = seeds; seed < seeds + seed_count; ++seed) {
            expand(*seed);
            met.find(*seed, [&] { return Met{*seed, INFINITY}; }).expanded = true;
        }
        while (expansions && !waiting.empty()) {
            Met& best = met.entries[waiting.top().second];
            waiting.pop();
            if (best.expanded) continue;
            best.expanded = true, --expansions;
            const NodeSet nodes = best.nodes;
            expand(nodes);
        }
        std::vector<Column> found;
        for (const Met& set : met.entries)
            if (set.estimate <= limit())
                found.push_back({set.nodes, spanner.span(members_of(set.nodes)), set.estimate});
        return found;
    }

  private:
    struct Met {
        NodeSet nodes;
        float estimate;
        bool expanded = false;
    };

    PartSpanner spanner;
    const ResidueCuts& cuts;
    int size;
    const double *node_prices, *cut_prices;
    std::vector<float> edges, weights, earnings;  // [node][node], [cut][node], and by node if no residue wraps
    std::vector<float> through, sums;             // by terminal to add: [place in the tree], and its reduced cost
    std::vector<int> members;
    std::vector<int16_t> residues;
    SetTable<Met> met;
    std::priority_queue<std::pair<float, int>> waiting;  // by the negated estimate
    std::priority_queue<float> least_estimates;
    size_t wanted = 0;

    float limit() const {
        return least_estimates.size() < wanted ? std::numeric_limits<float>::max() : least_estimates.top();
    }

    const std::vector<int>& members_of(const NodeSet& nodes) {
        members.clear();
        nodes.for_nodes([&](int node) { members.push_back(node); });
        return members;
    }

    void meet(const NodeSet& nodes, float estimate) {
        if (!(estimate < limit())) return;
        met.find(nodes, [&] {
            waiting.push({-estimate, int(met.entries.size())}), least_estimates.push(estimate);
            if (least_estimates.size() > wanted) least_estimates.pop();
            return Met{nodes, estimate};
        });
    }

    void expand(const NodeSet& nodes) {
        add_each(nodes);
        nodes.for_nodes([&](int node) { add_each(nodes.without(node)); });
    }

    void add_each(const NodeSet& nodes) {
        int64_t room = spanner.network.capacity;
        double earned = 0;
        for (int node : members_of(nodes)) room -= spanner.network.demands[node], earned += node_prices[node];
        cuts.coefficients(&nodes, 1, residues.data());
        for (int cut = 0; cut < cuts.count; ++cut) earned += cut_prices[cut] * residues[cut];
        const float cost = span_with_each();
        if (!members.empty()) meet(nodes, cost - float(earned));
        charge_wraps();
        const float most = limit();
        for (int node = 1; node < size; ++node) {
            const float estimate = sums[node] - earnings[node] - float(earned);
            if ((estimate < most) & (spanner.network.demands[node] <= room) && !nodes.has(node))
                meet(nodes.with(node), estimate);
        }
    }

    // Returns the cost of the members' tree, and leaves in `sums` that with each terminal added.
    CMST_WIDE float span_with_each() {
        const int count = int(members.size()), width = size;
        int above[NodeSet::MOST_NODES];  // each place's parent, with the root at `count`
        float keys[NodeSet::MOST_NODES], cost = 0;
        for (int i = 0; i < count; ++i) keys[i] = edges[members[i]], above[i] = count;
        for (int joined = 0; joined < count; ++joined) {
            const int best = int(std::min_element(keys + joined, keys + count) - keys);
            std::swap(keys[joined], keys[best]), std::swap(above[joined], above[best]),
                std::swap(members[joined], members[best]);
            cost += keys[joined];
            for (int i = joined + 1; i < count; ++i) {
                const float edge = edges[members[joined] * width + members[i]];
                above[i] = edge < keys[i] ? joined : above[i], keys[i] = std::min(edge, keys[i]);
            }
        }
        for (int i = 0; i <= count; ++i)
            std::copy_n(&edges[(i < count ? members[i] : 0) * width], width, &through[i * width]);
        float* __restrict__ const totals = sums.data();
        std::fill_n(totals, width, 0);
        // Of a leaf's two edges the lighter is in the tree, and the other then stands for one at its parent.
        for (int i = count - 1; i >= 0; --i) {
            const float* __restrict__ const own = &through[i * width];
            float* __restrict__ const parents = &through[above[i] * width];
            const float key = keys[i];
            for (int node = 0; node < width; ++node) {
                const float edge = own[node], lighter = edge < key ? edge : key, heavier = edge < key ? key : edge;
                totals[node] += lighter, parents[node] = heavier < parents[node] ? heavier : parents[node];
            }
        }
        for (int node = 0; node < width; ++node) totals[node] += through[count * width + node];
        return cost;
    }

    CMST_WIDE void charge_wraps() {
        float* __restrict__ const totals = sums.data();
        for (int cut = 0, width = size; cut < cuts.count; ++cut) {
            if (!residues[cut]) continue;
            const float* __restrict__ const added = &weights[cut * width];
            const float room = float(cuts.modulus(cut) - residues[cut]),
                        loss = float(cut_prices[cut] * cuts.modulus(cut));
            for (int node = 0; node < width; ++node) totals[node] += added[node] >= room ? loss : 0;
        }
    }
};
