// Cuts on an arc list. Each arc comes with the set cuts that it enters and the extended ones that it leaves.
#pragma once
#include "../relaxations/chosen_arc.hpp"
#include "cut_records.hpp"

namespace CMST_TARGET {

template <class T> struct ListedCuts : CutRecords<T> {
    using Records = CutRecords<T>;
    using Records::loads, Records::price, Records::sets, Records::weighted;
    int load_stride;  // of `rests`, or 0 if no cut is extended
    const int *holder_starts, *holders, *crossing_starts, *crossings;
    T* entry;    // by set cut: what an entering arc pays, before the part that its load decides
    T* rests;    // [set cut][load] a·q mod b
    T* weights;  // [load][entering or leaving][set cut] of an arc in the left side; laid out for counting one arc

    CMST_FN ListedCuts(const Problem& problem, Arena& arena)
        : Records(problem, arena),
          load_stride(problem.cuts.extended_count ? padded(layer_count(problem.loads)) : 0),
          holder_starts(problem.cut_index.node_cut_starts),
          holders(problem.cut_index.node_cuts),
          crossing_starts(problem.cut_index.incidence_starts),
          crossings(problem.cut_index.incidences),
          entry(arena.vector<T>(sets)),
          rests(arena.table<T>(sets, load_stride)),
          weights(arena.table<T>(2 * load_stride, sets)) {}

    CMST_FN const T* rests_of(int cut) const { return rests + int64(cut) * load_stride; }

    CMST_FN void prepare(const Team& team) const {
        if (!load_stride) return;
        team.each(sets, [&](int cut) {
            const int a = int(this->field(cut, FIRST)), b = int(this->field(cut, SECOND));
            for_rests(a, b, load_stride, [&](int load, int rest) CMST_LAMBDA {
                weights[int64(2 * load) * sets + cut] = T(rest || !a ? b - rest : 0);
                weights[int64(2 * load + 1) * sets + cut] = rests[int64(cut) * load_stride + load] = T(rest);
            });
        });
    }

    // Returns the cuts' constant term.
    CMST_FN double update(const Team& team, const double* multipliers) const {
        const double constant = this->set_multipliers(team, multipliers);
        if (sets) team.each(sets, [&](int cut) { entry[cut] = -price[cut] * T(this->field(cut, SECOND)); });
        return constant;
    }

    template <class F> CMST_FN void for_holders(int node, F&& visit) const {
        if (sets)
            for (int i = holder_starts[node]; i < holder_starts[node + 1]; ++i) visit(holders[i]);
    }

    template <class F> CMST_FN void for_entered(int arc, F&& visit) const {
        if (sets)
            for (int i = crossing_starts[2 * arc]; i < crossing_starts[2 * arc + 1]; ++i) visit(crossings[i]);
    }

    template <class F> CMST_FN void for_arc_cuts(const Problem& problem, int arc, F&& visit) const {
        if (!this->on_arcs) return;
        for (int i = problem.arc_cuts.starts[arc]; i < problem.arc_cuts.starts[arc + 1]; ++i)
            visit(sets + loads + weighted + problem.arc_cuts.cuts[i]);
    }

    // As `for_entered`, for an arc that is not on the list.
    template <class F> CMST_FN void for_entered(int tail, int head, F&& visit) const {
        if (!sets) return;
        int at_tail = holder_starts[tail];
        const int end = holder_starts[tail + 1];
        for_holders(head, [&](int cut) {
            while (at_tail < end && holders[at_tail] < cut) ++at_tail;
            if (at_tail == end || holders[at_tail] != cut) visit(cut);
        });
    }

    // An arc whose load makes the ratio a whole number does not count in an extended cut.
    CMST_FN bool exempts(int cut, int load) const {
        return load_stride && rests_of(cut)[load] == 0 && this->field(cut, FIRST);
    }

    // No arc from a terminal into the node pays less than this for cuts. Of the weights, only LIGHT can be negative.
    CMST_FN T least_entry(const Problem& problem, int node) const {
        T total = 0;
        for_holders(node, [&](int cut) { total += lesser(entry[cut], T(0)); });
        for (int i = weighted ? problem.cut_weights.node_cut_starts[node] : 0;
             weighted && i < problem.cut_weights.node_cut_starts[node + 1]; ++i) {
            const int weigher = problem.cut_weights.node_cuts[i];
            total += lesser(-price[sets + loads + weigher] * T(this->weight(problem, weigher, LIGHT)), T(0));
        }
        return total;
    }

    CMST_FN T weighted_price(const Problem& problem, int tail, int head) const {
        T total = 0;
        this->for_weighers(problem, tail, head, [&](int cut, double weight) { total -= price[cut] * T(weight); });
        return total;
    }

    // Violations take three steps: `clear`, `count_arc` for each arc of the solution, and `finish`.
    CMST_FN void clear(const Team& team, double* left) const {
        team.each(this->count(), [&](int cut) { left[cut] = 0; });
    }

    CMST_FN void count_arc(const Team& team, const Problem& problem, const ChosenArc& arc, double* left) const {
        const int64 row = load_stride ? 2 * int64(arc.load) : 0;
        const T* const entering = weights + row * sets;
        const T* const leaving = entering + (load_stride ? sets : 0);
        for_entered(arc.place, [&](int cut) {
            team.add(left + cut, load_stride ? arc.share * double(entering[cut]) : arc.share);
        });
        if (load_stride)
            for (int i = crossing_starts[2 * arc.place + 1]; i < crossing_starts[2 * arc.place + 2]; ++i)
                team.add(left + crossings[i], arc.share * double(leaving[crossings[i]]));
        for (int cut = sets; cut < sets + loads; ++cut)
            if (this->counts(cut, arc.tail, arc.load)) team.add(left + cut, arc.share);
        for_arc_cuts(problem, arc.place, [&](int cut) { team.add(left + cut, arc.share); });
        this->for_weighers(problem, arc.tail, arc.head,
                           [&](int cut, double weight) { team.add(left + cut, arc.share * weight); });
    }

    CMST_FN void finish(const Team& team, double* left) const {
        team.each(this->count(), [&](int cut) { left[cut] = this->violation(cut, left[cut]); });
    }
};

}  // namespace CMST_TARGET
