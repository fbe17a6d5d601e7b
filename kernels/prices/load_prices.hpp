// The price of every (arc, load) pair, in three pieces: the arc's own, the tail's and the head's.
// Loads are worked on in runs of PADDING, which a CPU holds in a few vectors.
#pragma once
#include "listed_cuts.hpp"

namespace CMST_TARGET {

// Some cuts' rows of a table by set cut and load, which has a row of zeros before the first.
template <class T> struct CutRows {
    const T* table;
    int step;
    const int *first_cut, *end;

    // To consecutive runs. In fours, as each addition has to wait for the one before.
    template <int RUNS> CMST_FN void add_to(LoadRun<T> (&runs)[RUNS], int first_load) const {
        const auto add = [&](int a, int b, int c, int d) CMST_LAMBDA {
            CMST_UNROLLED for (int run = 0; run < RUNS; ++run) {
                const T* const rows = table + first_load + run * PADDING;
                runs[run].add(rows + a * int64(step), rows + b * int64(step), rows + c * int64(step),
                              rows + d * int64(step));
            }
        };
        const int* cut = first_cut;
        if (cut == end) return;
        CMST_ROLLED for (; end - cut > 4; cut += 4) add(cut[0], cut[1], cut[2], cut[3]);
        const int last = int(end - cut) - 1;
        const auto or_none = [&](int i) { return cut[lesser(i, last)] | opaque(-int(i > last)); };
        add(cut[0], or_none(1), or_none(2), or_none(3));
    }
};

// An arc's own piece, which is inf for a dead pair.
template <class T> struct ArcPiece {
    T plain;
    const Bits* live;  // or null for all loads
    CutRows<T> entered;
    T cost;
    const T* surcharges;  // or null

    // The first load is a multiple of all that the runs hold.
    template <int RUNS> CMST_FN void fill(LoadRun<T> (&runs)[RUNS], int first) const {
        const Bits alive = (live ? live[first >> 6] : ~Bits(0)) >> (first & 63) & ((Bits(1) << RUNS * PADDING) - 1);
        CMST_UNROLLED for (int run = 0; run < RUNS; ++run) runs[run] = LoadRun<T>(plain);
        CMST_UNROLLED for (int run = 0; run < RUNS; ++run) {
            if (surcharges) runs[run].add_times(surcharges + first + run * PADDING, cost);
        }
        if (alive) entered.add_to(runs, first);
        CMST_UNROLLED for (int run = 0; run < RUNS; ++run) {
            if (live) runs[run].keep(alive >> run * PADDING);
        }
    }
};

template <class T> struct LoadPrices {
    int size, layers, load_stride;
    ListedCuts<T> cuts;
    // The first two are tables of CutRows.
    T* entry_by_load;   // what an entering arc pays in its own piece
    T* member_by_load;  // what each member adds to its piece as a tail, and takes off as a head
    T* by_load;         // [root or not][load] from the load cuts
    T* surcharges;

    CMST_FN LoadPrices(const Problem& problem, Arena& arena)
        : size(int(problem.size)),
          layers(layer_count(problem.loads)),
          load_stride(padded(layers)),
          cuts(problem, arena),
          entry_by_load(arena.table<T>(cuts.sets + 1, cuts.load_stride)),
          member_by_load(arena.table<T>(cuts.sets + 1, cuts.load_stride)),
          by_load(arena.vector<T>(2 * load_stride)),
          surcharges(arena.table<T>(problem.loads.surcharges ? 1 : 0, load_stride)) {}

    CMST_FN bool extended() const { return cuts.load_stride; }

    CMST_FN void prepare(const Team& team, const Problem& problem) const {
        if (problem.loads.surcharges)
            team.each(load_stride, [&](int load) { surcharges[load] = T(problem.loads.surcharges[load]); });
        cuts.prepare(team);
        team.each(cuts.load_stride, [&](int load) { entry_by_load[load] = member_by_load[load] = 0; });
    }

    // Returns the cuts' constant term.
    CMST_STAGE double update(const Team& team, const double* multipliers) const {
        const double constant = cuts.update(team, multipliers);
        if (extended())
            team.each(cuts.sets, [&](int cut) {
                T* __restrict__ entering = entry_by_load + int64(cut + 1) * load_stride;
                T* __restrict__ member = member_by_load + int64(cut + 1) * load_stride;
                const T* __restrict__ rests = cuts.rests_of(cut);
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
        const int least = int(problem.loads.demands[node]), most = layers - 1 - least;
        const CutRows<T> held = rows_of(member_by_load, cuts.holders, cuts.holder_starts, node);
        const T* counted = by_load + (node ? load_stride : 0);
        for (int first = 0; first < layers; first += PADDING) {
            LoadRun<T> run[1] = {LoadRun<T>(0)};
            held.add_to(run, first);
            T sums[PADDING];
            run->store(sums);
            CMST_UNROLLED for (int i = 0; i < PADDING; ++i) {
                const int load = first + i;
                const T piece = sums[i] + flow_price * T(load);
                store(load, load <= most ? piece + counted[load] : infinity<T>(),
                      least <= load ? -piece : infinity<T>());
            }
        }
    }

    // The arc's own piece where it does not depend on the load: with no extended cuts or surcharges, and all pairs
    // live.
    CMST_FN T plain_piece(const Problem& problem, int arc) const {
        T price =
            T(problem.arcs.costs[arc]) + cuts.weighted_price(problem, problem.arcs.tails[arc], problem.arcs.heads[arc]);
        cuts.for_arc_cuts(problem, arc, [&](int cut) { price -= cuts.price[cut]; });
        if (!extended()) cuts.for_entered(arc, [&](int cut) { price += cuts.entry[cut]; });
        return price;
    }

    CMST_FN ArcPiece<T> arc_piece(const Problem& problem, int arc) const {
        return {plain_piece(problem, arc), problem.arcs.live ? live_of(problem, arc) : nullptr,
                rows_of(entry_by_load, cuts.crossings, cuts.crossing_starts, 2 * arc), T(problem.arcs.costs[arc]),
                problem.loads.surcharges ? surcharges : nullptr};
    }

    // What an arc of this cost pays for carrying the load, before any multiplier.
    CMST_FN T surcharged(const Problem& problem, int load, T cost) const {
        return problem.loads.surcharges ? cost + surcharges[load] * cost : cost;
    }

    // At most the own piece of an arc that a search of all arcs has met. Only a listed arc knows its arc cuts, which
    // never lower a price. So it is left to the list, and any other goes without them until it is listed too.
    CMST_FN T unlisted_piece(const Problem& problem, int tail, int head, int load, T cost) const {
        if (cuts.on_arcs && is_listed(problem.arcs, tail, head)) return infinity<T>();
        T price = surcharged(problem, load, cost) + cuts.weighted_price(problem, tail, head);
        cuts.for_entered(tail, head, [&](int cut) { price += cuts.exempts(cut, load) ? T(0) : cuts.entry[cut]; });
        return price;
    }

    CMST_FN Bits* live_of(const Problem& problem, int arc) const {
        return problem.arcs.live + int64(arc) * words_for(layers);
    }
    CMST_FN void kill(const Problem& problem, int arc, int load) const {
        live_of(problem, arc)[load >> 6] &= ~(Bits(1) << (load & 63));
    }

  private:
    static CMST_FN bool is_listed(const ArcList& arcs, int tail, int head) {
        const int* const heads = arcs.heads + arcs.tail_starts[tail];
        const int count = arcs.tail_starts[tail + 1] - arcs.tail_starts[tail];
        const int index = first_not(count, [&](int i) { return heads[i] < head; });
        return index < count && heads[index] == head;
    }

    // None unless some cut is extended.
    CMST_FN CutRows<T> rows_of(const T* table, const int* lists, const int* starts, int list) const {
        if (!extended()) return {table, 0, nullptr, nullptr};
        return {table + load_stride, load_stride, lists + starts[list], lists + starts[list + 1]};
    }
};

}  // namespace CMST_TARGET
