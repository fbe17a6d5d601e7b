// The methods of greedy.hpp on an arc list, in O(m log m), for instances too large for a matrix.
#pragma once
#include <algorithm>
#include <cstdint>
#include <numeric>
#include <queue>
#include <tuple>
#include <vector>

#include "../geometry/arc_lists.hpp"

// An instance with a list of arcs between terminals, in arrays that the caller keeps alive.
struct ListedNetwork {
    int size;
    size_t arc_count;
    const int* tails;
    const int* heads;
    const double* costs;
    const double* feeder_costs;  // by node; finite, with a penalty for a missing arc
    const int64_t* demands;
    int64_t capacity;
    bool symmetric;
};

// One run of the unified algorithm. It keeps adding the arc that saves most: its component's weight, less its cost.
class ListedGreedy {
  public:
    ListedGreedy(const ListedNetwork& given, const double* weights)
        : network(given),
          leader(given.size),
          parent(given.size),
          gate(given.size),
          reaches_root(given.size),
          weight(weights, weights + given.size),
          load(given.demands, given.demands + given.size) {
        std::iota(leader.begin(), leader.end(), 0);
        std::iota(gate.begin(), gate.end(), 0);
        parent[0] = -1;
    }

    // Returns each node's parent. The `required` arcs, given by index, go in first where they fit.
    std::vector<int> run(const int* required, size_t required_count) {
        for (size_t i = 0; i < required_count; ++i)
            if (allowed(required[i])) join(required[i]);
        list_options();
        connect_components();
        if (network.symmetric) orient_from_root();
        return parent;
    }

  private:
    static constexpr int FEEDER = -1;  // in place of an arc's index, for the root's arc into a node

    ListedNetwork network;

    // By node.
    std::vector<int> leader;  // a union-find forest, whose roots name the components
    std::vector<int> parent;
    Grouped options;               // the arcs that could connect its component through it, cheapest first
    std::vector<int> next_option;  // into `options`; those before it are no longer allowed

    // By component.
    std::vector<int> gate;  // its top node; once it reaches the root, the node that its feeder enters
    std::vector<char> reaches_root;
    std::vector<double> weight;
    std::vector<int64_t> load;

    std::vector<int> edge_ends;  // the tail and the head of each arc that was added

    int component_of(int node) {
        while (leader[node] != node) {
            leader[node] = leader[leader[node]];
            node = leader[node];
        }
        return node;
    }

    // Whether an arc at the node could still connect its component. A directed component cannot be turned around, so
    // only its top node takes an arc.
    bool needs_arc(int node) {
        const int component = component_of(node);
        return !reaches_root[component] && (network.symmetric || gate[component] == node);
    }

    // Whether the arc may be added now.
    bool allowed(int arc) {
        const int from = component_of(network.tails[arc]);
        const int to = component_of(network.heads[arc]);
        if (from == to || load[from] + load[to] > network.capacity) return false;
        return network.symmetric || gate[to] == network.heads[arc];
    }

    // Makes each arc an option of its head, and if costs are symmetric also of its tail.
    void list_options() {
        const size_t count = network.arc_count;
        std::vector<int> owners(network.heads, network.heads + count);
        if (network.symmetric) owners.insert(owners.end(), network.tails, network.tails + count);
        options = group_by(owners.data(), owners.size(), network.size);
        // The items are indices into `owners`, whose second half stands for the same arcs as its first.
        for (int& item : options.items) item -= size_t(item) < count ? 0 : int(count);

        const auto cheaper = [&](int a, int b) {
            return std::pair(network.costs[a], a) < std::pair(network.costs[b], b);
        };
        const auto items = options.items.begin();
        for (int node = 1; node < network.size; ++node)
            std::sort(items + options.starts[node], items + options.starts[node + 1], cheaper);
        next_option = options.starts;
    }

    // Returns the node's cheapest allowed option, or FEEDER if none is cheaper than its feeder.
    int best_arc(int node) {
        const int end = options.starts[node + 1];
        int& next = next_option[node];
        while (next < end && !allowed(options.items[next])) ++next;
        if (next == end) return FEEDER;
        const int arc = options.items[next];
        return network.costs[arc] < network.feeder_costs[node] ? arc : FEEDER;
    }

    // Returns what the node's best arc saves.
    double saving_of(int node) {
        const int arc = best_arc(node);
        const double cost = arc == FEEDER ? network.feeder_costs[node] : network.costs[arc];
        return weight[component_of(node)] - cost;
    }

    // Adds the arc that saves most until every component reaches the root.
    void connect_components() {
        std::priority_queue<std::pair<double, int>> queue;  // savings, with their nodes
        for (int node = 1; node < network.size; ++node) queue.push({saving_of(node), node});
        // Savings only ever fall, so a stale one needs a look only when it leads.
        while (!queue.empty()) {
            const auto [queued_saving, node] = queue.top();
            queue.pop();
            if (!needs_arc(node)) continue;
            if (saving_of(node) == queued_saving) {
                const int arc = best_arc(node);
                if (arc == FEEDER) add_feeder(node);
                else join(arc);
            }
            if (needs_arc(node)) queue.push({saving_of(node), node});
        }
    }

    void add_feeder(int node) {
        const int component = component_of(node);
        reaches_root[component] = true;
        gate[component] = node;
    }

    // Adds the arc: the head's component becomes part of the tail's.
    void join(int arc) {
        const int tail = network.tails[arc];
        const int head = network.heads[arc];
        const int merged = component_of(tail);
        const int absorbed = component_of(head);
        if (network.symmetric) weight[merged] = std::min(weight[merged], weight[absorbed]);
        if (reaches_root[absorbed]) {
            reaches_root[merged] = true;
            gate[merged] = gate[absorbed];
        }
        load[merged] += load[absorbed];
        leader[absorbed] = merged;
        parent[head] = tail;
        edge_ends.insert(edge_ends.end(), {tail, head});
    }

    // Sets all parents anew from the gates down, since symmetric arcs were added with no regard to their direction.
    void orient_from_root() {
        const Grouped ends_by_node = group_by(edge_ends.data(), edge_ends.size(), network.size);
        std::vector<int> stack;
        for (int node = 1; node < network.size; ++node) {
            if (gate[component_of(node)] != node) continue;
            parent[node] = 0;
            stack.push_back(node);
        }
        while (!stack.empty()) {
            const int node = stack.back();
            stack.pop_back();
            for (int i = ends_by_node.starts[node]; i < ends_by_node.starts[node + 1]; ++i) {
                // The indices of an edge's two ends differ only in their lowest bit.
                const int other = edge_ends[ends_by_node.items[i] ^ 1];
                if (other == parent[node]) continue;
                parent[other] = node;
                stack.push_back(other);
            }
        }
    }
};

// Runs Prim's algorithm under the capacity, and returns each node's parent. The arcs must be sorted by tail.
inline std::vector<int> listed_prim(const ListedNetwork& network) {
    std::vector<int> parent(network.size, -1);
    std::vector<int> gate_of(network.size);
    std::vector<int64_t> load(network.size);                  // by gate
    std::priority_queue<std::tuple<double, int, int>> queue;  // arcs, as the negated cost, the head and the tail
    for (int node = 1; node < network.size; ++node) queue.push({-network.feeder_costs[node], node, 0});
    while (!queue.empty()) {
        const int head = std::get<1>(queue.top());
        const int tail = std::get<2>(queue.top());
        queue.pop();
        if (parent[head] >= 0) continue;
        const int gate = tail ? gate_of[tail] : head;
        if (tail && load[gate] + network.demands[head] > network.capacity) continue;

        parent[head] = tail;
        gate_of[head] = gate;
        load[gate] += network.demands[head];
        const auto [first, end] = std::equal_range(network.tails, network.tails + network.arc_count, head);
        for (auto arc = first - network.tails; arc < end - network.tails; ++arc)
            queue.push({-network.costs[arc], network.heads[arc], head});
    }
    return parent;
}
