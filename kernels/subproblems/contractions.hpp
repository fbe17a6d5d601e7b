// Edmonds' contractions (1967) in rounds, each of which contracts every cycle that the chosen arcs form.
//
// A group is a node or a contracted cycle. Every new cycle has a group of the last round on it, so those groups walk
// back along the chosen arcs, all at once, and the walker of the lowest rank to reach a cycle contracts it. The number
// that the cycle gets depends on the threads' timing, but no result does: it inherits the walker's rank, and
// both the marks and the sums go by rank.
#pragma once
#include "../common.hpp"

namespace CMST_TARGET {

// Keeps the groups of Edmonds' algorithm and their duals. The caller chooses the arc into each group.
template <class T> struct Contractions {
    static constexpr int NONE = -1;

    // The nodes are the first groups, under their own numbers, and the cycles follow.
    struct Group {
        T dual;
        int tail;          // of the arc chosen into it, or NONE
        int first_member;  // NONE for a node
        int next_member;   // the group after it in the cycle that contains it, or NONE
        int rank;          // a node's own number, or the rank of the walker that contracted the cycle
        int leader;        // the node that stands for it in `leaders`
        int node_count;
        int found;        // the group at which its walk closed a cycle, or NONE
        int round_start;  // the first group that its round made
    };

    int size;
    Group* groups;
    int64* marks;  // by group, the lowest mark of any walker that has reached it
    // A union-find forest on the nodes. A node holds the next one towards its leader, and a leader holds ~group.
    int* leaders;
    double* dual_sums;  // by rank, the duals of all groups that have it
    int* group_count;

    CMST_FN Contractions(int nodes, Arena& arena)
        : size(nodes),
          groups(arena.vector<Group>(2 * nodes)),
          marks(arena.vector<int64>(2 * nodes)),
          leaders(arena.vector<int>(nodes)),
          dual_sums(arena.vector<double>(nodes)),
          group_count(arena.vector<int>(1)) {}

    // Makes a node a group of its own, with the price and the tail of its cheapest arc. Callers do this for every node
    // before `run`. The tail is NONE for the root, and for a node that no arc enters.
    CMST_FN void start(int node, T dual, int tail) const {
        groups[node] = {dual,
                        tail,
                        /*first_member=*/NONE,
                        /*next_member=*/NONE,
                        /*rank=*/node,
                        /*leader=*/node,
                        /*node_count=*/1,
                        /*found=*/NONE,
                        /*round_start=*/0};
        marks[node] = 0;
        leaders[node] = ~node;
        dual_sums[node] = dual;
        if (node == 0) *group_count = size;
    }

    // Contracts cycles until none is left. After each round, choose_arcs(team, first, count) must call `choose` for
    // each of the `count` new cycles, which are numbered from `first`.
    template <class F> CMST_FN void run(const Team& team, F&& choose_arcs) const {
        // The groups from `begin` up to `end` walk in the next round.
        int begin = 0;
        int end = size;
        team.dwindling([&](const Team& workers) CMST_LAMBDA {
            workers.each(end - begin, [&](int i) CMST_LAMBDA {
                const int walker = begin + i;
                groups[walker].found = walk(workers, walker, end);
            });
            workers.each(end - begin, [&](int i) CMST_LAMBDA {
                const int walker = begin + i;
                const int found = groups[walker].found;
                const bool owns_cycle = found != NONE && marks[found] == mark_of(walker, end);
                if (!owns_cycle) return;
                const int cycle = workers.next(group_count);
                contract(cycle, found, groups[walker].rank, end);
            });
            begin = end;
            end = *group_count;
            if (begin < end) choose_arcs(workers, begin, end - begin);
            return end - begin;
        });
    }

    // Records the cheapest arc into a cycle, by its reduced cost and its tail. The tail is NONE if no arc enters.
    CMST_FN void choose(int cycle, T dual, int tail) const {
        groups[cycle].dual = dual;
        groups[cycle].tail = tail;
        dual_sums[groups[cycle].rank] += dual;
    }

    // Returns the largest group that holds the node.
    CMST_FN int outermost(int node) const {
        int above = leaders[node];
        while (above >= 0) above = leaders[above];
        return ~above;
    }

    // Returns the sum of all groups' duals.
    CMST_FN double total_dual(const Team& team) const {
        return team.sum(size, [&](int rank) { return dual_sums[rank]; });
    }

  private:
    // Returns what a walker leaves on the groups that it reaches. `end` is the number of groups when the round began,
    // so later rounds have lower marks, and within a round lower ranks do.
    CMST_FN int64 mark_of(int walker, int end) const { return groups[walker].rank - int64(end) * size; }

    // Follows the chosen arcs backwards and marks each group. Returns the group at which the walker meets its own mark,
    // or NONE if it meets a lower mark or a group with no arc.
    CMST_FN int walk(const Team& team, int walker, int end) const {
        const int64 mark = mark_of(walker, end);
        const bool first_round = end == size;
        int group = walker;
        while (true) {
            const int tail = groups[group].tail;
            if (tail == NONE) return NONE;
            const int64 old_mark = team.lower(marks + group, mark);
            if (old_mark <= mark) return old_mark == mark ? group : NONE;
            const int source = first_round ? tail : outermost(tail);
            if (source == group) return NONE;  // only costs that are NaN lead here
            group = source;
        }
    }

    // Makes the group `cycle` of the cycle through `first_member`. It reads and writes only what belongs to the cycle's
    // members, so several cycles can be contracted at once.
    CMST_FN void contract(int cycle, int first_member, int rank, int round_start) const {
        int leader = groups[first_member].leader;
        int node_count = groups[first_member].node_count;
        int member = first_member;
        while (true) {
            const int next = outermost(groups[member].tail);
            if (next == first_member) break;

            // The smaller set of nodes hangs on the larger. The union counts as the first member until the end.
            const int next_leader = groups[next].leader;
            const int next_count = groups[next].node_count;
            const int upper = next_count > node_count ? next_leader : leader;
            const int lower = leader + next_leader - upper;
            leaders[lower] = upper;
            leaders[upper] = ~first_member;
            leader = upper;
            node_count += next_count;

            groups[member].next_member = next;
            member = next;
        }
        groups[cycle] = {/*dual=*/0, /*tail=*/NONE, first_member,   /*next_member=*/NONE, rank,
                         leader,     node_count,    /*found=*/NONE, round_start};
        marks[cycle] = 0;
        leaders[leader] = ~cycle;
    }
};

}  // namespace CMST_TARGET
