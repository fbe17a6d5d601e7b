// Prices for a tree relaxation with cuts that depend on the load: each arc pays for its best load.
#pragma once
#include "load_prices.hpp"

namespace CMST_TARGET {

template <class T> struct BestLoads : LoadPrices<T> {
    using Value = T;
    using Pieces = LoadPrices<T>;
    using Pieces::layers, Pieces::load_stride, Pieces::size;
    T *as_tail, *as_head;  // [node][load]

    CMST_FN BestLoads(const Problem& problem, Arena& arena)
        : Pieces(problem, arena),
          as_tail(arena.table<T>(size, load_stride)),
          as_head(arena.table<T>(size, load_stride)) {}

    // Returns the constant term.
    CMST_STAGE double update(const Team& team, const Problem& problem, const double* multipliers) const {
        const double constant = Pieces::update(team, multipliers + size - 1);
        team.each(size, [&](int node) {
            T* __restrict__ tail_row = as_tail + int64(node) * load_stride;
            T* __restrict__ head_row = as_head + int64(node) * load_stride;
            this->node_pieces(problem, node, node ? T(multipliers[node - 1]) : T(0),
                              [&](int load, T tail, T head) { tail_row[load] = tail, head_row[load] = head; });
        });
        return constant +
               team.sum(size - 1, [&](int i) { return double(T(multipliers[i])) * problem.loads.demands[i + 1]; });
    }

    CMST_FN T listed(const Problem& problem, int arc) const {
        LoadRun<T> best(infinity<T>());
        for_runs(problem, arc, [&](int, const LoadRun<T>& run) CMST_LAMBDA { best.lower(run); });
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
            chosen += opaque(-int(price < best)) & (load - chosen);
            best = lesser(price, best);
        });
        return chosen;
    }

    template <class F> CMST_FN void eliminate(const Problem& problem, int arc, F&& too_dear) const {
        for_loads(problem, arc, [&](int load, T price) {
            if (too_dear(price)) this->kill(problem, arc, load);
        });
    }

    // For arcs that are not listed, as in flow_prices.hpp. Each load has a search of its own.
    static CMST_FN int searches(const Problem& problem) { return layer_count(problem.loads); }
    CMST_FN T tail_key(int load, int tail) const { return as_tail[int64(tail) * load_stride + load]; }
    CMST_FN T optimistic(const Problem& problem, int load, int head, T cost, T key) const {
        return this->surcharged(problem, load, cost) + key + as_head[int64(head) * load_stride + load];
    }
    CMST_FN T unlisted(const Problem& problem, int load, int tail, int head, T cost) const {
        const T own_piece = this->unlisted_piece(problem, tail, head, load, cost);
        return own_piece + tail_key(load, tail) + as_head[int64(head) * load_stride + load];
    }

  private:
    template <class F> CMST_FN void for_loads(const Problem& problem, int arc, F&& visit) const {
        for_runs(problem, arc, [&](int first, const LoadRun<T>& run) CMST_LAMBDA {
            T prices[PADDING];
            run.store(prices);
            CMST_UNROLLED for (int i = 0; i < PADDING; ++i) visit(first + i, prices[i]);
        });
    }

    template <class F> CMST_FN void for_runs(const Problem& problem, int arc, F&& visit) const {
        const T* tail = as_tail + int64(problem.arcs.tails[arc]) * load_stride;
        const T* head = as_head + int64(problem.arcs.heads[arc]) * load_stride;
        const ArcPiece<T> piece = this->arc_piece(problem, arc);
        for (int first = 0; first < layers; first += PADDING) {
            LoadRun<T> run[1];
            piece.fill(run, first);
            run->add(tail + first), run->add(head + first);
            visit(first, *run);
        }
    }
};

}  // namespace CMST_TARGET
