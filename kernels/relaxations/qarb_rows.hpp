// One load's rows of the tables of the q-arbs' programme, for the parts that work on a single load at a time.
#pragma once
#include "../records.hpp"

namespace CMST_TARGET {

// Tells whether the node is a *weightless* terminal, whose demand counts for no load.
CMST_FN bool is_weightless(const LoadGrid& loads, int node) { return node != 0 && loads.demands[node] == 0; }

// QarbProgramme defines the tables.
template <class T> struct QarbRows {
    int load;
    const double* multipliers;
    const T* arc_pieces;  // by arc
    // These are all by node.
    const T* tail_pieces;
    const T* head_pieces;
    T* subtree;
    T* child_subtree;
    T* forest;

    // Returns what an arc pays at its head, unless the head's demand is rounded.
    CMST_FN T at_head(int head) const { return head_pieces[head] - T(multipliers[head - 1]); }

    // Returns the whole price of an arc into a weightless terminal.
    CMST_FN T price(int tail, int head, T arc_piece) const { return tail_pieces[tail] + arc_piece + at_head(head); }

    // Returns what an arc between two weightless terminals pays in a branch. It is never negative, or a branch could
    // go round a cycle of such arcs without end. The head's rebate makes up for that.
    CMST_FN T relay_price(int tail, int head, T arc_piece) const { return greater(price(tail, head, arc_piece), T(0)); }
};

}  // namespace CMST_TARGET
