// LG_2's subproblem on an arc list: the cheapest arc into each terminal, with enough of them from the root.
#pragma once
#include "listed_arborescence.hpp"

namespace CMST_TARGET {

template <class T> struct CheapestArcs {
    struct Choice {
        T inner, gate;  // the prices of the cheapest arc from a terminal, and of the root's
        int inner_arc, feeder_arc;
    };

    int size;
    Choice* choices;
    struct Split {
        int pivot, below, above;
    };
    int* order;  // two rows, between which the selection goes to and fro
    Split* split;
    int threshold = 0;   // the last terminal that the root's least degree makes a gate
    T feeder_price = 0;  // that degree's multiplier

    CMST_FN CheapestArcs(int nodes, Arena& arena)
        : size(nodes),
          choices(arena.table<Choice>(nodes, 1)),
          order(arena.table<int>(2, nodes)),
          split(arena.table<Split>(1, 1)) {}

    // Returns the least cost, or inf if there is no choice.
    CMST_STAGE double solve(const Team& team, const Problem& problem, const T* prices, bool more_arcs_exist) {
        team.each(size - 1, [&](int i) {
            Choice choice{unreached<T>(more_arcs_exist), infinity<T>(), -1, -1};
            for (int place = problem.arcs.head_starts[i + 1]; place < problem.arcs.head_starts[i + 2]; ++place) {
                const int arc = problem.arcs.by_head[place];
                if (!problem.arcs.tails[arc]) choice.gate = prices[arc], choice.feeder_arc = arc;
                else if (prices[arc] < choice.inner) choice.inner = prices[arc], choice.inner_arc = arc;
            }
            choices[i + 1] = choice, order[i] = i + 1;
        });
        threshold = select(team, int(problem.min_branches) - 1);
        feeder_price = greater(extra(threshold), T(0));
        if (!(feeder_price < infinity<T>())) return infinity<double>();
        return double(feeder_price) * double(problem.min_branches) +
               team.sum(size - 1, [&](int i) { return most_credit(i + 1); });
    }

    CMST_FN int arc_into(int node) const {
        return extra(node) <= 0 || !before(threshold, node) ? choices[node].feeder_arc : choices[node].inner_arc;
    }

    // An arc from a terminal has its price less this as its reduced cost.
    CMST_FN double most_credit(int head) const {
        return lesser(choices[head].inner, choices[head].gate - feeder_price);
    }

  private:
    static constexpr int RUN = 32;  // terminals that one thread deals out at a time

    CMST_FN T extra(int node) const {
        return choices[node].gate < infinity<T>() ? choices[node].gate - choices[node].inner : infinity<T>();
    }
    CMST_FN bool before(int a, int b) const { return extra(a) < extra(b) || (extra(a) == extra(b) && a < b); }

    // Hoare's selection of the terminal of this rank. The order within each side of a split is a matter of chance.
    CMST_FN int select(const Team& team, int rank) const {
        int count = size - 1, *from = order, *to = order + size;
        team.dwindling([&](const Team& few) CMST_LAMBDA {
            few.once([&] { *split = {from[count / 2], 0, 0}; });
            few.each((count + RUN - 1) / RUN, [&](int run) CMST_LAMBDA {
                deal(few, from + run * RUN, lesser(count - run * RUN, int(RUN)), to, to + count - 1);
            });
            const int below = split->below, skipped = rank < below ? 0 : below + 1;
            int* const kept = to + skipped;
            count = rank < below ? below : rank == below ? 0 : count - skipped;
            rank -= skipped, to = from, from = kept;
            return count;
        });
        return split->pivot;
    }

    // Writes the terminals before the pivot upwards from `lowest`, and those after it downwards from `highest`.
    CMST_FN void deal(const Team& team, const int* terminals, int count, int* lowest, int* highest) const {
        const int pivot = split->pivot;
        Bits below = 0, above = 0;
        for (int i = 0; i < count; ++i)
            below |= Bits(before(terminals[i], pivot)) << i, above |= Bits(terminals[i] != pivot) << i;
        above &= ~below;
        lowest += team.next(&split->below, bit_count(below)), highest -= team.next(&split->above, bit_count(above));
        for (; below; below &= below - 1) *lowest++ = terminals[lowest_bit(below)];
        for (; above; above &= above - 1) *highest-- = terminals[lowest_bit(above)];
    }
};

}  // namespace CMST_TARGET
