// The cost of any one arc, from a matrix, from points or from a list. It may be a rounding step off.
#pragma once
#include <algorithm>
#include <vector>

#include "../../cpu/team.hpp"

#include "../../prices/all_arcs.hpp"

class ArcCosts {
  public:
    struct Feeders {
        int root_count;
        const double* costs;  // [root][head]
    };

    // Arcs grouped by head, with rising tails. They overrule the space, and with no space they are all there are.
    struct Listed {
        const int* starts;
        const int* tails;
        const double* costs;
    };

    // Every cost is capped at `penalty_cost`, and then lowered by `cost_offset`.
    ArcCosts(const CMST_TARGET::ArcSpace& given, Feeders root_arcs, Listed exceptions, double cost_offset,
             double penalty_cost)
        : space(given),
          feeders(root_arcs),
          listed(exceptions),
          offset(cost_offset),
          penalty(penalty_cost),
          nodes(size_t(given.size)),
          has_listed(listed.starts[given.size] > 0 || given.kind == CMST_TARGET::NO_SPACE) {
        for (size_t node = 0; node < nodes.size(); ++node) nodes[node].feeder_cost = feeders.costs[node];
        if (space.kind != CMST_TARGET::POINTS) return;
        for (size_t slot = 0; slot + 1 < nodes.size(); ++slot)
            std::copy_n(space.points + 3 * slot, 3, nodes[space.slot_nodes[slot]].position);
    }

    int root_count() const { return feeders.root_count; }

    // From a terminal or from the first root.
    [[gnu::always_inline]] double operator()(int tail, int head) const {
        if (tail == 0) return adjusted(nodes[head].feeder_cost);
        return adjusted(has_listed ? look_up(tail, head) : in_space(tail, head));
    }

    // From a terminal or from any root.
    double from_source(int source, int head) const {
        if (source < space.size) return (*this)(source, head);
        const int64_t root = source - space.size + 1;
        return adjusted(feeders.costs[root * space.size + head]);
    }

  private:
    // What one arc's cost needs of a node, on half a cache line.
    struct alignas(32) Node {
        double position[3];
        double feeder_cost;
    };

    CMST_TARGET::ArcSpace space;
    Feeders feeders;
    Listed listed;
    double offset;
    double penalty;
    std::vector<Node> nodes;
    bool has_listed;

    double adjusted(double cost) const { return std::min(cost, penalty) - offset; }

    [[gnu::always_inline]] double in_space(int tail, int head) const {
        using namespace CMST_TARGET;
        if (space.kind == MATRIX) return space.matrix[int64(head) * padded(int(space.size)) + tail];
        const double* const from = nodes[tail].position;
        const double* const to = nodes[head].position;
        return least_cost(space, std::abs(from[0] - to[0]), std::abs(from[1] - to[1]), std::abs(from[2] - to[2]));
    }

    [[gnu::noinline]] double look_up(int tail, int head) const {
        const int* const last = listed.tails + listed.starts[head + 1];
        const int* const found = std::lower_bound(listed.tails + listed.starts[head], last, tail);
        if (found != last && *found == tail) return listed.costs[found - listed.tails];
        const bool has_only_listed_arcs = space.kind == CMST_TARGET::NO_SPACE || space.cost_limits[head] < 0;
        return has_only_listed_arcs ? penalty : in_space(tail, head);
    }
};
