// The team of the kernels on arc lists, on a CPU. cuda/team.hpp documents the operations.
#pragma once
#include "dispatch.hpp"
#include "single_thread.hpp"
#include "transposer.hpp"

namespace CMST_TARGET {

// A team of one or more threads, which share a large problem as those of a GPU's block do.
// Each thread has an object of its own. No result depends on the number of threads.
class ThreadGroup {
  public:
    explicit ThreadGroup(const GroupMember& member)
        : rank(member.rank), size(member.group_size), barrier(member.barrier) {}

    template <class F> CMST_FN void once(F&& body) const {
        sync();
        if (rank == 0) body();
        sync();
    }

    template <class F> CMST_FN void each(int count, F&& body) const {
        sync();
        const int first = share_start(count, rank);
        const int end = share_start(count, rank + 1);
        for (int i = first; i < end; ++i) body(i);
        sync();
    }

    // The barriers stay, since `each` and `across` may give one index to different threads.
    template <class F> CMST_FN void together(F&& body) const { body(*this); }

    // The group shares the steps while they are large, and then one thread takes the rest alone.
    template <class F> CMST_FN void dwindling(F&& step) const {
        int next_step_size = 1;
        while (size > 1) {
            next_step_size = step(*this);
            if (next_step_size < MIN_STEP_PER_THREAD * size) break;
        }
        if (next_step_size == 0) return;
        once([&] {
            const ThreadGroup alone{GroupMember{}};
            while (step(alone)) {
            }
        });
    }

    template <class T, class F> CMST_FN void across(int stride, F&& body) const {
        sync();
        const int units = stride / PADDING;
        const int first = share_start(units, rank) * PADDING;
        const int end = share_start(units, rank + 1) * PADDING;
        SingleThread{}.across_range<T>(first, end, body);
        sync();
    }

    template <class T, class F> CMST_FN void grid(int count, int length, F&& body) const {
        sync();
        const int first = share_start(count, rank);
        const int end = share_start(count, rank + 1);
        SingleThread{}.grid<T>(end - first, length, [&](int i, auto at) CMST_LAMBDA { body(first + i, at); });
        sync();
    }

    // A piece fills consecutive loads, but a row of the table holds one load of consecutive pieces. So PADDING pieces
    // at a time fill a block, which is then transposed into the table.
    template <class T, class F> CMST_FN void by_load(int count, int loads, T* table, int64 step, F&& piece_of) const {
        for (int first_load = 0; first_load < loads; first_load += BLOCK_LOADS) {
            const int block_loads = lesser(loads - first_load, BLOCK_LOADS);
            fill_blocks(count, first_load, block_loads, table + first_load * step, step, piece_of);
        }
    }

    // Every thread goes through all terms, in the one fixed order.
    template <class F> CMST_FN double sum(int count, F&& term) const { return SingleThread{}.sum(count, term); }
    template <class F> CMST_FN double largest(int count, F&& term) const { return SingleThread{}.largest(count, term); }

    template <class N> CMST_FN void add(N* total, N term) const {
        update(total, [&](N before) { return before + term; });
    }

    CMST_FN int next(int* count, int more = 1) const {
        if (size != 1) return __atomic_fetch_add(count, more, __ATOMIC_RELAXED);
        const int before = *count;
        *count = before + more;
        return before;
    }

    CMST_FN int64 lower(int64* least, int64 value) const {
        return update(least, [&](int64 before) { return lesser(before, value); });
    }

    static CMST_FN void raise(int* flag) { SingleThread::raise(flag); }

  private:
    // With less than this of a step to do, a thread is not worth its barriers.
    static constexpr int MIN_STEP_PER_THREAD = 64;

    static constexpr int BLOCK_LOADS = 32;  // that `by_load` fills at a time, so that a piece's values fit in registers

    int rank;
    int size;
    Barrier* barrier;

    // Does the work of `by_load` for `loads` rows from `first_load` on, in the fewest runs from RUNS up that hold them.
    template <int RUNS = 1, class T, class F>
    CMST_STAGE void fill_blocks(int count, int first_load, int loads, T* rows, int64 step, F piece_of) const {
        constexpr int LENGTH = SHORTEST_SPAN<T>;
        if constexpr (RUNS * LENGTH < BLOCK_LOADS) {
            if (RUNS * LENGTH < loads) return fill_blocks<RUNS + 1>(count, first_load, loads, rows, step, piece_of);
        }
        each(padded(count) / PADDING, [&](int strip) CMST_LAMBDA {
            const int start = strip * PADDING;
            alignas(64) T block[PADDING][RUNS * LENGTH];
            for (int i = 0; i < PADDING; ++i) {
                // The padding repeats the last piece.
                LoadRun<T, LENGTH> runs[RUNS];
                piece_of(lesser(start + i, count - 1)).fill(runs, first_load);
                for (int run = 0; run < RUNS; ++run) runs[run].store(block[i] + run * LENGTH);
            }
            Transposer<T>::store_columns(block[0], loads, rows + start, step, RUNS * LENGTH);
        });
    }

    // Returns the first of `count` items that the thread of this rank takes. The next rank's first item ends its share.
    CMST_FN int share_start(int count, int thread_rank) const {
        if (size == 1) return count * thread_rank;  // A lone thread saves the division.
        return int(int64(count) * thread_rank / size);
    }

    CMST_FN void sync() const {
        if (size > 1) barrier->wait();
    }

    // Replaces a number by change(number), atomically within the group, and returns the number that it replaced.
    template <class N, class F> CMST_FN N update(N* number, F&& change) const {
        N before;
        if (size == 1) {
            before = *number;
            *number = change(before);
            return before;
        }
        __atomic_load(number, &before, __ATOMIC_RELAXED);
        N after;
        do {
            after = change(before);
        } while (!__atomic_compare_exchange(number, &before, &after, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED));
        return before;
    }
};

}  // namespace CMST_TARGET
