// Esau-Williams on an arc list, in O(m log m), for instances too large for a matrix.
#pragma once
#include <algorithm>
#include <cstdint>
#include <numeric>
#include <queue>
#include <vector>

#include "arc_lists.hpp"

struct ListedNetwork {
    int size;
    size_t arc_count;
    const int *tails, *heads;  // between terminals
    const double* costs;
    const double* gate_costs;  // finite, with a penalty for a missing arc
    const int64_t* demands;
    int64_t capacity;
    bool symmetric;
};

class ListedSavings {
  public:
    explicit ListedSavings(const ListedNetwork& given)
        : network(given),
          leader(given.size),
          gate(given.size),
          load(given.demands, given.demands + given.size),
          parent(given.size) {
        std::iota(leader.begin(), leader.end(), 0);
        gate = leader;
        parent[0] = -1;
    }

    // The `required` arcs go in first, where they fit.
    std::vector<int> run(const int* required, size_t required_count) {
        for (size_t i = 0; i < required_count; ++i)
            if (allowed(required[i])) join(required[i]);
        // By node, the arcs that could replace its branch's gate, cheapest first.
        const size_t count = network.arc_count;
        std::vector<int> owners(network.heads, network.heads + count);
        if (network.symmetric) owners.insert(owners.end(), network.tails, network.tails + count);
        Grouped options = group_by(owners.data(), owners.size(), network.size);
        for (int& arc : options.items) arc -= size_t(arc) < count ? 0 : int(count);
        std::vector<int> next(options.starts);
        const auto saving_of = [&](int node) {
            while (next[node] < options.starts[node + 1] && !allowed(options.items[next[node]])) ++next[node];
            return next[node] < options.starts[node + 1] ? gate_cost(node) - network.costs[options.items[next[node]]]
                                                         : 0;
        };
        const auto cheaper = [&](int a, int b) {
            return std::pair(network.costs[a], a) < std::pair(network.costs[b], b);
        };
        std::priority_queue<Offer> queue;
        for (int node = 1; node < network.size; ++node) {
            std::sort(options.items.begin() + next[node], options.items.begin() + next[node + 1], cheaper);
            queue.push({saving_of(node), node});
        }
        // Savings only ever fall, so a stale offer needs a look only when it leads.
        while (!queue.empty()) {
            const auto [offered, node] = queue.top();
            queue.pop();
            if (offered > 0 && saving_of(node) == offered) join(options.items[next[node]]);
            if (const double saving = saving_of(node); saving > 0) queue.push({saving, node});
        }
        return network.symmetric ? oriented() : parent;
    }

  private:
    using Offer = std::pair<double, int>;
    ListedNetwork network;
    std::vector<int> leader, gate;
    std::vector<int64_t> load;
    std::vector<int> parent, ends;

    int find(int node) {
        while (leader[node] != node) node = leader[node] = leader[leader[node]];
        return node;
    }

    double gate_cost(int node) { return network.gate_costs[gate[find(node)]]; }

    // A directed branch cannot be turned around, so only its gate takes an arc.
    bool allowed(int arc) {
        const int from = find(network.tails[arc]), to = find(network.heads[arc]);
        return from != to && load[from] + load[to] <= network.capacity &&
               (network.symmetric || gate[to] == network.heads[arc]);
    }

    void join(int arc) {
        const int tail = network.tails[arc], head = network.heads[arc], from = find(tail), to = find(head);
        if (network.symmetric && gate_cost(head) < gate_cost(tail)) gate[from] = gate[to];
        load[from] += load[to], leader[to] = from, parent[head] = tail;
        ends.insert(ends.end(), {tail, head});
    }

    std::vector<int> oriented() {
        const Grouped at = group_by(ends.data(), ends.size(), network.size);
        std::vector<int> open;
        for (int node = 1; node < network.size; ++node)
            if (gate[find(node)] == node) parent[node] = 0, open.push_back(node);
        while (!open.empty()) {
            const int node = open.back();
            open.pop_back();
            for (int i = at.starts[node]; i < at.starts[node + 1]; ++i)
                if (const int other = ends[at.items[i] ^ 1]; other != parent[node])
                    parent[other] = node, open.push_back(other);
        }
        return parent;
    }
};
