// The price of every (arc, load) pair, kept in pieces so that no n × n × C table is ever built:
//   arc(head, load)[tail] + by_tail[load][tail] - by_node[head][load].
#pragma once
#include "cuts.hpp"

namespace CMST_TARGET {

template <class T> struct LoadPrices {
    enum Usage { UNUSED, ALL_PAY, SOME_EXEMPT };

    int size, stride, layers, load_stride;
    Cuts<T> cuts;
    const Bits* live;
    Bits* whole;          // [load] the set cuts whose ratio makes it a whole number
    Bits* exempt;         // [load][head] those of them that a live pair enters: it pays them nothing
    Bits* live_arcs;      // [head] the tails that are live at some load
    unsigned char* used;  // [load][head] a Usage
    T* by_load;           // [root or not][load] from the load cuts
    T *base, *by_cut, *by_node, *by_tail;

    CMST_FN LoadPrices(const Problem& problem, Arena& arena)
        : size(int(problem.size)),
          stride(padded(size)),
          layers(int(problem.capacity) + 1),
          load_stride(padded(layers)),
          cuts(problem, arena),
          live(problem.live),
          whole(arena.table<Bits>(layers, cuts.set_words)),
          exempt(arena.table<Bits>(layers * size, cuts.set_words)),
          live_arcs(arena.table<Bits>(size, words_for(size))),
          used(arena.table<unsigned char>(layers, size)),
          by_load(arena.vector<T>(2 * layers)),
          base(arena.table<T>(size, stride)),
          by_cut(arena.table<T>(cuts.sets, load_stride)),
          by_node(arena.table<T>(size, load_stride)),
          by_tail(arena.table<T>(layers, stride)) {}

    CMST_FN int64 live_offset(int head, int load) const { return (int64(load) * size + head) * words_for(size); }
    CMST_FN bool is_used(int head, int load) const { return used[load * size + head]; }
    CMST_FN T head_price(int head, int load) const { return -by_node[head * load_stride + load]; }
    CMST_FN const T* tail_prices(int load) const { return by_tail + load * stride; }

    CMST_STAGE void prepare(const Team& team, const Problem& problem) const {
        team.each(size * words_for(size), [&](int word) {
            Bits any = 0;
            for (int load = 0; load < layers; ++load) any |= live[live_offset(0, load) + word];
            live_arcs[word] = any;
        });
        cuts.prepare(team, problem, live_arcs);
        team.each(layers * cuts.set_words, [&](int i) {
            const int load = i / cuts.set_words;
            whole[i] = cuts.sets_where(i % cuts.set_words, [&](int cut) {
                return cuts.field(cut, FIRST) && load % int(cuts.field(cut, SECOND)) == 0;
            });
        });
        team.each(layers * size, [&](int row) {
            const Bits* tails = live + int64(row) * words_for(size);
            Bits any = 0, any_exempt = 0;
            for (int word = 0; word < words_for(size); ++word) any |= tails[word];
            for (int word = 0; any && word < cuts.set_words; ++word) {
                const Bits candidates =
                    cuts.entered[row % size * cuts.set_words + word] & whole[row / size * cuts.set_words + word];
                any_exempt |= exempt[int64(row) * cuts.set_words + word] = cuts.entered_from(tails, word, candidates);
            }
            used[row] = any_exempt ? SOME_EXEMPT : any ? ALL_PAY : UNUSED;
        });
    }

    // node_price(node, loads) is the relaxation's own part of by_node. Returns the cuts' constant.
    template <class F>
    CMST_STAGE double update(const Team& team, const Problem& problem, const double* multipliers, F node_price) const {
        const LoadPrices self = *this;
        const double constant = cuts.set_multipliers(team, multipliers);
        const T* costs = static_cast<const T*>(problem.costs);
        team.grid<T>(size, stride, [&](int head, auto at) CMST_LAMBDA {
            at.store(self.base + head * self.stride,
                     self.cuts.add_arc_prices(at, head, at.load(costs + head * self.stride)));
        });
        team.grid<T>(cuts.sets, load_stride, [&](int cut, auto at) CMST_LAMBDA {
            const auto rest = Cuts<T>::residue(at.index() * self.cuts.numerator[cut],
                                               at.fill(self.cuts.denominator[cut]), at.fill(self.cuts.inverse[cut]));
            at.store(self.by_cut + cut * self.load_stride, rest * self.cuts.price[cut]);
        });
        team.grid<T>(size, load_stride, [&](int node, auto at) CMST_LAMBDA {
            auto total = node_price(node, at.index());
            self.cuts.for_sets(self.cuts.containing, node, [&](int cut) CMST_LAMBDA {
                total = total - at.load(self.by_cut + cut * self.load_stride);
            });
            at.store(self.by_node + node * self.load_stride, total);
        });
        team.each(2 * layers, [&](int i) {
            T total = 0;
            for (int cut = cuts.sets; cut < cuts.sets + cuts.loads; ++cut)
                if (cuts.counts(cut, i / layers, i % layers)) total -= cuts.price[cut];
            by_load[i] = total;
        });
        team.columns(by_node, load_stride, size, layers, false, [&](int load, auto at, auto own) CMST_LAMBDA {
            const auto counted =
                choose(at.index() == T(0), at.fill(self.by_load[load]), at.fill(self.by_load[self.layers + load]));
            at.store(self.by_tail + load * self.stride, own + counted);
        });
        return constant;
    }

    // Dead pairs are not masked here: see is_live.
    template <class At> CMST_FN auto arc(At at, int head, int load) const {
        auto cost = at.load(base + head * stride);
        if (used[load * size + head] == SOME_EXEMPT)
            cuts.for_sets(exempt, load * size + head, [&](int cut) CMST_LAMBDA {
                cost = add_where(at.test(cuts.outsiders(cut)), cost, at.fill(-cuts.entering_price[cut]));
            });
        return cost;
    }

    template <class At> CMST_FN auto is_live(At at, int head, int load) const {
        return at.test(live + live_offset(head, load));
    }
};

}  // namespace CMST_TARGET
