// An arc's own piece of the price of each load, worked out in runs of loads. load_prices.hpp has the others.
#pragma once
#include "../common.hpp"

namespace CMST_TARGET {

// The rows that a list of cuts has in a table by set cut and load.
template <class T> struct CutRows {
    static constexpr int ZEROS = -1;  // the index of a row of zeros that the table must have

    const T* table;
    int step;  // from one row to the next
    const int* first_cut;
    const int* end;  // of the list of cuts

    // Adds all the rows to consecutive runs, of which the first begins at `first_load`.
    // The rows go in fours, since each addition to a run has to wait for the one before.
    template <class Run, int RUNS> CMST_FN void add_to(Run (&runs)[RUNS], int first_load) const {
        const auto add_four = [&](int a, int b, int c, int d) CMST_LAMBDA {
            CMST_UNROLLED for (int run = 0; run < RUNS; ++run) {
                const T* const rows = table + first_load + run * Run::LENGTH;
                runs[run].add(rows + a * int64(step), rows + b * int64(step), rows + c * int64(step),
                              rows + d * int64(step));
            }
        };
        const int* cut = first_cut;
        CMST_ROLLED for (; end - cut >= 4; cut += 4) add_four(cut[0], cut[1], cut[2], cut[3]);

        // Rows of zeros fill up the last four.
        const int left = int(end - cut);
        if (left) add_four(cut[0], left > 1 ? cut[1] : ZEROS, left > 2 ? cut[2] : ZEROS, ZEROS);
    }
};

// Many lists of cuts, and the table that has their rows.
template <class T> struct CutLists {
    const T* table;
    int step;
    const int* cuts;    // of one list after another
    const int* starts;  // by list

    CMST_FN CutRows<T> rows(int list) const { return {table, step, cuts + starts[list], cuts + starts[list + 1]}; }
};

// What it takes to work out one arc's own piece for any load.
template <class T> struct ArcPiece {
    T plain;             // the part that is the same for all loads
    const Bits* live;    // by load; or null if no load is eliminated
    CutRows<T> entered;  // what each load pays for the set cuts that the arc enters
    T cost;
    const T* surcharges;  // by load, as a share of the cost; or null

    // Returns a piece with no eliminated loads and no surcharges.
    static CMST_FN ArcPiece of_cuts(T plain, CutRows<T> rows) { return {plain, nullptr, rows, /*cost=*/0, nullptr}; }

    // Fills consecutive runs with the pieces from `first_load` on, and with inf for the eliminated loads.
    // The live bits of those loads must lie in one word.
    template <class Run, int RUNS> CMST_FN void fill(Run (&runs)[RUNS], int first_load) const {
        constexpr Bits ALL_LOADS = (Bits(1) << (RUNS * Run::LENGTH)) - 1;
        const Bits live_word = live ? live[first_load >> 6] : ~Bits(0);
        const Bits live_loads = (live_word >> (first_load & 63)) & ALL_LOADS;
        CMST_UNROLLED for (int run = 0; run < RUNS; ++run) runs[run] = Run(plain);
        CMST_UNROLLED for (int run = 0; run < RUNS; ++run) {
            if (surcharges) runs[run].add_times(surcharges + first_load + run * Run::LENGTH, cost);
        }
        if (live_loads) entered.add_to(runs, first_load);
        CMST_UNROLLED for (int run = 0; run < RUNS; ++run) {
            if (live) runs[run].keep(live_loads >> (run * Run::LENGTH));
        }
    }
};

}  // namespace CMST_TARGET
