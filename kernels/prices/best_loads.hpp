// Prices for a tree relaxation with cuts that depend on the load: each arc pays for its best load.
#pragma once
#include "../subproblems/branch_free.hpp"
#include "load_prices.hpp"

namespace CMST_TARGET {

// Prices an arc at the least sum of its three pieces. relaxations/tree.hpp says what each public function must do.
template <class T> struct BestLoads : LoadPrices<T> {
    using Value = T;
    using Pieces = LoadPrices<T>;
    using Pieces::layers;
    using Pieces::load_stride;
    using Pieces::size;

    T* tail_pieces;  // [node][load]
    T* head_pieces;  // [node][load]

    CMST_FN BestLoads(const Problem& problem, Arena& arena)
        : Pieces(problem, arena),
          tail_pieces(arena.table<T>(size, load_stride)),
          head_pieces(arena.table<T>(size, load_stride)) {}

    CMST_STAGE double update(const Team& team, const Problem& problem, const double* multipliers) const {
        const double cut_constant = Pieces::update(team, multipliers + size - 1);
        team.each(size, [&](int node) {
            T* const tail_row = row(tail_pieces, node);
            T* const head_row = row(head_pieces, node);
            const T potential = node ? T(multipliers[node - 1]) : T(0);
            this->node_pieces(problem, node, potential, [&](int load, T as_tail, T as_head) {
                tail_row[load] = as_tail;
                head_row[load] = as_head;
            });
        });
        const double flow_constant =
            team.sum(size - 1, [&](int i) { return double(T(multipliers[i])) * problem.loads.demands[i + 1]; });
        return cut_constant + flow_constant;
    }

    CMST_FN T listed_price(const Problem& problem, int arc) const {
        LoadRun<T> best(infinity<T>());
        for_runs(problem, arc, [&](int, const LoadRun<T>& run) CMST_LAMBDA { best.lower(run); });
        // Folding the run in halves leaves its minimum in front.
        T prices[PADDING];
        best.store(prices);
        CMST_UNROLLED for (int half = PADDING / 2; half > 0; half /= 2) {
            CMST_UNROLLED for (int i = 0; i < half; ++i) prices[i] = lesser(prices[i + half], prices[i]);
        }
        return prices[0];
    }

    CMST_FN double best_load(const Problem& problem, int arc) const {
        T best = infinity<T>();
        int chosen = 0;
        for_loads(problem, arc, [&](int load, T price) {
            chosen = choose_without_branch(price < best, load, chosen);
            best = lesser(price, best);
        });
        return chosen;
    }

    template <class F> CMST_FN void eliminate(const Problem& problem, int arc, F&& too_costly) const {
        for_loads(problem, arc, [&](int load, T price) {
            if (too_costly(price)) this->eliminate_pair(problem, arc, load);
        });
    }

    // Each load has a search of all arcs to itself, so in the functions below the search's number is the load.
    static CMST_FN int search_count(const Problem& problem) { return layer_count(problem.loads); }

    CMST_FN T tail_key(int load, int tail) const { return row(tail_pieces, tail)[load]; }

    CMST_FN T price_floor(const Problem& problem, int load, int head, T cost, T key) const {
        return this->surcharged(problem, load, cost) + key + row(head_pieces, head)[load];
    }

    CMST_FN T unlisted_price(const Problem& problem, int load, int tail, int head, T cost) const {
        const T own_piece = this->unlisted_piece(problem, tail, head, load, cost);
        return own_piece + row(tail_pieces, tail)[load] + row(head_pieces, head)[load];
    }

  private:
    CMST_FN T* row(T* table, int node) const { return table + int64(node) * load_stride; }

    // Calls visit(load, price) for each load of a listed arc, up to `load_stride`.
    template <class F> CMST_FN void for_loads(const Problem& problem, int arc, F&& visit) const {
        for_runs(problem, arc, [&](int first, const LoadRun<T>& run) CMST_LAMBDA {
            T prices[PADDING];
            run.store(prices);
            CMST_UNROLLED for (int i = 0; i < PADDING; ++i) visit(first + i, prices[i]);
        });
    }

    // Calls visit(first load, prices) for each run of a listed arc's loads.
    template <class F> CMST_FN void for_runs(const Problem& problem, int arc, F&& visit) const {
        const T* tail_row = row(tail_pieces, problem.arcs.tails[arc]);
        const T* head_row = row(head_pieces, problem.arcs.heads[arc]);
        const ArcPiece<T> piece = this->arc_piece(problem, arc);
        for (int first = 0; first < layers; first += PADDING) {
            LoadRun<T> run[1];
            piece.fill(run, first);
            run[0].add(tail_row + first);
            run[0].add(head_row + first);
            visit(first, run[0]);
        }
    }
};

}  // namespace CMST_TARGET
