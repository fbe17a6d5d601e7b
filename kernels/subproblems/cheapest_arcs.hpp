// LG_2's subproblem on an arc list: the cheapest arc into each terminal, with enough of them from the root.
#pragma once
#include "listed_arborescence.hpp"

namespace CMST_TARGET {

// Chooses an arc into each terminal. The terminals whose feeders cost least over their other arcs become the gates
// that the root's least degree asks for.
template <class T> struct CheapestArcs {
    // The two arcs that a terminal chooses between: the cheapest from another terminal, and the root's.
    struct Choice {
        T inner_price;
        T feeder_price;
        int inner_arc;
        int feeder_arc;
    };

    // One step of the selection: a terminal, and how many others come before and after it.
    struct Split {
        int pivot;
        int before;
        int after;
    };

    static constexpr int NO_ARC = -1;

    int size;
    Choice* choices;  // by node
    int* order;       // two rows of terminals, between which the selection goes to and fro
    Split* split;
    int last_gate = 0;   // the last terminal that the root's least degree makes a gate
    T degree_price = 0;  // that degree's multiplier, which each feeder earns

    CMST_FN CheapestArcs(int nodes, Arena& arena)
        : size(nodes),
          choices(arena.table<Choice>(nodes, 1)),
          order(arena.table<int>(2, nodes)),
          split(arena.table<Split>(1, 1)) {}

    // Returns the least cost at these prices of the arcs, or inf if there is no solution.
    CMST_STAGE double solve(const Team& team, const Problem& problem, const T* prices, bool more_arcs_exist) {
        team.each(size - 1, [&](int i) {
            const int head = i + 1;
            choices[head] = find_choice(problem.arcs, prices, head, more_arcs_exist);
            order[i] = head;
        });
        last_gate = select(team, int(problem.min_branches) - 1);
        degree_price = greater(feeder_excess(last_gate), T(0));
        if (!(degree_price < infinity<T>())) return infinity<double>();
        const double credits = team.sum(size - 1, [&](int i) { return max_credit(i + 1); });
        return double(degree_price) * double(problem.min_branches) + credits;
    }

    CMST_FN int arc_into(int node) const {
        const bool is_gate = feeder_excess(node) <= 0 || !precedes(last_gate, node);
        return is_gate ? choices[node].feeder_arc : choices[node].inner_arc;
    }

    // Returns what the duals allow for an arc. The arc's price less this credit is its reduced cost.
    CMST_FN double credit(int tail, int head) const { return max_credit(head) + (tail ? 0 : degree_price); }

    // Returns the credit of every arc from a terminal into the head.
    CMST_FN double max_credit(int head) const {
        return lesser(choices[head].inner_price, choices[head].feeder_price - degree_price);
    }

    // Returns the sizes of the terms in the head's credits, times the roundings that they pass through.
    CMST_FN double rounded_terms(int head) const {
        const int roundings = size + 4;
        const double terms = magnitude(max_credit(head)) + 2 * degree_price;
        return roundings * terms;
    }

  private:
    static constexpr int RUN_LENGTH = 32;  // terminals that one thread partitions at a time; they must fit in Bits

    // Finds the head's two arcs. The list must have one root, and so at most one feeder to each node.
    static CMST_FN Choice find_choice(const ArcList& arcs, const T* prices, int head, bool more_arcs_exist) {
        Choice choice{unreached_dual<T>(more_arcs_exist), infinity<T>(), NO_ARC, NO_ARC};
        for (int index = arcs.head_starts[head]; index < arcs.head_starts[head + 1]; ++index) {
            const int arc = arcs.by_head[index];
            if (arcs.tails[arc] == 0) {
                choice.feeder_price = prices[arc];
                choice.feeder_arc = arc;
            } else if (prices[arc] < choice.inner_price) {
                choice.inner_price = prices[arc];
                choice.inner_arc = arc;
            }
        }
        return choice;
    }

    // Returns what the node's feeder costs over its cheapest other arc, or inf if it has no feeder.
    CMST_FN T feeder_excess(int node) const {
        const Choice& choice = choices[node];
        return choice.feeder_price < infinity<T>() ? choice.feeder_price - choice.inner_price : infinity<T>();
    }

    // Orders the terminals by their feeders' excess, and then by number.
    CMST_FN bool precedes(int a, int b) const {
        return feeder_excess(a) < feeder_excess(b) || (feeder_excess(a) == feeder_excess(b) && a < b);
    }

    // Returns the terminal that has this rank under `precedes`, from 0, by Hoare's selection.
    // The order within each side of a split depends on the threads' timing, but the result does not.
    CMST_FN int select(const Team& team, int rank) const {
        int count = size - 1;  // of the candidates that are left
        int* candidates = order;
        int* target = order + size;
        team.dwindling([&](const Team& workers) CMST_LAMBDA {
            workers.once([&] { *split = {candidates[count / 2], 0, 0}; });
            const int runs = (count + RUN_LENGTH - 1) / RUN_LENGTH;
            workers.each(runs, [&](int run) CMST_LAMBDA {
                const int first = run * RUN_LENGTH;
                const int length = lesser(count - first, int(RUN_LENGTH));
                partition(workers, candidates + first, length, target, target + count - 1);
            });

            // Only the side that holds the rank is kept, and neither if the pivot has it.
            const int before = split->before;
            const int skipped = rank < before ? 0 : before + 1;
            if (rank < before) count = before;
            else if (rank == before) count = 0;
            else count -= skipped;
            rank -= skipped;
            int* const kept = target + skipped;
            target = candidates;
            candidates = kept;
            return count;
        });
        return split->pivot;
    }

    // Writes the terminals before the pivot upwards from `lowest`, and those after it downwards from `highest`.
    // The counts in `split` reserve each call its own positions.
    CMST_FN void partition(const Team& team, const int* terminals, int count, int* lowest, int* highest) const {
        const int pivot = split->pivot;
        // Each side is gathered as bits, with no branch, since the comparisons cannot be predicted.
        Bits before = 0;
        Bits after = 0;
        for (int i = 0; i < count; ++i) {
            before |= Bits(precedes(terminals[i], pivot)) << i;
            after |= Bits(terminals[i] != pivot) << i;
        }
        after &= ~before;
        lowest += team.next(&split->before, bit_count(before));
        highest -= team.next(&split->after, bit_count(after));
        for (; before; before &= before - 1) *lowest++ = terminals[lowest_bit(before)];
        for (; after; after &= after - 1) *highest-- = terminals[lowest_bit(after)];
    }
};

}  // namespace CMST_TARGET
