// Minimum arborescence on an arc list, with heaps as in Tarjan (1977).
//
// A group keeps a skew heap of its nodes, each keyed by the reduced cost of its cheapest arc that came from outside
// when it last looked.
#pragma once
#include "../tasks.hpp"
#include "contractions.hpp"

namespace CMST_TARGET {

// The dual of a group that no listed arc enters, so that any other arc into it is found wanting.
constexpr double STRANDED = 1e200;

// What a node that no listed arc enters pays. Only an evaluation, in float64, searches for more arcs.
template <class T> CMST_FN T unreached(bool more_arcs_exist) {
    if constexpr (sizeof(T) == sizeof(double)) return more_arcs_exist ? STRANDED : infinity<T>();
    else return infinity<T>();
}

// A problem's arcs as the arborescence reads them.
template <class T> struct PricedArcs {
    const Problem& problem;
    const T* prices;
    bool more_arcs_exist;

    CMST_FN int tail(int arc) const { return problem.arcs.tails[arc]; }
    CMST_FN int head(int arc) const { return problem.arcs.heads[arc]; }
    CMST_FN T price(int arc) const { return prices[arc]; }
    CMST_FN T price_of_none() const { return unreached<T>(more_arcs_exist); }
    template <class F> CMST_FN void for_arcs_into(int node, F&& visit) const {
        for (int i = problem.arcs.head_starts[node], end = problem.arcs.head_starts[node + 1]; i < end; ++i)
            visit(problem.arcs.by_head[i]);
    }
};

template <class T> struct ListedArborescence {
    static constexpr int NONE = Contractions<T>::NONE;
    struct Entry {
        T key, pending;  // `pending` is still to be added to the keys below
        int arc, left, right;
    };
    struct Group {
        int arc;    // chosen into the group, or NONE
        int heap;   // its top node, or 0
        int outer;  // the cycle that swallowed it, or 0
    };
    // For credit(). The nodes of a group have consecutive ranks.
    struct Nest {
        double paid;  // the duals of the group and of all around it
        int first, count, taken, depth, jump;
    };

    int size;
    Contractions<T> contractions;
    Entry* entries;
    Group* groups;
    Nest* nests;

    CMST_FN ListedArborescence(int nodes, Arena& arena)
        : size(nodes),
          contractions(nodes, arena),
          entries(arena.vector<Entry>(nodes)),
          groups(arena.vector<Group>(2 * nodes)),
          nests(arena.table<Nest>(2 * nodes, 1)) {}

    CMST_FN int arc_into(int node) const { return groups[node].arc; }

    // Returns the sum of the duals, which is the least cost, or inf if a node cannot be reached.
    CMST_STAGE double solve(const Team& team, const Problem& problem, const T* prices, bool more_arcs_exist) const {
        grow(team, PricedArcs<T>{problem, prices, more_arcs_exist});
        return contractions.total(team);
    }

    template <class Arcs> CMST_FN void grow(const Team& team, const Arcs& arcs) const {
        team.each(size, [&](int node) {
            const int arc = node ? cheapest_arc(arcs, node, [](int) { return true; }) : NONE;
            entries[node] = {0, 0, arc, 0, 0};
            groups[node] = {arc, arc == NONE ? 0 : node, 0};
            if (arc == NONE) contractions.start(node, node ? arcs.price_of_none() : T(0), NONE);
            else contractions.start(node, arcs.price(arc), arcs.tail(arc));
        });
        contractions.run(team, [&](const Team& few, int first, int cycles) CMST_LAMBDA {
            few.each(cycles, [&](int i) CMST_LAMBDA { enter(arcs, first + i); });
        });
        team.once([&] { expand(arcs); });
    }

    // Prepares credit(). Returns the duals' sum, with those below 0 that rounding left on cycles raised to 0.
    CMST_STAGE double nest(const Team& team) const {
        const int count = *contractions.count;
        team.each(count, [&](int group) {
            nests[group] = {0, 0, group && group < size, 0, 0, 0};
            if (group < size) contractions.paid[group] = dual_of(group);
        });
        team.once([&] {
            for (int cycle = size; cycle < count; ++cycle)
                contractions.paid[contractions.groups[cycle].rank] += dual_of(cycle);
            for (int group = 1; group < count; ++group) nests[groups[group].outer].count += nests[group].count;
            for (int group = count - 1; group > 0; --group) {
                Nest &own = nests[group], &outer = nests[groups[group].outer];
                const Nest& far = nests[outer.jump];
                own.paid = outer.paid + dual_of(group);
                own.first = outer.first + outer.taken, outer.taken += own.count;
                own.depth = outer.depth + 1;
                // Myers' (1983) jumps, which reach any group around this one in O(log n) steps.
                const bool doubles = outer.depth - far.depth == far.depth - nests[far.jump].depth;
                own.jump = doubles ? far.jump : groups[group].outer;
            }
        });
        return contractions.total(team);
    }

    // An arc's price less this is its reduced cost: the duals of the groups that it enters.
    CMST_FN double credit(int tail, int head) const {
        const auto holds_tail = [&](int group) {
            return unsigned(nests[tail].first - nests[group].first) < unsigned(nests[group].count);
        };
        int common = tail ? head : 0;
        while (common && !holds_tail(common))
            common = holds_tail(nests[common].jump) ? groups[common].outer : nests[common].jump;
        return nests[head].paid - nests[common].paid;
    }

    CMST_FN double most_credit(int head) const { return nests[head].paid; }

    CMST_FN double rounded_terms(int head) const {
        return 2.0 * (nests[head].depth + 1) * (nests[groups[head].outer].paid + magnitude(dual_of(head)));
    }

  private:
    CMST_FN double dual_of(int group) const {
        const T dual = contractions.groups[group].dual;
        return group < size ? dual : greater(dual, T(0));
    }

    template <class Arcs, class F> static CMST_FN int cheapest_arc(const Arcs& arcs, int head, F&& outside) {
        int best = NONE;
        T least = infinity<T>();
        arcs.for_arcs_into(head, [&](int arc) CMST_LAMBDA {
            if (arcs.price(arc) < least && outside(arcs.tail(arc))) least = arcs.price(arc), best = arc;
        });
        return best;
    }

    CMST_FN void shift(int heap, T amount) const {
        if (heap) entries[heap].key += amount, entries[heap].pending += amount;
    }

    CMST_FN void pass_down(int node) const {
        Entry& entry = entries[node];
        shift(entry.left, entry.pending), shift(entry.right, entry.pending);
        entry.pending = 0;
    }

    CMST_FN int merged(int first, int second) const {
        int top = 0, last = 0;
        const auto hang = [&](int node) {
            if (last) entries[last].left = node;
            else top = node;
        };
        while (first && second) {
            const int lower = entries[second].key < entries[first].key ? second : first;
            second = first + second - lower;
            pass_down(lower), hang(lower);
            first = entries[lower].right, entries[lower].right = entries[lower].left, last = lower;
        }
        hang(first + second);
        return top;
    }

    // Merges the members' heaps, and renews the top until its arc comes from outside the cycle.
    template <class Arcs> CMST_FN void enter(const Arcs& arcs, int cycle) const {
        const auto outside = [&](int tail) { return contractions.outermost(tail) != cycle; };
        int top = 0;
        for (int member = contractions.groups[cycle].first; member != NONE; member = contractions.groups[member].next)
            groups[member].outer = cycle, top = merged(top, groups[member].heap);
        while (top && !outside(arcs.tail(entries[top].arc))) {
            pass_down(top);
            const Entry old = entries[top];
            const int rest = merged(old.left, old.right), arc = cheapest_arc(arcs, top, outside);
            if (arc != NONE) entries[top] = {old.key + (arcs.price(arc) - arcs.price(old.arc)), 0, arc, 0, 0};
            top = merged(rest, arc == NONE ? 0 : top);
        }
        groups[cycle] = {top ? entries[top].arc : NONE, top, 0};
        if (!top) return contractions.choose(cycle, arcs.price_of_none(), NONE);
        contractions.choose(cycle, entries[top].key, arcs.tail(entries[top].arc));
        shift(top, -entries[top].key);
    }

    // From the outside in, a cycle's arc replaces those of the groups that it enters on the way to its head.
    template <class Arcs> CMST_FN void expand(const Arcs& arcs) const {
        for (int cycle = *contractions.count - 1; cycle >= size; --cycle) {
            const int arc = groups[cycle].arc;
            if (arc == NONE) continue;
            Group& head = groups[arcs.head(arc)];
            head.arc = arc;
            for (int inner = head.outer; inner != cycle; inner = groups[inner].outer) groups[inner].arc = NONE;
        }
    }
};

}  // namespace CMST_TARGET
