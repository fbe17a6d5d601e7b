// Finds a feasible tree where the root has few arcs, by moving subtrees from heavy branches to light ones.
#pragma once
#include <cmath>

#include "../construction/listed_greedy.hpp"
#include "../../random.hpp"

class Relief {
  public:
    // `start` is any tree of listed arcs and of the root's that exist.
    Relief(const ListedNetwork& given, const int* start, uint64_t seed)
        : parent(start, start + given.size), network(given), random{seed}, below(given.size) {
        for (int node = 1; node < network.size; ++node) carry(node, network.demands[node]);
        for (int node = 1; node < network.size; ++node) overloaded += !parent[node] && below[node] > network.capacity;
    }

    // Returns whether no branch is overloaded. Evening out all loads makes room next to those that are.
    bool run(double work) {
        const double mean_demand =
            double(std::accumulate(network.demands, network.demands + network.size, int64_t(0))) / network.size;
        while (overloaded && network.arc_count && (work -= STEP_WORK + double(steps)) > 0) {
            steps = 0;
            const int arc = random.below(network.arc_count), tail = network.tails[arc], head = network.heads[arc];
            if (!parent[head] || parent[head] == tail) continue;
            const Path from = path_of(head, 0), to = path_of(tail, head);
            if (to.blocked) continue;
            const int64_t moved = below[head], source = below[from.gate], target = below[to.gate];
            if (from.gate == to.gate) {
                // Deeper arcs are taken less often, or the branch would wind up into one long path.
                if (to.depth >= from.depth + random.below(DEEPER) * (random.below(DEEPER) == 0)) continue;
            } else {
                const double change = strain(source - moved) + strain(target + moved) - strain(source) - strain(target);
                if (change > -HEAT * mean_demand * mean_demand * std::log(random.unit())) continue;
                overloaded += over(source - moved) + over(target + moved) - over(source) - over(target);
            }
            carry(parent[head], -moved), carry(tail, moved);
            parent[head] = tail;
        }
        return !overloaded;
    }

    std::vector<int> parent;

  private:
    struct Path {
        int gate, depth;
        bool blocked;
    };
    static constexpr int STEP_WORK = 10, DEEPER = 4;
    static constexpr double HEAT = 2, OVERLOAD_WEIGHT = 4;

    ListedNetwork network;
    CMST_TARGET::Random random;
    std::vector<int64_t> below;
    int overloaded = 0;
    int64_t steps = 0;

    int over(int64_t load) const { return load > network.capacity; }

    double strain(int64_t load) const {
        const double excess = double(std::max<int64_t>(load - network.capacity, 0));
        return double(load) * double(load) + OVERLOAD_WEIGHT * excess * excess;
    }

    void carry(int node, int64_t load) {
        for (; node; node = parent[node]) below[node] += load;
    }

    Path path_of(int node, int avoided) {
        Path path{node, 0, node == avoided};
        for (; parent[path.gate]; ++path.depth) path.gate = parent[path.gate], path.blocked |= path.gate == avoided;
        steps += path.depth;
        return path;
    }
};
