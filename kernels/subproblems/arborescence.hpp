// Dense minimum arborescence in O(n²), with the rows of Tarjan (1977).
//
// A group's row holds the reduced cost of the cheapest arc into it from each node, and -inf at its own nodes. So
// contracting merges whole rows and never touches a column.
#pragma once
#include "contractions.hpp"

namespace CMST_TARGET {

template <class T> struct Arborescence {
    static constexpr int NONE = Contractions<T>::NONE;
    int size, stride;
    Contractions<T> contractions;
    T* rows;
    const T* upcoming = nullptr;  // a matrix to prefetch

    CMST_FN Arborescence(int nodes, Arena& arena)
        : size(nodes), stride(padded(nodes)), contractions(nodes, arena), rows(arena.table<T>(2 * nodes, stride)) {}

    // Callers fill row(head)[tail] for every node, with inf on the diagonal and in the padding.
    CMST_FN T* row(int group) const { return rows + int64(group) * stride; }
    CMST_FN int parent(int node) const { return contractions.groups[node].tail; }

    // Returns the sum of the duals, which is the least cost, or inf if a node cannot be reached.
    CMST_STAGE double solve(const Team& team, int root) {
        const Arborescence self = *this;
        team.row_minima<T>(
            size, stride, [&](int node, auto at) CMST_LAMBDA { return at.load(self.row(node)); },
            [&](int node, Minimum<T> arc) CMST_LAMBDA {
                team.prefetch_row(self.upcoming, node, self.size);
                arc = node == root ? Minimum<T>{0, NONE} : usable(arc);
                self.contractions.start(node, arc.value, arc.index);
            });
        team.each(size, [&](int node) CMST_LAMBDA { self.row(node)[node] = -infinity<T>(); });
        self.contractions.run(team, [&](const Team& few, int first, int cycles) CMST_LAMBDA {
            few.row_minima<T>(
                cycles, self.stride, [&](int i, auto at) CMST_LAMBDA { return self.merge_rows(first + i, at); },
                [&](int i, Minimum<T> arc)
                    CMST_LAMBDA { self.contractions.choose(first + i, usable(arc).value, usable(arc).index); });
        });
        for (int end = *contractions.count, first; end > size; end = first) {
            first = self.contractions.groups[end - 1].round;
            team.each(end - first, [&](int i) CMST_LAMBDA { self.expand(first + i); });
        }
        return contractions.total(team);
    }

  private:
    static CMST_FN Minimum<T> usable(Minimum<T> arc) {
        return arc.value < infinity<T>() ? arc : Minimum<T>{infinity<T>(), NONE};
    }

    // Returns the new row, with inf at the cycle's own nodes.
    template <class At> CMST_FN auto merge_rows(int cycle, At at) const {
        const auto* const groups = contractions.groups;
        int member = groups[cycle].first;
        auto cheapest = at.load(row(member)) - groups[member].dual;
        while ((member = groups[member].next) != NONE)
            cheapest = smaller(cheapest, at.load(row(member)) - groups[member].dual);
        at.store(row(cycle), cheapest);
        return choose(cheapest == -infinity<T>(), at.fill(infinity<T>()), cheapest);
    }

    // Hands the cycle's entering arc to the member that it enters.
    CMST_FN void expand(int cycle) const {
        auto* const groups = contractions.groups;
        const int tail = groups[cycle].tail;
        if (tail == NONE) return;
        int entered = groups[cycle].first;
        T least = infinity<T>();
        for (int member = entered; member != NONE; member = groups[member].next) {
            const T reduced = row(member)[tail] - groups[member].dual;
            entered += opaque(-int(reduced < least)) & (member - entered);
            least = lesser(reduced, least);
        }
        groups[entered].tail = tail;
    }
};

}  // namespace CMST_TARGET
