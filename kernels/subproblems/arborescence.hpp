// Dense minimum arborescence in O(n²): Edmonds' contractions (1967) along a path, as in Tarjan (1977).
//
// A group is a node or a contracted cycle. Its row holds the reduced cost of the cheapest arc into
// it from each original node, so contracting merges whole rows and never touches a column.
#pragma once
#include "../common.hpp"

namespace CMST_TARGET {

template <class T> struct Arborescence {
    struct Group {
        T dual;
        int tail;         // of the arc chosen into the group
        int walk;         // the walk that reached it, or 0
        int previous;     // on that walk
        int last, first;  // a cycle's members run from last to first along `previous`
    };

    int size, stride;
    Group* groups;
    T* outermost;  // each node's group, as T to share the vector lanes of the rows
    T* rows;
    int* group_count;             // or 0 if a node cannot be reached
    const T* upcoming = nullptr;  // a matrix to prefetch, a row at each contraction

    CMST_FN Arborescence(int nodes, Arena& arena)
        : size(nodes),
          stride(padded(nodes)),
          groups(arena.vector<Group>(2 * nodes)),
          outermost(arena.vector<T>(stride)),
          rows(arena.table<T>(2 * nodes, stride)),
          group_count(arena.vector<int>(1)) {}

    // Callers fill row(head)[tail] for every node, with inf on the diagonal and in the padding.
    CMST_FN T* row(int group) const { return rows + int64(group) * stride; }
    CMST_FN int parent(int node) const { return groups[node].tail; }

    // Returns the sum of the duals, which is the least cost, or inf if a node cannot be reached.
    CMST_STAGE double solve(const Team& team, int root) {
        const Arborescence self = *this;
        team.across<T>(stride, [&](auto at) CMST_LAMBDA { at.store(self.outermost, at.index()); });
        team.rows(size, [&](const auto& warp, int node) CMST_LAMBDA {
            const auto arc =
                warp.template argmin<T>(self.stride, [&](auto at) CMST_LAMBDA { return at.load(self.row(node)); });
            warp.once(
                [&] { self.groups[node] = {node == root ? T(0) : arc.value, arc.index, -(node == root), 0, 0, 0}; });
        });
        team.narrowed(stride, [&](const Team& few) CMST_LAMBDA {
            const int count = self.contract_cycles(few);
            few.once([&] { self.expand(*self.group_count = count); });
        });
        const int count = *group_count;
        return count ? team.sum(count, [&](int group) { return double(self.groups[group].dual); }) : infinity<double>();
    }

  private:
    // Returns the number of groups, or 0.
    CMST_FN int contract_cycles(const Team& team) const {
        int count = size;
        for (int walk = 1; walk <= size; ++walk) {
            int group = int(outermost[walk - 1]);
            if (groups[group].walk) continue;
            team.once([&] { groups[group].walk = walk; });
            while (true) {
                if (!(groups[group].dual < infinity<T>())) return 0;
                const int source = int(outermost[groups[group].tail]);
                const int seen = groups[source].walk;
                if (seen == walk) {
                    team.prefetch_row(upcoming, count - size, size);
                    contract(team, source, group, count);
                    group = count++;
                } else if (seen == 0) {
                    team.once([&] { groups[source].walk = walk, groups[source].previous = group; });
                    group = source;
                } else {
                    break;
                }
            }
        }
        for (int row = count - size; upcoming && row < size; ++row) team.prefetch_row(upcoming, row, size);
        return count;
    }

    CMST_FN void contract(const Team& team, int first, int last, int cycle) const {
        const auto arc = team.argmin<T>(stride, [&](auto at) CMST_LAMBDA {
            auto label = at.load(outermost);
            auto cheapest = at.load(row(first)) - groups[first].dual;
            label = choose(label == T(first), at.fill(T(cycle)), label);
            for (int member = last; member != first; member = groups[member].previous) {
                cheapest = smaller(cheapest, at.load(row(member)) - groups[member].dual);
                label = choose(label == T(member), at.fill(T(cycle)), label);
            }
            cheapest = choose(label == T(cycle), at.fill(infinity<T>()), cheapest);
            at.store(outermost, label);
            at.store(row(cycle), cheapest);
            return cheapest;
        });
        team.once(
            [&] { groups[cycle] = {arc.value, arc.index, groups[first].walk, groups[first].previous, last, first}; });
    }

    // Hands each cycle's entering arc to the member that it enters. Every step needs the one before.
    CMST_FN void expand(int count) const {
        for (int cycle = count - 1; cycle >= size; --cycle) {
            const int tail = groups[cycle].tail, first = groups[cycle].first;
            int entered = first;
            T least = row(first)[tail] - groups[first].dual;
            for (int member = groups[cycle].last; member != first; member = groups[member].previous) {
                const T reduced = row(member)[tail] - groups[member].dual;
                entered += opaque(-int(reduced < least)) & (member - entered);
                least = lesser(reduced, least);
            }
            groups[entered].tail = tail;
        }
    }
};

}  // namespace CMST_TARGET
