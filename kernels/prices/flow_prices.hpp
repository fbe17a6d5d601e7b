// Prices for a tree relaxation whose arcs pay in proportion to their load: LG_1 to LG_4, and the bare tree.
#pragma once
#include "flow.hpp"
#include "listed_cuts.hpp"

namespace CMST_TARGET {

// Prices an arc at its cost, its cuts and its best flow. relaxations/tree.hpp says what each public function must do.
template <class T> struct FlowPrices {
    using Value = T;
    ListedCuts<T> cuts;
    T* potential;  // each node's flow multiplier

    CMST_FN FlowPrices(const Problem& problem, Arena& arena)
        : cuts(problem, arena), potential(arena.vector<T>(problem.size)) {}

    CMST_FN void prepare(const Team&, const Problem&) const {}

    CMST_FN double update(const Team& team, const Problem& problem, const double* multipliers) const {
        const int size = int(problem.size);
        const int node_rows = int(problem.node_rows);
        team.each(size, [&](int node) {
            const bool has_multiplier = node != 0 && node_rows != 0;
            potential[node] = has_multiplier ? T(multipliers[node - 1]) : T(0);
        });
        const double cut_constant = cuts.update(team, multipliers + node_rows);
        const double flow_constant =
            team.sum(size, [&](int node) { return double(potential[node]) * problem.loads.demands[node]; });
        return cut_constant + flow_constant;
    }

    CMST_FN T listed_price(const Problem& problem, int arc) const {
        const bool eliminated = problem.arcs.live && !(problem.arcs.live[arc] & 1);
        if (eliminated) return infinity<T>();
        const int tail = problem.arcs.tails[arc];
        const int head = problem.arcs.heads[arc];
        T price = T(problem.arcs.costs[arc]) + cuts.weighted_price(problem, tail, head);
        cuts.for_arc_cuts(problem, arc, [&](int cut) { price -= cuts.price[cut]; });
        cuts.for_entered(arc, [&](int cut) { price += cuts.entry_price[cut]; });
        return price + flow(problem, tail, head).price;
    }

    CMST_FN double best_load(const Problem& problem, int arc) const {
        return flow(problem, problem.arcs.tails[arc], problem.arcs.heads[arc]).load;
    }

    // An arc has one live bit here, so it is eliminated whole or not at all.
    template <class F> CMST_FN void eliminate(const Problem& problem, int arc, F&& too_costly) const {
        if (too_costly(listed_price(problem, arc))) problem.arcs.live[arc] = 0;
    }

    // One search of all arcs covers every load, so the functions below ignore the search's number.
    static CMST_FN int search_count(const Problem&) { return 1; }

    CMST_FN T tail_key(int, int tail) const { return potential[tail]; }

    CMST_FN T price_floor(const Problem& problem, int, int head, T cost, T key) const {
        const T slope = key - potential[head];
        const T at_min_load = slope * T(problem.loads.demands[head]);
        const T at_capacity = slope * T(problem.loads.capacity);
        return cost + lesser(at_min_load, at_capacity);
    }

    CMST_FN T unlisted_price(const Problem& problem, int, int tail, int head, T cost) const {
        if (cuts.leaves_to_list(problem, tail, head)) return infinity<T>();
        T price = cost + cuts.weighted_price(problem, tail, head);
        cuts.for_entered(tail, head, [&](int cut) { price += cuts.entry_price[cut]; });
        return price + flow(problem, tail, head).price;
    }

  private:
    // Returns the arc's best flow, which is none at no price if the relaxation has no flow multipliers.
    CMST_FN Flow<T> flow(const Problem& problem, int tail, int head) const {
        if (!problem.node_rows) return {0, 0};
        return best_flow(problem, cuts, tail, head, potential[tail] - potential[head]);
    }
};

}  // namespace CMST_TARGET
