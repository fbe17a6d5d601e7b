// The prices with which q-arbs on coarse loads account for what rounding leaves of each demand.
//
// A terminal's demand is a whole number of loads and a remainder below 1. Each visit rounds it down or up, and the
// terminal's second multiplier prices the condition that the share of visits that round up is the remainder.
// A demand below one load is raised to 1. Branches may exceed a full load by as much as all that adds together, which
// one more multiplier prices. "Coarse loads" in docs/relaxations.md says why this is a relaxation.
//
// These multipliers follow those of the in-degrees, by node, with the price of the excess in the root's place.
#pragma once
#include "../relaxations/chosen_arc.hpp"

namespace CMST_TARGET {

// Holds what a visit to each terminal pays, and measures how far a solution is from the two conditions.
// It takes no memory, and must not be used, unless the loads are coarse.
template <class T> struct Remainders {
    int size;
    T* rounded_down;          // by node, what a visit pays, with the in-degree's multiplier
    T* rounded_up;            // the same, or inf if there is no remainder
    double excess_price = 0;  // of one load above a full one

    CMST_FN Remainders(const Problem& problem, Arena& arena)
        : size(int(problem.size)),
          rounded_down(arena.vector<T>(is_coarse(problem.loads) ? size : 0)),
          rounded_up(arena.vector<T>(is_coarse(problem.loads) ? size : 0)) {}

    // Takes all multipliers, and returns the constant term of the excess.
    CMST_FN double update(const Team& team, const Problem& problem, const double* multipliers) {
        team.each(size - 1, [&](int i) {
            const int node = i + 1;
            const double remainder = problem.loads.remainders[node];
            const double per_load = multipliers[index_of(node)];
            const double for_remainder = per_load * remainder;
            const double down = for_remainder - multipliers[i];
            rounded_down[node] = T(down);
            rounded_up[node] = remainder > 0 ? T(down - per_load) : infinity<T>();
        });
        // The condition is an inequality. A negative price is admissible all the same, as it then earns nothing here.
        excess_price = multipliers[index_of(0)];
        return -greater(excess_price, 0.0) * problem.loads.max_excess;
    }

    // Returns what a branch with this load pays for its excess.
    CMST_FN T for_excess(const Problem& problem, int load) const { return T(excess_price * excess(problem, load)); }

    // Finding the subgradient takes three steps. The first sets these multipliers' entries to 0.
    CMST_FN void clear(const Team& team, double* subgradient) const {
        team.each(size, [&](int node) { subgradient[index_of(node)] = 0; });
    }

    // The second step counts an arc of the solution. Call it for each arc, inside a team operation.
    CMST_FN void count_arc(const Team& team, const Problem& problem, const ChosenArc& arc, bool rounds_up,
                           double* subgradient) const {
        if (rounds_up) team.add(subgradient + index_of(arc.head), arc.share);
        if (arc.tail == 0) team.add(subgradient + index_of(0), arc.share * excess(problem, int(arc.load)));
    }

    // The third step turns the counts into the entries. Those of the in-degrees must be complete.
    CMST_FN void finish(const Team& team, const Problem& problem, double* subgradient) const {
        team.each(size, [&](int node) {
            double& entry = subgradient[index_of(node)];
            if (node == 0) {
                entry -= excess_price > 0 ? problem.loads.max_excess : 0;
                return;
            }
            const double visits = 1 - subgradient[node - 1];
            const double due = problem.loads.remainders[node] * visits;
            entry = due - entry;
        });
    }

  private:
    // Returns the place of a node's multiplier among all.
    CMST_FN int index_of(int node) const { return size - 1 + node; }

    static CMST_FN double excess(const Problem& problem, int load) {
        return greater(load - problem.loads.full_load, 0.0);
    }
};

}  // namespace CMST_TARGET
