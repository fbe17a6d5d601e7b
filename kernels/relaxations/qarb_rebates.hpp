// What a q-arb's weightless terminals earn outside its branches.
//
// The branches have no arc with the load 0, and no relay at a negative price. A tree enters each terminal once. So it
// earns by those at most the terminal's *rebate*: the least price of any such arc into it, or 0 if that is less.
#pragma once
#include "../prices/all_arcs.hpp"
#include "../prices/load_prices.hpp"
#include "chosen_arc.hpp"
#include "qarb_relays.hpp"

namespace CMST_TARGET {

// Finds each terminal's rebate, and the arc that gives it.
// It takes no memory, and must not be used, unless the problem has weightless terminals.
template <class T> struct Rebates {
    int size;
    T* price;  // by node, at most 0

    CMST_FN Rebates(const Problem& problem, Arena& arena)
        : size(problem.loads.weightless_count ? int(problem.size) : 0),
          price(arena.table<T>(size, 1)),
          pairs(arena.table<Pair>(size, 1)) {}

    CMST_FN void clear(const Team& team) const {
        team.each(size, [&](int node) { price[node] = 0; });
    }

    // Lowers the rebates by the listed arcs at one load.
    CMST_STAGE void take_listed(const Team& team, const Problem& problem, const Relays<T>& relays,
                                const QarbRows<T>& rows) const {
        const ArcList& arcs = problem.arcs;
        relays.each(team, [&](int head) {
            for (int index = arcs.head_starts[head]; index < arcs.head_starts[head + 1]; ++index) {
                const int arc = arcs.by_head[index];
                const int tail = arcs.tails[arc];
                if (!may_give_rebate(problem, tail, rows.load)) continue;
                const T offered = rows.price(tail, head, rows.arc_pieces[arc]);
                if (offered < price[head]) {
                    price[head] = offered;
                    pairs[head] = {arc, rows.load};
                }
            }
        });
    }

    // Does the same by searching all arcs. For each rebate that this lowers, it writes the arc's tail to `tails`.
    CMST_STAGE void take_unlisted(const Team& team, const EvaluationTask& task, const AllArcs& all_arcs,
                                  const LoadPrices<T>& prices, const QarbRows<T>& rows, int* tails) const {
        const int load = rows.load;
        const auto key_of = [&](int tail) {
            return may_give_rebate(task, tail, load) ? rows.tail_pieces[tail] : infinity<T>();
        };
        all_arcs.set_keys(team, task.space, key_of);
        team.each(size - 1, [&](int slot) {
            const int head = AllArcs::node_at(task.space, slot);
            if (!is_weightless(task.loads, head)) return;
            const T least_at_head = rows.at_head(head) + prices.cuts.min_entry_price(task, head, load);
            const auto promising = [&](double cost, double key) {
                return prices.surcharged(task, load, cost) + key + least_at_head < price[head];
            };
            const auto try_arc = [&](int tail, double cost) {
                const T offered = rows.price(tail, head, prices.unlisted_piece(task, tail, head, load, cost));
                if (offered < price[head]) {
                    price[head] = offered;
                    tails[head] = tail;
                }
            };
            all_arcs.search_into(task.space, slot, promising, try_arc);
        });
    }

    CMST_FN double total(const Team& team) const {
        return team.sum(size, [&](int node) { return double(price[node]); });
    }

    // Calls visit(ChosenArc) for the listed arc that gives the node its rebate, if it has one.
    template <class F> CMST_FN void for_arc_into(const Problem& problem, int node, F& visit) const {
        if (!(price[node] < 0)) return;
        const Pair pair = pairs[node];
        visit(ChosenArc{problem.arcs.tails[pair.arc], node, pair.arc, double(pair.load), /*share=*/1});
    }

  private:
    struct Pair {
        int arc;
        int load;
    };

    Pair* pairs;  // by node

    // Takes the tail and the load of an arc into a weightless terminal.
    static CMST_FN bool may_give_rebate(const Problem& problem, int tail, int load) {
        return load == 0 || is_weightless(problem.loads, tail);
    }
};

}  // namespace CMST_TARGET
