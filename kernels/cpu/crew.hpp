// The team of the kernels on arc lists: one thread, or several that share a large problem as a GPU's block does.
// cuda/team.hpp documents the operations. No result depends on the number of threads.
#pragma once
#include "dispatch.hpp"
#include "solo.hpp"

namespace CMST_TARGET {

struct Crew {
    int rank, size;
    Barrier* barrier;

    explicit Crew(const Seat& seat) : rank(seat.rank), size(seat.size), barrier(seat.barrier) {}

    template <class F> CMST_FN void once(F&& body) const {
        sync();
        if (rank == 0) body();
        sync();
    }

    template <class F> CMST_FN void each(int count, F&& body) const {
        sync();
        for (int i = share(count, rank), end = share(count, rank + 1); i < end; ++i) body(i);
        sync();
    }

    template <class F> CMST_FN void together(F&& body) const { body(*this); }

    template <class F> CMST_FN void dwindling(F&& step) const {
        int left = 1;
        while (size > 1 && (left = step(*this)) >= LEAST_SHARE * size) {
        }
        if (left)
            once([&] {
                for (const Crew alone{Seat{}}; step(alone);) {
                }
            });
    }

    template <class T, class F> CMST_FN void across(int stride, F&& body) const {
        sync();
        Solo{}.between<T>(share(stride / PADDING, rank) * PADDING, share(stride / PADDING, rank + 1) * PADDING, body);
        sync();
    }

    // Two runs at once where there are two, and a tile at a time, which is turned in the registers.
    template <class T, class F> CMST_FN void by_load(int count, int loads, T* table, int64 step, F&& piece_of) const {
        each(padded(count) / PADDING, [&](int number) CMST_LAMBDA {
            const int start = number * PADDING, height = lesser(count - start, PADDING);
            decltype(piece_of(0)) pieces[PADDING];
            for (int i = 0; i < PADDING; ++i) pieces[i] = piece_of(start + lesser(i, height - 1));
            int first = 0;
            for (; first + PADDING < loads; first += 2 * PADDING)
                fill_tiles<2>(pieces, first, loads, table + start, step);
            if (first < loads) fill_tiles<1>(pieces, first, loads, table + start, step);
        });
    }

    // Every thread adds all terms, in the one fixed order.
    template <class F> CMST_FN double sum(int count, F&& term) const { return Solo{}.sum(count, term); }
    template <class F> CMST_FN double largest(int count, F&& term) const { return Solo{}.largest(count, term); }

    template <class N> CMST_FN void add(N* total, N term) const {
        update(total, [&](N seen) { return seen + term; });
    }
    CMST_FN int next(int* count, int more = 1) const {
        return size == 1 ? (*count += more) - more : __atomic_fetch_add(count, more, __ATOMIC_RELAXED);
    }
    CMST_FN int64 lower(int64* least, int64 value) const {
        return update(least, [&](int64 seen) { return lesser(seen, value); });
    }
    static CMST_FN void raise(int* flag) { Solo::raise(flag); }

  private:
    static constexpr int LEAST_SHARE = 64;  // of a step, for which a thread is worth its barriers

    template <int RUNS, class T, class Piece>
    static CMST_STAGE void fill_tiles(const Piece* pieces, int first, int loads, T* table, int64 step) {
        alignas(64) T tiles[RUNS][PADDING * PADDING];
        for (int i = 0; i < PADDING; ++i) {
            LoadRun<T> runs[RUNS];
            pieces[i].fill(runs, first);
            for (int run = 0; run < RUNS; ++run) runs[run].store(tiles[run] + i * PADDING);
        }
        for (int run = 0; run < RUNS; ++run, first += PADDING)
            Solo::turn_tile(tiles[run], loads - first, table + first * step, step);
    }

    CMST_FN int share(int count, int before) const {
        return size == 1 ? count * before : int(int64(count) * before / size);
    }

    CMST_FN void sync() const {
        if (size > 1) barrier->wait();
    }

    // Returns the value before.
    template <class N, class F> CMST_FN N update(N* place, F&& change) const {
        N seen, wanted;
        if (size == 1) return seen = *place, *place = change(seen), seen;
        __atomic_load(place, &seen, __ATOMIC_RELAXED);
        do wanted = change(seen);
        while (!__atomic_compare_exchange(place, &seen, &wanted, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED));
        return seen;
    }
};

}  // namespace CMST_TARGET
