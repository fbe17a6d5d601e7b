// Cuts on an arc list. Each arc comes with the set cuts that it enters and the extended ones that it leaves.
#pragma once
#include "../cuts/cut_access.hpp"
#include "../cuts/extended_terms.hpp"
#include "../relaxations/chosen_arc.hpp"
#include "cut_records.hpp"

namespace CMST_TARGET {

// Finds the cuts that count an arc, and measures how a solution on an arc list violates them.
template <class T> struct ListedCuts : CutRecords<T> {
    using Records = CutRecords<T>;
    using Records::price;
    using Records::set_count;
    using Records::weighted_count;

    int load_stride;  // of the tables by set cut and load, or 0 if no cut is extended
    // These four are the problem's CutIndex. List 2·arc of the incidences has the set cuts that the arc enters, and
    // the next list the extended ones that it leaves.
    const int* node_cut_starts;
    const int* node_cuts;
    const int* incidence_starts;
    const int* incidences;
    T* entry_price;   // by set cut: what an entering arc pays, before the part that its load decides
    T* entries;       // [set cut][load] how many times an entering arc pays that
    T* leaving;       // [set cut][load] a leaving arc's term
    T* coefficients;  // [load][entering or leaving][set cut] in the left side; laid out for counting one arc

    CMST_FN ListedCuts(const Problem& problem, Arena& arena)
        : Records(problem, arena),
          load_stride(problem.cuts.extended_count ? padded(layer_count(problem.loads)) : 0),
          node_cut_starts(problem.cut_index.node_cut_starts),
          node_cuts(problem.cut_index.node_cuts),
          incidence_starts(problem.cut_index.incidence_starts),
          incidences(problem.cut_index.incidences),
          entry_price(arena.vector<T>(set_count)),
          entries(arena.table<T>(set_count, load_stride)),
          leaving(arena.table<T>(set_count, load_stride)),
          coefficients(arena.table<T>(2 * load_stride, set_count)) {}

    CMST_FN bool any_extended() const { return load_stride != 0; }
    CMST_FN const T* entries_of(int cut) const { return entries + int64(cut) * load_stride; }
    CMST_FN const T* leaving_terms_of(int cut) const { return leaving + int64(cut) * load_stride; }

    // Fills the tables by load, which are empty unless some cut is extended.
    CMST_FN void prepare(const Team& team, const LoadGrid& loads) const {
        if (!any_extended()) return;
        const int capacity = int(loads.capacity);
        team.each(set_count, [&](int cut) {
            const int a = int(this->field(cut, FIRST));
            const int b = int(this->field(cut, SECOND));
            for_extended_terms(a, b, load_stride, capacity, is_coarse(loads),
                               [&](int load, ExtendedTerms terms) CMST_LAMBDA {
                                   const int64 cell = int64(cut) * load_stride + load;
                                   const int both = terms.entering + terms.leaving;
                                   entries[cell] = T(int(both >= b) + int(both >= 2 * b) + int(both >= 3 * b));
                                   leaving[cell] = T(terms.leaving);
                                   coefficients[int64(2 * load) * set_count + cut] = T(terms.entering);
                                   coefficients[int64(2 * load + 1) * set_count + cut] = T(terms.leaving);
                               });
        });
    }

    // Takes the cuts' multipliers, and returns the cuts' constant term.
    CMST_FN double update(const Team& team, const double* multipliers) const {
        const double constant = this->set_multipliers(team, multipliers);
        if (set_count)
            team.each(set_count, [&](int cut) { entry_price[cut] = -price[cut] * T(this->field(cut, SECOND)); });
        return constant;
    }

    // Calls visit(cut) for each set cut that holds the node.
    template <class F> CMST_FN void for_set_cuts_of(int node, F&& visit) const {
        if (!set_count) return;
        for (int i = node_cut_starts[node]; i < node_cut_starts[node + 1]; ++i) visit(node_cuts[i]);
    }

    // Calls visit(cut) for each set cut that a listed arc enters.
    template <class F> CMST_FN void for_entered(int arc, F&& visit) const {
        if (!set_count) return;
        for (int i = incidence_starts[2 * arc]; i < incidence_starts[2 * arc + 1]; ++i) visit(incidences[i]);
    }

    // Calls visit(cut) for each set cut that holds the head but not the tail. The arc need not be listed.
    template <class F> CMST_FN void for_entered(int tail, int head, F&& visit) const {
        if (!set_count) return;
        // Both nodes' lists of cuts are sorted.
        int at_tail = node_cut_starts[tail];
        const int end = node_cut_starts[tail + 1];
        for_set_cuts_of(head, [&](int cut) {
            while (at_tail < end && node_cuts[at_tail] < cut) ++at_tail;
            const bool holds_tail = at_tail != end && node_cuts[at_tail] == cut;
            if (!holds_tail) visit(cut);
        });
    }

    // Calls visit(cut) for each arc cut that counts a listed arc.
    template <class F> CMST_FN void for_arc_cuts(const Problem& problem, int arc, F&& visit) const {
        if (!this->arc_cut_count) return;
        for (int i = problem.arc_cuts.starts[arc]; i < problem.arc_cuts.starts[arc + 1]; ++i)
            visit(this->first_arc_cut() + problem.arc_cuts.cuts[i]);
    }

    // Tells whether a search of all arcs must pass over this one. Only a listed arc knows its arc cuts, which never
    // lower a price. So where there are any, a listed arc is left to the list, and any other goes without them until it
    // is listed too.
    CMST_FN bool leaves_to_list(const Problem& problem, int tail, int head) const {
        if (!this->arc_cut_count) return false;
        const ArcList& arcs = problem.arcs;
        const int* const heads = arcs.heads + arcs.tail_starts[tail];
        const int count = arcs.tail_starts[tail + 1] - arcs.tail_starts[tail];
        const int index = first_not(count, [&](int i) { return heads[i] < head; });
        return index < count && heads[index] == head;
    }

    // Returns what an arc with this load pays in its own piece for entering a set cut.
    CMST_FN T entry_price_at(int cut, int load) const {
        return any_extended() ? entries_of(cut)[load] * entry_price[cut] : entry_price[cut];
    }

    // Returns a lower bound on that for all loads.
    CMST_FN T min_entry_price_of(const Problem& problem, int cut) const {
        const int a = int(this->field(cut, FIRST));
        const int b = int(this->field(cut, SECOND));
        const T times_most = T(max_entries(a, b, is_coarse(problem.loads))) * entry_price[cut];
        return lesser(times_most, T(0));
    }

    // Returns a lower bound, at most 0, on what an arc from a terminal into the node pays for entering set cuts and
    // for weighted cuts. It holds for every load, unless those are coarse.
    CMST_FN T min_entry_price(const Problem& problem, int node) const {
        return min_price_into(problem, node, [&](int cut) { return entry_price[cut]; });
    }

    // Does the same for one load, which may be coarse.
    CMST_FN T min_entry_price(const Problem& problem, int node, int load) const {
        return min_price_into(problem, node, [&](int cut) { return entry_price_at(cut, load); });
    }

    // Returns what an arc pays for the weighted cuts.
    CMST_FN T weighted_price(const Problem& problem, int tail, int head) const {
        T total = 0;
        this->for_weighted_cuts(problem, tail, head, [&](int cut, double weight) { total -= price[cut] * T(weight); });
        return total;
    }

    // Finding the violations takes three steps on one array, by cut. The first sets the left sides to 0.
    CMST_FN void clear_left_sides(const Team& team, double* left_sides) const {
        team.each(this->count(), [&](int cut) { left_sides[cut] = 0; });
    }

    // The second step adds an arc of the solution to the left sides. Call it for each arc, inside a team operation.
    CMST_FN void count_arc(const Team& team, const Problem& problem, const ChosenArc& arc, double* left_sides) const {
        count_in_set_cuts(team, arc, left_sides);
        for (int cut = this->first_load_cut(); cut < this->first_weighted_cut(); ++cut)
            if (this->load_cut_counts(cut, arc.tail != 0, arc.load)) team.add(left_sides + cut, arc.share);
        for_arc_cuts(problem, arc.index, [&](int cut) { team.add(left_sides + cut, arc.share); });
        const auto add_weight = [&](int cut, double weight) { team.add(left_sides + cut, arc.share * weight); };
        this->for_weighted_cuts(problem, arc.tail, arc.head, add_weight);
    }

    // The third step replaces each left side by its cut's violation.
    CMST_FN void turn_into_violations(const Team& team, double* left_sides) const {
        team.each(this->count(), [&](int cut) { left_sides[cut] = this->violation(cut, left_sides[cut]); });
    }

  private:
    // Does the work of `min_entry_price`. Of the weights, only LIGHT can be negative.
    template <class F> CMST_FN T min_price_into(const Problem& problem, int node, F&& price_of_entering) const {
        T total = 0;
        for_set_cuts_of(node, [&](int cut) {
            // Only feeders enter the set of all terminals. Its price can be as large as theirs, and would let a search
            // rule out no arc.
            const bool holds_every_terminal = cut_size(problem.cuts, cut) == problem.size - 1;
            if (!holds_every_terminal) total += lesser(price_of_entering(cut), T(0));
        });
        if (!weighted_count) return total;
        const CutWeights& weights = problem.cut_weights;
        CMST_ROLLED for (int i = weights.node_cut_starts[node]; i < weights.node_cut_starts[node + 1]; ++i) {
            const int index = weights.node_cuts[i];
            const T light_weight = T(this->weight(problem, index, LIGHT));
            const T light_price = -price[this->first_weighted_cut() + index] * light_weight;
            total += lesser(light_price, T(0));
        }
        return total;
    }

    // With no extended cut there is no table of coefficients, and each entering arc counts once.
    CMST_FN void count_in_set_cuts(const Team& team, const ChosenArc& arc, double* left_sides) const {
        if (!any_extended()) {
            for_entered(arc.index, [&](int cut) { team.add(left_sides + cut, arc.share); });
            return;
        }
        const T* const entering = coefficients + 2 * int64(arc.load) * set_count;
        const T* const left = entering + set_count;
        const int first_left = incidence_starts[2 * arc.index + 1];
        const int end = incidence_starts[2 * arc.index + 2];
        CMST_ROLLED for (int first = incidence_starts[2 * arc.index]; first < end; first += READ_AHEAD) {
            int cuts[READ_AHEAD];
            T counted[READ_AHEAD];
            CMST_UNROLLED for (int k = 0; k < READ_AHEAD; ++k) {
                const int i = lesser(first + k, end - 1);
                cuts[k] = incidences[i];
                counted[k] = (i < first_left ? entering : left)[cuts[k]];
            }
            CMST_UNROLLED for (int k = 0; k < READ_AHEAD; ++k) {
                if (first + k < end) team.add(left_sides + cuts[k], arc.share * double(counted[k]));
            }
        }
    }
};

}  // namespace CMST_TARGET
