// The price of every (arc, load) pair, in three pieces: the arc's own, the tail's and the head's.
// Loads are worked on in runs of PADDING, which a CPU holds in a few vectors.
#pragma once
#include "listed_cuts.hpp"

namespace CMST_TARGET {

template <class T> struct LoadPrices {
    int size, layers, load_stride;
    ListedCuts<T> cuts;
    T* entry_by_load;   // [set cut][load] what an entering arc pays in its own piece
    T* member_by_load;  // [set cut][load] what each member adds to its piece as a tail, and takes off as a head
    T* by_load;         // [root or not][load] from the load cuts

    CMST_FN LoadPrices(const Problem& problem, Arena& arena)
        : size(int(problem.size)),
          layers(int(problem.capacity) + 1),
          load_stride(padded(layers)),
          cuts(problem, arena),
          entry_by_load(arena.table<T>(cuts.sets, cuts.load_stride)),
          member_by_load(arena.table<T>(cuts.sets, cuts.load_stride)),
          by_load(arena.vector<T>(2 * load_stride)) {}

    CMST_FN bool extended() const { return cuts.load_stride; }

    // Returns the cuts' constant term.
    CMST_STAGE double update(const Team& team, const double* multipliers) const {
        const double constant = cuts.update(team, multipliers);
        if (extended())
            team.each(cuts.sets, [&](int cut) {
                const T* __restrict__ rests = cuts.rests_of(cut);
                T* __restrict__ entering = entry_by_load + int64(cut) * load_stride;
                T* __restrict__ member = member_by_load + int64(cut) * load_stride;
                const T entry = cuts.entry[cut], whole = cuts.field(cut, FIRST) ? T(0) : entry, price = cuts.price[cut];
                for (int load = 0, end = load_stride; load < end; ++load) {
                    entering[load] = rests[load] == 0 ? whole : entry;
                    member[load] = -price * rests[load];
                }
            });
        team.each(2 * load_stride, [&](int i) {
            const bool inner = i >= load_stride;
            T total = 0;
            for (int cut = cuts.sets; cut < cuts.sets + cuts.loads; ++cut)
                if (cuts.counts(cut, inner, i - inner * load_stride)) total -= cuts.price[cut];
            by_load[i] = total;
        });
        return constant;
    }

    // Calls store(load, tail's piece, head's piece) for each load. A load that the node rules out costs inf.
    template <class F> CMST_FN void node_pieces(const Problem& problem, int node, T flow_price, F&& store) const {
        const int least = int(problem.demands[node]), most = layers - 1 - least;
        const T* counted = by_load + (node ? load_stride : 0);
        for (int first = 0; first < layers; first += PADDING) {
            LoadRun<T> run(0);
            if (extended())
                cuts.for_holders(
                    node, [&](int cut) CMST_LAMBDA { run.add(member_by_load + int64(cut) * load_stride + first); });
            T sums[PADDING];
            run.store(sums);
            CMST_UNROLLED for (int i = 0; i < PADDING; ++i) {
                const int load = first + i;
                const T piece = sums[i] + flow_price * T(load);
                store(load, load <= most ? piece + counted[load] : infinity<T>(),
                      least <= load ? -piece : infinity<T>());
            }
        }
    }

    // The arc's own piece where it does not depend on the load: with no extended cuts, and all pairs live.
    CMST_FN T plain_piece(const Problem& problem, int arc) const {
        T price = T(problem.arc_costs[arc]) + cuts.weighted_price(problem, problem.tails[arc], problem.heads[arc]);
        if (!extended()) cuts.for_entered(arc, [&](int cut) { price += cuts.entry[cut]; });
        return price;
    }

    // Calls visit(first load, run) with the arc's own piece, which is inf for a dead pair.
    template <class F> CMST_FN void arc_pieces(const Problem& problem, int arc, F&& visit) const {
        const T plain = plain_piece(problem, arc);
        for (int first = 0; first < layers; first += PADDING) {
            const Bits word = problem.live ? live_of(problem, arc)[first >> 6] : ~Bits(0);
            const Bits live = word >> (first & 63) & ((1u << PADDING) - 1);
            LoadRun<T> run(plain);
            if (extended() && live)
                cuts.for_entered(
                    arc, [&](int cut) CMST_LAMBDA { run.add(entry_by_load + int64(cut) * load_stride + first); });
            if (problem.live) run.keep(live);
            visit(first, run);
        }
    }

    CMST_FN T unlisted_piece(const Problem& problem, int tail, int head, int load, T cost) const {
        cost += cuts.weighted_price(problem, tail, head);
        cuts.for_entered(tail, head, [&](int cut) { cost += cuts.exempts(cut, load) ? T(0) : cuts.entry[cut]; });
        return cost;
    }

    CMST_FN Bits* live_of(const Problem& problem, int arc) const {
        return problem.live + int64(arc) * words_for(layers);
    }
    CMST_FN void kill(const Problem& problem, int arc, int load) const {
        live_of(problem, arc)[load >> 6] &= ~(Bits(1) << (load & 63));
    }
};

}  // namespace CMST_TARGET
