// Minimum arborescence on an arc list: Edmonds' contractions (1967) along a path, as in Tarjan (1977).
//
// A group is a node or a contracted cycle. It keeps a skew heap of its nodes, each keyed by the
// reduced cost of its cheapest arc that came from outside when it last looked.
#pragma once
#include "../tasks.hpp"

namespace CMST_TARGET {

// The dual of a group that no listed arc enters, so that any other arc into it is found wanting.
constexpr double STRANDED = 1e200;

// Only an evaluation, in float64, has a source.
template <class T> CMST_FN T unreached(const Problem& problem) {
    if constexpr (sizeof(T) == sizeof(double)) return problem.source ? STRANDED : infinity<T>();
    else return infinity<T>();
}

template <class T> struct ListedArborescence {
    struct Entry {
        T key, pending;  // `pending` is still to be added to the keys below
        int arc, left, right;
    };
    struct Group {
        T dual;
        int arc;       // chosen into the group, or -1
        int heap;      // its top node, or 0
        int walk;      // the walk that reached it, or 0
        int previous;  // on that walk
        int outer;     // the cycle that swallowed it, or 0
        int leader;    // a group around it, for finding the outermost; at the end, whether its arc is settled
    };
    // For credit(). The nodes of a group have consecutive ranks.
    struct Nest {
        double paid;  // the duals of the group and of all around it
        int first, count, taken, depth, jump;
    };

    int size;
    Entry* entries;
    Group* groups;
    Nest* nests;
    int* group_count;

    CMST_FN ListedArborescence(int nodes, Arena& arena)
        : size(nodes),
          entries(arena.vector<Entry>(nodes)),
          groups(arena.vector<Group>(2 * nodes)),
          nests(arena.table<Nest>(2 * nodes, 1)),
          group_count(arena.vector<int>(1)) {}

    CMST_FN int arc_into(int node) const { return entries[node].arc; }

    // Returns the sum of the duals, which is the least cost, or inf if a node cannot be reached.
    CMST_STAGE double solve(const Team& team, const Problem& problem, const T* prices) const {
        team.each(size, [&](int node) {
            const int arc = cheapest_arc(problem, prices, node, [](int) { return true; });
            entries[node] = {arc < 0 ? T(0) : prices[arc], 0, arc, 0, 0};
            groups[node] = {0, -1, arc < 0 ? 0 : node, -(node == 0), 0, 0, node};
        });
        team.once([&] {
            int count = size;
            for (int node = 1; node < size; ++node) walk_from(problem, prices, node, count);
            expand(problem, *group_count = count);
        });
        return team.sum(*group_count, [&](int group) { return double(groups[group].dual); });
    }

    // Prepares credit(). Returns the duals' sum, with those below 0 that rounding left on cycles raised to 0.
    CMST_STAGE double nest(const Team& team) const {
        const int count = *group_count;
        team.each(count, [&](int group) { nests[group] = {0, 0, group && group < size, 0, 0, 0}; });
        team.once([&] {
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
        return team.sum(count, [&](int group) { return dual_of(group); });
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
        return 2.0 * (nests[head].depth + 1) * (nests[groups[head].outer].paid + magnitude(groups[head].dual));
    }

  private:
    CMST_FN double dual_of(int group) const {
        return group < size ? groups[group].dual : greater(groups[group].dual, T(0));
    }

    template <class F> static CMST_FN int cheapest_arc(const Problem& problem, const T* prices, int head, F&& outside) {
        int best = -1;
        T least = infinity<T>();
        for (int i = problem.head_starts[head]; i < problem.head_starts[head + 1]; ++i) {
            const int arc = problem.by_head[i];
            if (prices[arc] < least && outside(problem.tails[arc])) least = prices[arc], best = arc;
        }
        return best;
    }

    CMST_FN int outermost(int group) const {
        while (groups[group].leader != group) group = groups[group].leader = groups[groups[group].leader].leader;
        return group;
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

    // Renews the heap's top until its arc comes from outside the group.
    CMST_FN int cheapest_entry(const Problem& problem, const T* prices, int group) const {
        const auto outside = [&](int tail) { return outermost(tail) != group; };
        int top = groups[group].heap;
        while (top && !outside(problem.tails[entries[top].arc])) {
            pass_down(top);
            const Entry old = entries[top];
            const int rest = merged(old.left, old.right), arc = cheapest_arc(problem, prices, top, outside);
            if (arc >= 0) entries[top] = {old.key + (prices[arc] - prices[old.arc]), 0, arc, 0, 0};
            top = merged(rest, arc < 0 ? 0 : top);
        }
        return groups[group].heap = top;
    }

    CMST_FN void walk_from(const Problem& problem, const T* prices, int walk, int& count) const {
        int group = outermost(walk);
        if (groups[group].walk) return;
        groups[group].walk = walk;
        while (true) {
            const int top = cheapest_entry(problem, prices, group);
            if (!top) {
                groups[group].dual = unreached<T>(problem);
                return;
            }
            groups[group].dual = entries[top].key, groups[group].arc = entries[top].arc;
            shift(top, -groups[group].dual);
            const int source = outermost(problem.tails[groups[group].arc]);
            if (groups[source].walk == walk) {
                const int cycle = count++;
                int heap = 0;
                for (int member = group; member != groups[source].previous; member = groups[member].previous) {
                    groups[member].outer = groups[member].leader = cycle;
                    heap = merged(heap, groups[member].heap);
                }
                groups[cycle] = {0, -1, heap, walk, groups[source].previous, 0, cycle};
                group = cycle;
            } else if (groups[source].walk == 0) {
                groups[source].walk = walk, groups[source].previous = group;
                group = source;
            } else {
                return;
            }
        }
    }

    // From the outside in, a group's arc replaces those of the groups that it enters on the way to its head.
    CMST_FN void expand(const Problem& problem, int count) const {
        constexpr int SETTLED = -1;
        for (int group = count - 1; group > 0; --group) {
            const int arc = groups[group].arc;
            if (groups[group].leader == SETTLED || arc < 0) continue;
            entries[problem.heads[arc]].arc = arc;
            for (int inner = problem.heads[arc]; inner != group; inner = groups[inner].outer)
                groups[inner].leader = SETTLED;
        }
    }
};

}  // namespace CMST_TARGET
