// Lists the sets of terminals that can be a branch of a tree within the cutoff, after Baldacci et al. (2008).
//
// It is the q-arbs' programme with no node repeated. A forest is dropped once even its cheapest completion to a q-arb
// passes the cutoff, and of the forests at one node on the same set only the least price and the least cost count.
#pragma once
#include <algorithm>

#include "node_set.hpp"

struct PricedPairs {
    int size, layers, arc_count;
    const int *tail_starts, *heads;
    const double* costs;             // by arc
    const int64_t *loads, *demands;  // in the relaxation's unit, and the true ones
    int64_t capacity;
    const double* prices;  // [load][arc]
    const double* rooms;   // [load][node] the most that a forest of that load below the node may be priced at
};

class Listing {
  public:
    struct Forest {
        NodeSet nodes;  // without the one that it hangs on
        double price, cost;
        int64_t demand;
    };

    explicit Listing(const PricedPairs& given) : pairs(given), forests(size_t(given.size) * given.layers) {
        for (int node = 1; node < pairs.size; ++node) at(node, 0).push_back({});
    }

    std::vector<Forest> branches;
    int64_t steps = 0;

    // Returns whether it ended within so many steps.
    bool run(int64_t given_steps) {
        most_steps = given_steps;
        for (load = 1; load < pairs.layers; ++load)
            for (tail = 0; tail < pairs.size; ++tail) {
                add_limbs();
                if (tail) add_unions();
                if (steps > most_steps) return false;
                keep_found();
            }
        return true;
    }

  private:
    PricedPairs pairs;
    std::vector<std::vector<Forest>> forests;  // [load][node], by rising price
    SetTable<Forest> found;                    // at this load and tail
    int load = 0, tail = 0;
    int64_t most_steps = 0;

    std::vector<Forest>& at(int node, int carried) { return forests[size_t(carried) * pairs.size + node]; }
    double room() const { return pairs.rooms[size_t(load) * pairs.size + tail]; }
    bool fits(int64_t demand) const { return demand + pairs.demands[tail] <= pairs.capacity; }

    void add(const Forest& forest) {
        Forest& known = found.find(forest.nodes, [&] { return forest; });
        known.price = std::min(known.price, forest.price), known.cost = std::min(known.cost, forest.cost);
    }

    void add_limbs() {
        for (int arc = pairs.tail_starts[tail]; arc < pairs.tail_starts[tail + 1]; ++arc) {
            const int head = pairs.heads[arc], rest = load - int(pairs.loads[head]);
            if (rest < 0) continue;
            const double price = pairs.prices[size_t(load) * pairs.arc_count + arc], cost = pairs.costs[arc];
            for (const Forest& below : at(head, rest)) {
                if (!(below.price + price <= room()) || ++steps > most_steps) break;
                const int64_t demand = below.demand + pairs.demands[head];
                if (!below.nodes.has(tail) && fits(demand))
                    add({below.nodes.with(head), below.price + price, below.cost + cost, demand});
            }
        }
    }

    void add_unions() {
        for (int part = 1; 2 * part <= load; ++part) {
            const std::vector<Forest>& heavy = at(tail, load - part);
            for (const Forest& light : at(tail, part)) {
                if (heavy.empty() || light.price + heavy[0].price > room()) break;
                for (const Forest& other : heavy) {
                    if (light.price + other.price > room() || ++steps > most_steps) break;
                    const int64_t demand = light.demand + other.demand;
                    if (!light.nodes.meets(other.nodes) && fits(demand))
                        add({light.nodes | other.nodes, light.price + other.price, light.cost + other.cost, demand});
                }
            }
        }
    }

    void keep_found() {
        std::vector<Forest>& kept = tail ? at(tail, load) : branches;
        kept.insert(kept.end(), found.entries.begin(), found.entries.end());
        if (tail)
            std::stable_sort(kept.begin(), kept.end(),
                             [](const Forest& a, const Forest& b) { return a.price < b.price; });
        found.clear();
    }
};
