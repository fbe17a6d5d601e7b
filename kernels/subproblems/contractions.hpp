// Edmonds' contractions (1967) in rounds, each of which contracts every cycle that the chosen arcs form.
//
// A group is a node or a contracted cycle. Only a new group can lie on a new cycle, so those walk along the chosen
// arcs, all at once, and the first in rank to reach a cycle contracts it. Which number the cycle gets is a matter of
// chance, but it inherits the walker's rank, and no result depends on more than that.
#pragma once
#include "../common.hpp"

namespace CMST_TARGET {

template <class T> struct Contractions {
    static constexpr int NONE = -1;
    struct Group {
        T dual;
        int tail;         // of the arc chosen into it, or NONE
        int first, next;  // its first member, and the member after it in its own cycle
        int rank;         // the node that its line of walkers began with
        int leader, nodes;
        int found;  // where its walk closed a cycle
        int round;  // the first group of its round
    };

    int size;
    Group* groups;
    int64* marks;  // by group, of the last walker: later rounds and earlier ranks are lower
    int* leaders;  // by node: one nearer to its outermost group's leader, and for that leader ~group
    double* paid;  // by rank, the duals of its groups
    int* count;

    CMST_FN Contractions(int nodes, Arena& arena)
        : size(nodes),
          groups(arena.vector<Group>(2 * nodes)),
          marks(arena.vector<int64>(2 * nodes)),
          leaders(arena.vector<int>(nodes)),
          paid(arena.vector<double>(nodes)),
          count(arena.vector<int>(1)) {}

    // Callers start every node. The root has no tail, and nor has a node that no arc enters.
    CMST_FN void start(int node, T dual, int tail) const {
        groups[node] = {dual, tail, NONE, NONE, node, node, 1, NONE, 0};
        marks[node] = 0, leaders[node] = ~node, paid[node] = dual;
        if (!node) *count = size;
    }

    // enter(team, first, cycles) must call `choose` for each of a round's cycles.
    template <class F> CMST_FN void run(const Team& team, F&& enter) const {
        int begin = 0, end = size;
        team.dwindling([&](const Team& few) CMST_LAMBDA {
            few.each(end - begin, [&](int i) CMST_LAMBDA { groups[begin + i].found = walk(few, begin + i, end); });
            few.each(end - begin, [&](int i) CMST_LAMBDA {
                const int found = groups[begin + i].found;
                if (found != NONE && marks[found] == mark_of(begin + i, end))
                    contract(few.next(count), found, groups[begin + i].rank, end);
            });
            begin = end, end = *count;
            if (begin < end) enter(few, begin, end - begin);
            return end - begin;
        });
    }

    CMST_FN void choose(int cycle, T dual, int tail) const {
        groups[cycle].dual = dual, groups[cycle].tail = tail;
        paid[groups[cycle].rank] += dual;
    }

    CMST_FN int outermost(int node) const {
        int above = leaders[node];
        while (above >= 0) above = leaders[above];
        return ~above;
    }

    // The sum of the duals.
    CMST_FN double total(const Team& team) const {
        return team.sum(size, [&](int rank) { return paid[rank]; });
    }

  private:
    CMST_FN int64 mark_of(int walker, int end) const { return groups[walker].rank - int64(end) * size; }

    // Returns the group at which the walker met its own mark, or NONE.
    CMST_FN int walk(const Team& team, int walker, int end) const {
        const int64 mark = mark_of(walker, end);
        for (int group = walker, tail; (tail = groups[group].tail) != NONE;) {
            const int64 before = team.lower(marks + group, mark);
            if (before <= mark) return before == mark ? group : NONE;
            const int source = end == size ? tail : outermost(tail);
            if (source == group) break;  // only costs that are no numbers do this
            group = source;
        }
        return NONE;
    }

    // Reads and writes only what belongs to the cycle's members. The lesser set of nodes hangs on the greater.
    CMST_FN void contract(int cycle, int first, int rank, int round) const {
        int leader = groups[first].leader, nodes = groups[first].nodes, member = first;
        for (int next; (next = outermost(groups[member].tail)) != first; member = groups[member].next = next) {
            const int other = groups[next].leader, more = groups[next].nodes, upper = more > nodes ? other : leader;
            leaders[leader + other - upper] = upper, leaders[upper] = ~first;
            leader = upper, nodes += more;
        }
        groups[cycle] = {0, NONE, first, NONE, rank, leader, nodes, NONE, round};
        marks[cycle] = 0, leaders[leader] = ~cycle;
    }
};

}  // namespace CMST_TARGET
