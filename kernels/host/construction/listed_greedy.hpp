// The methods of greedy.hpp on an arc list, in O(m log m), for instances too large for a matrix.
#pragma once
#include <algorithm>
#include <cstdint>
#include <numeric>
#include <queue>
#include <tuple>
#include <vector>

#include "../geometry/arc_lists.hpp"

struct ListedNetwork {
    int size;
    size_t arc_count;
    const int *tails, *heads;  // between terminals
    const double* costs;
    const double* feeder_costs;  // finite, with a penalty for a missing arc
    const int64_t* demands;
    int64_t capacity;
    bool symmetric;
};

// Keeps adding the arc that saves most: its component's weight, less its cost.
class ListedGreedy {
  public:
    ListedGreedy(const ListedNetwork& given, const double* weights)
        : network(given),
          leader(given.size),
          rooted(given.size),
          weight(weights, weights + given.size),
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
        // The node's best arc, or -1 for the root's.
        const auto best_arc = [&](int node) {
            while (next[node] < options.starts[node + 1] && !allowed(options.items[next[node]])) ++next[node];
            const int arc = next[node] < options.starts[node + 1] ? options.items[next[node]] : -1;
            return arc >= 0 && network.costs[arc] < network.feeder_costs[node] ? arc : -1;
        };
        const auto saving_of = [&](int node) {
            const int arc = best_arc(node);
            return weight[find(node)] - (arc < 0 ? network.feeder_costs[node] : network.costs[arc]);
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
            if (!needs_arc(node)) continue;
            if (saving_of(node) == offered) {
                if (const int arc = best_arc(node); arc >= 0) join(arc);
                else rooted[find(node)] = true, gate[find(node)] = node;
            }
            if (needs_arc(node)) queue.push({saving_of(node), node});
        }
        return network.symmetric ? oriented() : parent;
    }

  private:
    using Offer = std::pair<double, int>;
    ListedNetwork network;
    std::vector<int> leader, gate;
    std::vector<char> rooted;
    std::vector<double> weight;
    std::vector<int64_t> load;
    std::vector<int> parent, ends;

    int find(int node) {
        while (leader[node] != node) node = leader[node] = leader[leader[node]];
        return node;
    }

    // A directed component cannot be turned around, so only its top node takes an arc.
    bool needs_arc(int node) { return !rooted[find(node)] && (network.symmetric || gate[find(node)] == node); }

    bool allowed(int arc) {
        const int from = find(network.tails[arc]), to = find(network.heads[arc]);
        return from != to && load[from] + load[to] <= network.capacity &&
               (network.symmetric || gate[to] == network.heads[arc]);
    }

    void join(int arc) {
        const int tail = network.tails[arc], head = network.heads[arc], from = find(tail), to = find(head);
        if (network.symmetric) weight[from] = std::min(weight[from], weight[to]);
        if (rooted[to]) rooted[from] = true, gate[from] = gate[to];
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

// Prim's algorithm under the capacity. The arcs must be sorted by tail.
inline std::vector<int> listed_prim(const ListedNetwork& network) {
    std::vector<int> parent(network.size, -1), gate(network.size);
    std::vector<int64_t> load(network.size);
    std::priority_queue<std::tuple<double, int, int>> queue;  // the negated cost, the head and the tail
    for (int node = 1; node < network.size; ++node) queue.push({-network.feeder_costs[node], node, 0});
    while (!queue.empty()) {
        const int head = std::get<1>(queue.top()), tail = std::get<2>(queue.top()), branch = tail ? gate[tail] : head;
        queue.pop();
        if (parent[head] >= 0 || (tail && load[branch] + network.demands[head] > network.capacity)) continue;
        parent[head] = tail, gate[head] = branch, load[branch] += network.demands[head];
        const auto [first, last] = std::equal_range(network.tails, network.tails + network.arc_count, head);
        for (auto arc = first - network.tails; arc < last - network.tails; ++arc)
            queue.push({-network.costs[arc], network.heads[arc], head});
    }
    return parent;
}
