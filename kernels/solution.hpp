// The arcs that a relaxation chose. A tree has one per terminal; a q-arb may repeat or skip nodes.
#pragma once
#include "tasks.hpp"

namespace CMST_TARGET {

struct Arc {
    int tail, head;
    double load;
    double share;  // 1, but where two q-arbs are mixed
};

struct Solution {
    Arc* arcs;
    int count = 0;
    double load_price = 0;
};

// The subgradient of load conservation: each terminal's demand, less what it keeps of the flow.
CMST_FN void flow_imbalance(const Team& team, const Problem& problem, const Solution& tree, double* imbalance) {
    const double* demands = problem.demands;
    team.each(tree.count, [&](int i) { imbalance[i] = demands[i + 1] - tree.arcs[i].load; });
    team.each(tree.count, [&](int i) {
        if (tree.arcs[i].tail) Team::add(imbalance + tree.arcs[i].tail - 1, tree.arcs[i].load);
    });
}

}  // namespace CMST_TARGET
