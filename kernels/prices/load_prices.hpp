// The price of every (arc, load) pair, in three pieces: the arc's own, the tail's and the head's.
// Loads are worked on in runs of PADDING, which a CPU holds in a few vectors.
//
// An extended cut has one term r for an arc out of its set, and a multiple of b less r for an arc into it.
// So each member counts r in its piece as a tail and -r in its piece as a head, which cancel on an arc inside the set.
// That leaves the multiple of b for an entering arc's own piece.
#pragma once
#include "arc_piece.hpp"
#include "listed_cuts.hpp"

namespace CMST_TARGET {

// Works out the three pieces from the multipliers, for BestLoads and for q-arbs.
template <class T> struct LoadPrices {
    int size;
    int layers;  // the number of loads, from 0 to the capacity
    int load_stride;
    ListedCuts<T> cuts;
    // The first two are [1 + set cut][load], led by the row of zeros that CutRows needs.
    T* entry_by_load;    // what an entering arc pays in its own piece
    T* member_by_load;   // what each member adds to its piece as a tail, and takes off as a head
    T* load_cut_prices;  // [from the root or from a terminal][load] what an arc pays for the load cuts
    T* surcharges;       // by load, the problem's in this precision

    CMST_FN LoadPrices(const Problem& problem, Arena& arena)
        : size(int(problem.size)),
          layers(layer_count(problem.loads)),
          load_stride(padded(layers)),
          cuts(problem, arena),
          entry_by_load(arena.table<T>(cuts.set_count + 1, cuts.load_stride)),
          member_by_load(arena.table<T>(cuts.set_count + 1, cuts.load_stride)),
          load_cut_prices(arena.vector<T>(2 * load_stride)),
          surcharges(arena.table<T>(problem.loads.surcharges ? 1 : 0, load_stride)) {}

    // Fills the tables that do not depend on the multipliers.
    CMST_FN void prepare(const Team& team, const Problem& problem) const {
        if (problem.loads.surcharges)
            team.each(load_stride, [&](int load) { surcharges[load] = T(problem.loads.surcharges[load]); });
        cuts.prepare(team, problem.loads);
        team.each(cuts.load_stride, [&](int load) {
            member_by_load[load] = 0;
            entry_by_load[load] = 0;
        });
    }

    // Takes the cuts' multipliers, and returns the cuts' constant term.
    CMST_STAGE double update(const Team& team, const double* multipliers) const {
        const double constant = cuts.update(team, multipliers);
        if (cuts.any_extended()) write_rows_of_cuts(team);
        team.each(2 * load_stride, [&](int i) {
            const bool from_terminal = i >= load_stride;
            const int load = from_terminal ? i - load_stride : i;
            T total = 0;
            for (int cut = cuts.first_load_cut(); cut < cuts.first_weighted_cut(); ++cut)
                if (cuts.load_cut_counts(cut, from_terminal, load)) total -= cuts.price[cut];
            load_cut_prices[i] = total;
        });
        return constant;
    }

    // Returns the lists of which number 2·arc has what the arc pays for entering set cuts.
    // They can be read only if some cut is extended.
    CMST_FN CutLists<T> entry_lists() const {
        return {entry_by_load + load_stride, load_stride, cuts.incidences, cuts.incidence_starts};
    }

    // Returns what the node's set cuts add to its piece as a tail, and take off its piece as a head.
    CMST_FN CutRows<T> member_rows(int node) const {
        return rows_of({member_by_load + load_stride, load_stride, cuts.node_cuts, cuts.node_cut_starts}, node);
    }

    // Calls store(load, the node's piece as a tail, its piece as a head) for each load below `load_stride`.
    // A load that the node's demand rules out costs inf. `potential` is the node's flow multiplier.
    template <class F> CMST_FN void node_pieces(const Problem& problem, int node, T potential, F&& store) const {
        const int min_load_in = int(problem.loads.demands[node]);
        const int max_load_out = layers - 1 - min_load_in;
        const T* for_load_cuts = load_cut_prices + (node ? load_stride : 0);
        for (int first = 0; first < layers; first += PADDING) {
            LoadRun<T> run[1] = {LoadRun<T>(0)};
            member_rows(node).add_to(run, first);
            T for_set_cuts[PADDING];
            run[0].store(for_set_cuts);
            CMST_UNROLLED for (int i = 0; i < PADDING; ++i) {
                const int load = first + i;
                const T piece = for_set_cuts[i] + potential * T(load);
                const T as_tail = load <= max_load_out ? piece + for_load_cuts[load] : infinity<T>();
                const T as_head = min_load_in <= load ? -piece : infinity<T>();
                store(load, as_tail, as_head);
            }
        }
    }

    // Tells whether any `plain_piece` depends on the multipliers.
    CMST_FN bool plain_pieces_vary() const {
        return cuts.weighted_count || cuts.arc_cut_count || (cuts.set_count && !cuts.any_extended());
    }

    // Returns the part of a listed arc's own piece that does not depend on the load.
    // That is all of it if there are no extended cuts, surcharges or eliminated pairs.
    CMST_FN T plain_piece(const Problem& problem, int arc) const {
        const T cost = T(problem.arcs.costs[arc]);
        T price = cost + cuts.weighted_price(problem, problem.arcs.tails[arc], problem.arcs.heads[arc]);
        cuts.for_arc_cuts(problem, arc, [&](int cut) { price -= cuts.price[cut]; });
        if (!cuts.any_extended()) cuts.for_entered(arc, [&](int cut) { price += cuts.entry_price[cut]; });
        return price;
    }

    // Returns a listed arc's own piece, for all loads.
    CMST_FN ArcPiece<T> arc_piece(const Problem& problem, int arc) const {
        return arc_piece(problem, arc, plain_piece(problem, arc));
    }

    // Does the same for a caller that has kept the arc's `plain_piece`.
    CMST_FN ArcPiece<T> arc_piece(const Problem& problem, int arc, T plain) const {
        ArcPiece<T> piece;
        piece.plain = plain;
        piece.live = problem.arcs.live ? live_bits(problem, arc) : nullptr;
        piece.entered = rows_of(entry_lists(), 2 * arc);
        piece.cost = T(problem.arcs.costs[arc]);
        piece.surcharges = problem.loads.surcharges ? surcharges : nullptr;
        return piece;
    }

    // Returns what an arc of this cost pays for carrying the load, before any multiplier.
    CMST_FN T surcharged(const Problem& problem, int load, T cost) const {
        return problem.loads.surcharges ? cost + surcharges[load] * cost : cost;
    }

    // Returns a lower bound on the own piece of an arc that a search of all arcs has met.
    CMST_FN T unlisted_piece(const Problem& problem, int tail, int head, int load, T cost) const {
        if (cuts.leaves_to_list(problem, tail, head)) return infinity<T>();
        T price = surcharged(problem, load, cost) + cuts.weighted_price(problem, tail, head);
        cuts.for_entered(tail, head, [&](int cut) { price += cuts.entry_price_at(cut, load); });
        return price;
    }

    // Clears the live bit of an (arc, load) pair. Only one thread at a time may do so for an arc.
    CMST_FN void eliminate_pair(const Problem& problem, int arc, int load) const {
        live_bits(problem, arc)[load >> 6] &= ~(Bits(1) << (load & 63));
    }

  private:
    CMST_FN Bits* live_bits(const Problem& problem, int arc) const {
        return problem.arcs.live + int64(arc) * words_for(layers);
    }

    // Writes each set cut's rows of `entry_by_load` and `member_by_load`.
    CMST_FN void write_rows_of_cuts(const Team& team) const {
        const LoadPrices self = *this;  // a local copy can stay in registers
        team.grid<T>(cuts.set_count, load_stride, [&](int cut, auto at) CMST_LAMBDA {
            const int64 row = int64(cut + 1) * self.load_stride;
            at.store(self.entry_by_load + row, at.load(self.cuts.entries_of(cut)) * self.cuts.entry_price[cut]);
            at.store(self.member_by_load + row, at.load(self.cuts.leaving_terms_of(cut)) * -self.cuts.price[cut]);
        });
    }

    // Returns one list's rows, of which there are none unless some cut is extended.
    CMST_FN CutRows<T> rows_of(const CutLists<T>& lists, int list) const {
        if (!cuts.any_extended()) return {lists.table, 0, nullptr, nullptr};
        return lists.rows(list);
    }
};

}  // namespace CMST_TARGET
