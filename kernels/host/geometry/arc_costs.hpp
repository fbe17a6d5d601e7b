// The cost of any one arc, from a matrix, from points or from a list. It may be a rounding step off.
#pragma once
#include <algorithm>
#include <vector>

#include "../../cpu/team.hpp"

#include "../../prices/all_arcs.hpp"

class ArcCosts {
  public:
    // Arcs grouped by head, with rising tails. They overrule the source, and with no source they are all there are.
    struct Listed {
        const int *starts, *tails;
        const double* costs;
    };

    // `source` has the fields that all_arcs.hpp reads. Every cost is lowered by `least`, and capped at `penalty`.
    ArcCosts(const CMST_TARGET::ArcSpace& given, const double* feeder_costs, Listed exceptions, double least_cost,
             double penalty_cost)
        : source(given), listed(exceptions), least(least_cost), penalty(penalty_cost), sites(size_t(given.size)) {
        for (size_t node = 0; node < sites.size(); ++node) sites[node].feeder_cost = feeder_costs[node];
        for (size_t slot = 0; source.kind == CMST_TARGET::POINTS && slot + 1 < sites.size(); ++slot)
            std::copy_n(source.points + 3 * slot, 3, sites[source.slot_nodes[slot]].at);
        any_listed = listed.starts[sites.size()] > 0 || source.kind == CMST_TARGET::NO_SPACE;
    }

    [[gnu::always_inline]] double operator()(int tail, int head) const {
        const double cost = !tail ? sites[head].feeder_cost : any_listed ? look_up(tail, head) : in_source(tail, head);
        return std::min(cost, penalty) - least;
    }

  private:
    struct alignas(32) Site {
        double at[3], feeder_cost;
    };

    CMST_TARGET::ArcSpace source;
    Listed listed;
    double least, penalty;
    std::vector<Site> sites;
    bool any_listed;

    [[gnu::always_inline]] double in_source(int tail, int head) const {
        using namespace CMST_TARGET;
        if (source.kind == MATRIX) return source.matrix[int64(head) * padded(int(source.size)) + tail];
        const double *from = sites[tail].at, *to = sites[head].at;
        return least_cost(source, std::abs(from[0] - to[0]), std::abs(from[1] - to[1]), std::abs(from[2] - to[2]));
    }

    [[gnu::noinline]] double look_up(int tail, int head) const {
        const int* const last = listed.tails + listed.starts[head + 1];
        const int* const place = std::lower_bound(listed.tails + listed.starts[head], last, tail);
        if (place != last && *place == tail) return listed.costs[place - listed.tails];
        return source.kind == CMST_TARGET::NO_SPACE || source.cost_limits[head] < 0 ? penalty : in_source(tail, head);
    }
};
