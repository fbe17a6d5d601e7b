// Prices for a tree relaxation whose arcs pay in proportion to their load: LG_1 to LG_4, and the bare tree.
#pragma once
#include "flow.hpp"
#include "listed_cuts.hpp"

namespace CMST_TARGET {

template <class T> struct FlowPrices {
    using Value = T;
    ListedCuts<T> cuts;
    T* potential;  // each node's flow multiplier

    CMST_FN FlowPrices(const Problem& problem, Arena& arena)
        : cuts(problem, arena), potential(arena.vector<T>(problem.size)) {}

    CMST_FN void prepare(const Team&, const Problem&) const {}

    // Returns the constant term.
    CMST_FN double update(const Team& team, const Problem& problem, const double* multipliers) const {
        const int size = int(problem.size), flows = int(problem.node_rows);
        team.each(size, [&](int node) { potential[node] = node && flows ? T(multipliers[node - 1]) : T(0); });
        const double constant = cuts.update(team, multipliers + flows);
        return constant +
               team.sum(size, [&](int node) { return double(potential[node]) * problem.loads.demands[node]; });
    }

    CMST_FN T listed(const Problem& problem, int arc) const {
        if (problem.arcs.live && !(problem.arcs.live[arc] & 1)) return infinity<T>();
        const int tail = problem.arcs.tails[arc], head = problem.arcs.heads[arc];
        T price = T(problem.arcs.costs[arc]) + cuts.weighted_price(problem, tail, head);
        cuts.for_entered(arc, [&](int cut) { price += cuts.entry[cut]; });
        return price + flow(problem, tail, head).price;
    }

    CMST_FN double best_load(const Problem& problem, int arc) const {
        return flow(problem, problem.arcs.tails[arc], problem.arcs.heads[arc]).load;
    }

    template <class F> CMST_FN void eliminate(const Problem& problem, int arc, F&& too_dear) const {
        if (too_dear(listed(problem, arc))) problem.arcs.live[arc] = 0;
    }

    // For arcs that are not listed. One search of all arcs covers every load.
    static CMST_FN int searches(const Problem&) { return 1; }
    CMST_FN T tail_key(int, int tail) const { return potential[tail]; }

    // Rises with the cost and with the key, and is at most the price of an arc that has them, before its cuts.
    CMST_FN T optimistic(const Problem& problem, int, int head, T cost, T key) const {
        const T slope = key - potential[head];
        return cost + lesser(slope * T(problem.loads.demands[head]), slope * T(problem.loads.capacity));
    }

    CMST_FN T unlisted(const Problem& problem, int, int tail, int head, T cost) const {
        cost += cuts.weighted_price(problem, tail, head);
        cuts.for_entered(tail, head, [&](int cut) { cost += cuts.entry[cut]; });
        return cost + flow(problem, tail, head).price;
    }

  private:
    CMST_FN Flow<T> flow(const Problem& problem, int tail, int head) const {
        if (!problem.node_rows) return {0, 0};
        return best_flow(problem, cuts, tail, head, potential[tail] - potential[head]);
    }
};

}  // namespace CMST_TARGET
