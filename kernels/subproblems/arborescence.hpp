// Dense minimum arborescence in O(n²), with the rows of Tarjan (1977).
//
// A group's row holds the reduced cost of the cheapest arc into it from each node, and -inf at its own nodes. So
// contracting merges whole rows and never touches a column.
#pragma once
#include "branch_free.hpp"
#include "contractions.hpp"

namespace CMST_TARGET {

// Finds the cheapest arborescence of a matrix that the caller writes into its rows.
template <class T> struct Arborescence {
    static constexpr int NONE = Contractions<T>::NONE;
    int size;
    int stride;
    Contractions<T> contractions;
    T* rows;                      // [group][tail]
    const T* upcoming = nullptr;  // a matrix to prefetch, or null

    CMST_FN Arborescence(int nodes, Arena& arena)
        : size(nodes), stride(padded(nodes)), contractions(nodes, arena), rows(arena.table<T>(2 * nodes, stride)) {}

    // Before `solve`, callers fill row(head)[tail] for every node, with inf on the diagonal and in as much of the
    // padding as `Team::grid` covers.
    CMST_FN T* row(int group) const { return rows + int64(group) * stride; }
    CMST_FN int parent(int node) const { return contractions.groups[node].tail; }

    // Returns the sum of the duals, which is the least cost, or inf if a node cannot be reached.
    // Of the nodes' rows it changes only the diagonal.
    CMST_STAGE double solve(const Team& team, int root) {
        const Arborescence self = *this;  // a local copy can stay in registers
        self.start_nodes(team, root);
        self.contract_cycles(team);
        self.expand_cycles(team);
        return contractions.total_dual(team);
    }

    // Does the work of `solve` from the root 0, for a caller that has found the rows' minima as `Team::argmin` does.
    // cheapest_into(node) returns one. The diagonal must hold -inf by now, and the root's row is not read.
    template <class F> CMST_STAGE double solve_from_minima(const Team& team, F cheapest_into) const {
        const Arborescence self = *this;
        team.each(size, [&](int node) CMST_LAMBDA {
            const Minimum<T> arc = node == 0 ? Minimum<T>{0, NONE} : arc_or_none(cheapest_into(node));
            self.contractions.start(node, arc.value, arc.index);
        });
        self.contract_cycles(team);
        self.expand_cycles(team);
        return contractions.total_dual(team);
    }

  private:
    // Chooses the cheapest arc into each node but the root.
    CMST_FN void start_nodes(const Team& team, int root) const {
        team.row_minima<T>(
            size, size, [&](int node, auto at) CMST_LAMBDA { return at.load(row(node)); },
            [&](int node, Minimum<T> cheapest) CMST_LAMBDA {
                team.prefetch_row(upcoming, node, size);
                const Minimum<T> arc = node == root ? Minimum<T>{0, NONE} : arc_or_none(cheapest);
                contractions.start(node, arc.value, arc.index);
            });
        team.each(size, [&](int node) CMST_LAMBDA { row(node)[node] = -infinity<T>(); });
    }

    // Contracts until no cycle is left. Each new cycle gets a row, and chooses that row's least entry.
    CMST_FN void contract_cycles(const Team& team) const {
        contractions.run(team, [&](const Team& workers, int first, int count) CMST_LAMBDA {
            workers.row_minima<T>(
                count, size, [&](int i, auto at) CMST_LAMBDA { return merge_rows(first + i, at); },
                [&](int i, Minimum<T> cheapest) CMST_LAMBDA {
                    const Minimum<T> arc = arc_or_none(cheapest);
                    contractions.choose(first + i, arc.value, arc.index);
                });
        });
    }

    // Undoes the rounds from the last to the first, which leaves each node with its parent.
    CMST_FN void expand_cycles(const Team& team) const {
        int end = *contractions.group_count;
        while (end > size) {
            const int first = contractions.groups[end - 1].round_start;
            team.each(end - first, [&](int i) CMST_LAMBDA { expand(first + i); });
            end = first;
        }
    }

    // Returns a row's minimum as it is if it is below inf, and else inf with the tail NONE.
    static CMST_FN Minimum<T> arc_or_none(Minimum<T> arc) {
        return arc.value < infinity<T>() ? arc : Minimum<T>{infinity<T>(), NONE};
    }

    // Writes a span of the cycle's row from its members' rows. Returns that span, with inf at the cycle's own nodes.
    template <class At> CMST_FN auto merge_rows(int cycle, At at) const {
        const auto* const groups = contractions.groups;
        const int first = groups[cycle].first_member;
        auto cheapest = at.load(row(first)) - groups[first].dual;
        for (int member = groups[first].next_member; member != NONE; member = groups[member].next_member)
            cheapest = smaller(cheapest, at.load(row(member)) - groups[member].dual);
        at.store(row(cycle), cheapest);
        return choose(cheapest == -infinity<T>(), at.fill(infinity<T>()), cheapest);
    }

    // Hands the cycle's entering arc to the member that it enters.
    CMST_FN void expand(int cycle) const {
        auto* const groups = contractions.groups;
        const int tail = groups[cycle].tail;
        if (tail == NONE) return;
        int entered = groups[cycle].first_member;
        T least = infinity<T>();
        for (int member = entered; member != NONE; member = groups[member].next_member) {
            const T reduced = row(member)[tail] - groups[member].dual;
            entered = choose_without_branch(reduced < least, member, entered);
            least = lesser(reduced, least);
        }
        groups[entered].tail = tail;
    }
};

}  // namespace CMST_TARGET
