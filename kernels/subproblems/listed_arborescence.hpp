// Minimum arborescence on an arc list, with heaps as in Tarjan (1977).
//
// A group keeps a heap of its nodes. A node's key is the reduced cost of the cheapest arc into it that came from
// outside its group when its arcs were last scanned.
#pragma once
#include "../tasks.hpp"
#include "contractions.hpp"
#include "skew_heaps.hpp"

namespace CMST_TARGET {

// The dual of a group that no listed arc enters. It gives any other arc into the group a negative reduced cost.
constexpr double UNREACHED_DUAL = 1e200;

// Returns the dual of a group that no listed arc enters, which is inf if there are no other arcs.
// Only an evaluation searches for more arcs, and it runs in float64.
template <class T> CMST_FN T unreached_dual(bool more_arcs_exist) {
    if constexpr (sizeof(T) == sizeof(double)) return more_arcs_exist ? UNREACHED_DUAL : infinity<T>();
    else return infinity<T>();
}

// A problem's arcs with their prices, in the form that ListedArborescence::grow reads.
template <class T> struct PricedArcs {
    const Problem& problem;
    const T* prices;  // by arc
    bool more_arcs_exist;

    CMST_FN int tail(int arc) const { return problem.arcs.tails[arc]; }
    CMST_FN int head(int arc) const { return problem.arcs.heads[arc]; }
    CMST_FN T price(int arc) const { return prices[arc]; }

    // Returns what a group pays if no arc enters it.
    CMST_FN T price_of_none() const { return unreached_dual<T>(more_arcs_exist); }

    template <class F> CMST_FN void for_arcs_into(int node, F&& visit) const {
        const int first = problem.arcs.head_starts[node];
        const int end = problem.arcs.head_starts[node + 1];
        for (int i = first; i < end; ++i) visit(problem.arcs.by_head[i]);
    }
};

// Finds the cheapest arborescence from node 0 on a list of arcs, and the reduced cost of any arc under its duals.
template <class T> struct ListedArborescence {
    static constexpr int NONE = Contractions<T>::NONE;

    // What a group has besides its record in Contractions.
    struct Group {
        int arc;    // chosen into the group, or NONE
        int heap;   // of its nodes, or 0
        int outer;  // the cycle that it is a member of, or 0
    };

    // A group's position in the tree that the groups form by containing one another, with group 0 at the top.
    // The terminals are put in an order in which those of each group are consecutive.
    struct Nesting {
        double dual_sum;  // the duals of the group and of all groups around it
        int first;        // the position of its first terminal in that order
        int count;        // of its terminals
        int assigned;     // how many of its positions its members have been given so far
        int depth;
        int jump;  // a group around it, after Myers (1983). Jumps reach any such group in O(log n) steps.
    };

    int size;
    Contractions<T> contractions;
    SkewHeaps<T> heaps;
    Group* groups;
    Nesting* nestings;  // by group

    CMST_FN ListedArborescence(int nodes, Arena& arena)
        : size(nodes),
          contractions(nodes, arena),
          heaps(nodes, arena),
          groups(arena.vector<Group>(2 * nodes)),
          nestings(arena.table<Nesting>(2 * nodes, 1)) {}

    CMST_FN int arc_into(int node) const { return groups[node].arc; }

    // Returns the sum of the duals, which is the least cost. A group that no arc enters counts with `unreached_dual`.
    CMST_STAGE double solve(const Team& team, const Problem& problem, const T* prices, bool more_arcs_exist) const {
        grow(team, PricedArcs<T>{problem, prices, more_arcs_exist});
        return contractions.total_dual(team);
    }

    // Finds the arborescence, which `arc_into` then gives. `Arcs` offers the functions that PricedArcs has.
    template <class Arcs> CMST_FN void grow(const Team& team, const Arcs& arcs) const {
        team.each(size, [&](int node) { start_node(arcs, node); });
        contractions.run(team, [&](const Team& workers, int first, int count) CMST_LAMBDA {
            workers.each(count, [&](int i) CMST_LAMBDA { choose_arc_into(arcs, first + i); });
        });
        team.once([&] { expand_cycles(arcs); });
    }

    // Builds the nestings, which the three functions below read. Returns the sum of the duals as `dual_of` gives them.
    CMST_STAGE double prepare_credits(const Team& team) const {
        const int group_count = *contractions.group_count;
        team.each(group_count, [&](int group) {
            const bool is_terminal = group != 0 && group < size;
            Nesting nesting{};
            nesting.count = is_terminal ? 1 : 0;
            nestings[group] = nesting;
            if (group < size) contractions.dual_sums[group] = dual_of(group);
        });
        team.once([&] {
            for (int cycle = size; cycle < group_count; ++cycle)
                contractions.dual_sums[contractions.groups[cycle].rank] += dual_of(cycle);
            // A cycle has a higher number than its members, so the first loop goes outwards and the second inwards.
            for (int group = 1; group < group_count; ++group)
                nestings[groups[group].outer].count += nestings[group].count;
            for (int group = group_count - 1; group > 0; --group) nest_in_outer(group);
        });
        return contractions.total_dual(team);
    }

    // Returns the duals of the groups that an arc enters. The arc's price less this credit is its reduced cost.
    CMST_FN double credit(int tail, int head) const {
        const auto holds_tail = [&](int group) {
            // Unsigned, one comparison tests both ends of the group's range.
            return unsigned(nestings[tail].first - nestings[group].first) < unsigned(nestings[group].count);
        };
        // This climbs to the smallest group that holds both ends.
        int common = tail ? head : 0;
        while (common && !holds_tail(common))
            common = holds_tail(nestings[common].jump) ? groups[common].outer : nestings[common].jump;
        return nestings[head].dual_sum - nestings[common].dual_sum;
    }

    // Returns the largest credit that an arc into the head can have.
    CMST_FN double max_credit(int head) const { return nestings[head].dual_sum; }

    // Returns the sizes of the terms in the head's credits, times the roundings that they pass through.
    CMST_FN double rounded_terms(int head) const {
        const double roundings = 2.0 * (nestings[head].depth + 1);
        const double terms = nestings[groups[head].outer].dual_sum + magnitude(dual_of(head));
        return roundings * terms;
    }

  private:
    // Returns a group's dual. A cycle's is raised to 0 if rounding has left it below.
    CMST_FN double dual_of(int group) const {
        const T dual = contractions.groups[group].dual;
        return group < size ? dual : greater(dual, T(0));
    }

    // Completes a group's nesting from that of the cycle around it, which must be complete.
    CMST_FN void nest_in_outer(int group) const {
        Nesting& own = nestings[group];
        Nesting& outer = nestings[groups[group].outer];
        const Nesting& outer_target = nestings[outer.jump];
        own.dual_sum = outer.dual_sum + dual_of(group);
        own.first = outer.first + outer.assigned;
        outer.assigned += own.count;
        own.depth = outer.depth + 1;
        // Where the next two jumps are equally long, this group's jump spans both.
        const int first_length = outer.depth - outer_target.depth;
        const int second_length = outer_target.depth - nestings[outer_target.jump].depth;
        own.jump = first_length == second_length ? outer_target.jump : groups[group].outer;
    }

    // Returns the cheapest arc into the head for whose tail is_outside(tail) holds, or NONE.
    template <class Arcs, class F> static CMST_FN int cheapest_arc(const Arcs& arcs, int head, F&& is_outside) {
        int best = NONE;
        T least = infinity<T>();
        arcs.for_arcs_into(head, [&](int arc) CMST_LAMBDA {
            if (arcs.price(arc) < least && is_outside(arcs.tail(arc))) {
                least = arcs.price(arc);
                best = arc;
            }
        });
        return best;
    }

    // Makes the node a group of its own, and chooses the cheapest arc into it unless it is the root.
    template <class Arcs> CMST_FN void start_node(const Arcs& arcs, int node) const {
        const int arc = node ? cheapest_arc(arcs, node, [](int) { return true; }) : NONE;
        const int heap = arc == NONE ? 0 : node;
        heaps.start(node, 0, arc);
        groups[node] = Group{arc, heap, /*outer=*/0};
        if (arc == NONE) contractions.start(node, node ? arcs.price_of_none() : T(0), NONE);
        else contractions.start(node, arcs.price(arc), arcs.tail(arc));
    }

    // Gives a new cycle the heaps of its members, and chooses the cheapest arc into it.
    template <class Arcs> CMST_FN void choose_arc_into(const Arcs& arcs, int cycle) const {
        const auto is_outside = [&](int tail) { return contractions.outermost(tail) != cycle; };
        int heap = 0;
        const int first = contractions.groups[cycle].first_member;
        for (int member = first; member != NONE; member = contractions.groups[member].next_member) {
            groups[member].outer = cycle;
            heap = heaps.merge(heap, groups[member].heap);
        }
        while (heap && !is_outside(arcs.tail(heaps.top_arc(heap)))) heap = renew_top(arcs, heap, is_outside);

        const int arc = heap ? heaps.top_arc(heap) : NONE;
        groups[cycle] = Group{arc, heap, /*outer=*/0};
        if (!heap) {
            contractions.choose(cycle, arcs.price_of_none(), NONE);
            return;
        }
        const T dual = heaps.top_key(heap);
        contractions.choose(cycle, dual, arcs.tail(arc));
        heaps.shift(heap, -dual);
    }

    // Gives the top node of a heap its cheapest arc from outside, or drops the node if it has none. Returns the heap.
    template <class Arcs, class F> CMST_FN int renew_top(const Arcs& arcs, int top, const F& is_outside) const {
        const T old_key = heaps.top_key(top);
        const int old_arc = heaps.top_arc(top);
        const int others = heaps.pop(top);
        const int arc = cheapest_arc(arcs, top, is_outside);
        if (arc != NONE) {
            const T rise = arcs.price(arc) - arcs.price(old_arc);
            heaps.start(top, old_key + rise, arc);
        }
        return heaps.merge(others, arc == NONE ? 0 : top);
    }

    // From the outside in, a cycle's arc replaces those of the groups that it enters on the way to its head.
    template <class Arcs> CMST_FN void expand_cycles(const Arcs& arcs) const {
        for (int cycle = *contractions.group_count - 1; cycle >= size; --cycle) {
            const int arc = groups[cycle].arc;
            if (arc == NONE) continue;
            Group& head = groups[arcs.head(arc)];
            head.arc = arc;
            for (int inner = head.outer; inner != cycle; inner = groups[inner].outer) groups[inner].arc = NONE;
        }
    }
};

}  // namespace CMST_TARGET
