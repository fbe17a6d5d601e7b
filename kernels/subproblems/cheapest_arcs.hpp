// LG_2's subproblem on an arc list: the cheapest arc into each terminal, with enough of them from the root.
#pragma once
#include "listed_arborescence.hpp"

namespace CMST_TARGET {

template <class T> struct CheapestArcs {
    struct Choice {
        T inner, gate;  // the prices of the cheapest arc from a terminal, and of the root's
        int inner_arc, gate_arc;
    };

    int size;
    Choice* choices;
    int* order;
    int threshold = 0;  // the last terminal that the root's least degree makes a gate
    T gate_price = 0;   // that degree's multiplier

    CMST_FN CheapestArcs(int nodes, Arena& arena)
        : size(nodes), choices(arena.table<Choice>(nodes, 1)), order(arena.table<int>(nodes, 1)) {}

    // Returns the least cost, or inf if there is no choice.
    CMST_STAGE double solve(const Team& team, const Problem& problem, const T* prices) {
        team.each(size - 1, [&](int i) {
            Choice choice{unreached<T>(problem), infinity<T>(), -1, -1};
            for (int place = problem.head_starts[i + 1]; place < problem.head_starts[i + 2]; ++place) {
                const int arc = problem.by_head[place];
                if (!problem.tails[arc]) choice.gate = prices[arc], choice.gate_arc = arc;
                else if (prices[arc] < choice.inner) choice.inner = prices[arc], choice.inner_arc = arc;
            }
            choices[i + 1] = choice, order[i] = i + 1;
        });
        team.once([&] { select(int(problem.min_gates) - 1); });
        threshold = order[problem.min_gates - 1];
        gate_price = greater(extra(threshold), T(0));
        if (!(gate_price < infinity<T>())) return infinity<double>();
        return double(gate_price) * double(problem.min_gates) +
               team.sum(size - 1, [&](int i) { return most_credit(i + 1); });
    }

    CMST_FN int arc_into(int node) const {
        return extra(node) <= 0 || !before(threshold, node) ? choices[node].gate_arc : choices[node].inner_arc;
    }

    // An arc from a terminal has its price less this as its reduced cost.
    CMST_FN double most_credit(int head) const { return lesser(choices[head].inner, choices[head].gate - gate_price); }

  private:
    CMST_FN T extra(int node) const {
        return choices[node].gate < infinity<T>() ? choices[node].gate - choices[node].inner : infinity<T>();
    }
    CMST_FN bool before(int a, int b) const { return extra(a) < extra(b) || (extra(a) == extra(b) && a < b); }

    // Hoare's selection: brings the terminal of this rank to its place in `order`.
    CMST_FN void select(int rank) const {
        for (int low = 0, high = size - 2; low < high;) {
            const int pivot = order[rank];
            int i = low, j = high;
            while (i <= j) {
                while (before(order[i], pivot)) ++i;
                while (before(pivot, order[j])) --j;
                if (i > j) break;
                const int moved = order[i];
                order[i++] = order[j], order[j--] = moved;
            }
            if (j < rank) low = i;
            if (rank < i) high = j;
        }
    }
};

}  // namespace CMST_TARGET
