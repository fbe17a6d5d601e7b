// The duals of a minimum arborescence, which price each terminal and each cycle that Edmonds' algorithm contracts.
#pragma once
#include <vector>

#include "../../cpu/team.hpp"

#include "../../subproblems/listed_arborescence.hpp"
#include "../host_arena.hpp"

// Each array is by group. The nodes are the first groups, under their own numbers, and the cycles follow.
// The terminals have an order in which those of each group are consecutive.
struct ArborescenceDuals {
    std::vector<double> duals;
    std::vector<int> firsts;  // the position of the group's first terminal in that order
    std::vector<int> counts;  // of its terminals
};

// Of the problem only the size and the arcs' ends are read. There are no groups if the arcs hold no arborescence.
inline ArborescenceDuals arborescence_duals(const CMST_TARGET::Problem& problem, const double* prices) {
    using namespace CMST_TARGET;
    const int size = int(problem.size);
    Arena sizes;
    ListedArborescence<double>(size, sizes);  // which only measures
    std::vector<double> scratch;
    Arena arena = arena_in(scratch, sizes);
    const ListedArborescence<double> arborescence(size, arena);

    ArborescenceDuals result;
    const double cost = arborescence.solve(Team{}, problem, prices, /*more_arcs_exist=*/false);
    if (!(cost < infinity<double>())) return result;
    arborescence.prepare_credits(Team{});
    for (int group = 0; group < *arborescence.contractions.group_count; ++group) {
        result.duals.push_back(arborescence.contractions.groups[group].dual);
        result.firsts.push_back(arborescence.nestings[group].first);
        result.counts.push_back(arborescence.nestings[group].count);
    }
    return result;
}
