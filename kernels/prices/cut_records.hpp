// The cuts of one problem, and their prices per unit of the left side.
//
// A set cut with ratio a/b counts (-a·q mod b) on arcs of load q into its set and (a·q mod b) on
// arcs out of it: the extended capacity cut less a/b times the set's load conservation, which keeps
// its subgradient small. With a = 0 it counts each entering arc once, whatever the load.
// A load cut counts the arcs with a load from a to b: the root's, the others' or both.
// A weighted cut counts the tail's weight on arcs that end in its set, and the head's on those that start there.
#pragma once
#include "../tasks.hpp"

namespace CMST_TARGET {

template <class T> struct CutRecords {
    int size, sets, loads, weighted;
    const int64* records;
    const double* weights;
    T* price;

    CMST_FN CutRecords(const Problem& problem, Arena& arena)
        : size(int(problem.size)),
          sets(int(problem.set_cuts)),
          loads(int(problem.load_cuts)),
          weighted(int(problem.weighted_cuts)),
          records(problem.cuts),
          weights(problem.cut_weights),
          price(arena.vector<T>(count())) {}

    CMST_FN int count() const { return sets + loads + weighted; }
    CMST_FN int64 field(int cut, CutColumn column) const { return records[int64(cut) * CUT_COLUMNS + column]; }
    CMST_FN double unit(int cut) const { return double(field(cut, SENSE)) / double(field(cut, SCALE)); }
    CMST_FN double first_load() const { return loads ? double(field(sets, FIRST)) : 0; }
    CMST_FN double violation(int cut, double left) const { return unit(cut) * (double(field(cut, RHS)) - left); }

    // Returns the cuts' constant term.
    CMST_FN double set_multipliers(const Team& team, const double* multipliers) const {
        if (!count()) return 0;
        team.each(count(), [&](int cut) { price[cut] = T(multipliers[cut] * unit(cut)); });
        return team.sum(count(), [&](int cut) { return double(price[cut]) * double(field(cut, RHS)); });
    }

    CMST_FN bool counts(int load_cut, int tail, double load) const {
        const bool in_range = double(field(load_cut, FIRST)) <= load && load <= double(field(load_cut, SECOND));
        return in_range && (field(load_cut, COUNTED) & (tail ? INNER_ARCS : ROOT_ARCS));
    }

    CMST_FN double coefficient(int weighted_cut, int tail, int head) const {
        const double* rows = weights + int64(weighted_cut - sets - loads) * WEIGHT_ROWS * size;
        return rows[BY_TAIL * size + tail] * rows[IS_MEMBER * size + head] +
               rows[BY_HEAD * size + head] * rows[IS_MEMBER * size + tail];
    }
};

}  // namespace CMST_TARGET
