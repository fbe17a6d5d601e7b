// The team on a GPU, and the reference for what the operations of every team do.
//
// All threads run an algorithm's scalar code alike, and write memory only inside the operations below, which hold all
// the barriers. Each loop ends with one. Only `once` and `argmin` also wait for the scalar code before them, so nothing
// else may overwrite what that code has just read.
//
// A `stride` is the length of a padded row, and a `step` is the distance in entries from one row to the next.
#pragma once
#include "group_state.hpp"
#include "lanes.hpp"
#include "warp.hpp"

namespace CMST_TARGET {

constexpr int MAX_THREADS = 256;  // in a block

// The threads that work on one problem: a block, a thread group of several blocks, or one thread alone.
// Each thread has an object of its own.
class Team {
  public:
    // Returns the team of this thread's block.
    static CMST_FN Team block() { return {SYNCED, int(threadIdx.x), int(blockDim.x), 1, nullptr}; }

    // Returns a team for a small problem of this thread's own. It has no operation on rows, and no sum.
    static CMST_FN Team alone() { return {UNSYNCED, 0, 1, 1, nullptr}; }

    // Returns a team of several blocks, among which this one has the given rank. They must all be on the device at
    // once. A team of more than one block has no `argmin` or `columns`.
    static CMST_FN Team thread_group(int block_rank, int blocks, GroupState* state) {
        // The blocks take the warps' ranks in turn, so that a loop with few indices still reaches many multiprocessors.
        const int warp_rank = int(threadIdx.x) / WARP * blocks + block_rank;
        return {SYNCED, warp_rank * WARP + lane(), blocks * int(blockDim.x), blocks, state};
    }

    // Runs body() on one thread.
    template <class F> CMST_FN void once(F&& body) const {
        sync();
        if (rank == 0) body();
        sync();
    }

    // Runs body(i) for each i below `count`, in any order.
    template <class F> CMST_FN void each(int count, F&& body) const {
        await_readers();
        CMST_ROLLED for (int i = rank; i < count; i += size) body(i);
        sync();
    }

    // As `each`, for long bodies that branch apart and share no memory. A warp runs such threads one after another, so
    // every warp gets an index before any gets a second. Only a GPU has this operation.
    template <class F> CMST_FN void scattered(int count, F&& body) const {
        await_readers();
        const int warps = size / WARP;
        CMST_ROLLED for (int i = lane() * warps + rank / WARP; i < count; i += size) body(i);
        sync();
    }

    // Runs body(team), whose calls of `each`, `across` and `by_load` have no barrier between them. So of what those
    // calls write, an index may read only what the same index has written.
    template <class F> CMST_FN void together(F&& body) const {
        await_readers();
        body(Team{UNSYNCED, rank, size, blocks, group_state});
        sync();
    }

    // Runs step(team) until that returns 0. Each step returns the size of the next, and small ones may get a smaller
    // team. So only the steps themselves may rely on the variables that they change.
    template <class F> CMST_FN void dwindling(F&& step) const {
        while (step(*this)) {
        }
    }

    // Runs body(span) over one padded row.
    template <class T, class F> CMST_FN void across(int stride, F&& body) const {
        each(stride, [&](int i) { body(Span<T>{i}); });
    }

    // Runs body(row, span) over the first `length` entries of `count` padded rows. The last span may reach into the
    // padding, and `row_minima` with the same length reads just as far.
    template <class T, class F> CMST_FN void grid(int count, int length, F&& body) const {
        const auto run_share = [&](RowShare share) {
            share.for_spans<T>(length, [&](WideSpan<T> at) { body(share.row, at); });
        };
        for_rows(count, length, run_share);
    }

    // Runs take(row, minimum) on one thread for each row, with the least body(row, span) as `argmin` finds it.
    template <class T, class F, class Take>
    CMST_FN void row_minima(int count, int length, F&& body, Take&& take) const {
        for_rows(count, length, [&](RowShare share) {
            LeastKey<T> least;
            share.for_spans<T>(length, [&](WideSpan<T> at) {
                const Lanes<T> values = body(share.row, at);
                CMST_EACH_LANE least.offer_next(ordered(values.entries[k]), at.first + k);
            });
            least.fold(share.lanes);
            if (share.exists && share.rank == 0) take(share.row, least.minimum());
        });
    }

    // Runs body(column, span, entries) down each column of a matrix of `count` rows and `width` columns, as if the
    // column were a row padded with inf. With `upper_only` it may skip what lies below the diagonal.
    template <class T, class F>
    CMST_FN void columns(const T* matrix, int64 step, int count, int width, bool upper_only, F&& body) const {
        // Tiles pass through shared memory, so that reads coalesce. The spare column avoids bank conflicts.
        __shared__ T tile[PADDING][PADDING + 1];
        CMST_ROLLED for (int top = 0; top < count; top += PADDING) {
            CMST_ROLLED for (int left = upper_only ? top : 0; left < width; left += PADDING) {
                each(PADDING * PADDING, [&](int cell) {
                    const int tile_row = cell / PADDING;
                    const int tile_column = cell % PADDING;
                    const int row = top + tile_row;
                    const int column = left + tile_column;
                    const bool inside = row < count && column < width;
                    tile[tile_row][tile_column] = inside ? matrix[row * step + column] : infinity<T>();
                });
                const int tile_columns = lesser(PADDING, width - left);
                each(PADDING * tile_columns, [&](int cell) {
                    const int tile_column = cell / PADDING;
                    const int tile_row = cell % PADDING;
                    body(left + tile_column, Span<T>{top + tile_row}, tile[tile_row][tile_column]);
                });
            }
        }
    }

    // Fills table[load * step + i] for each load below `loads` and each i below `count`. The rows must be padded.
    // The values come from piece_of(i), whose fill(runs, first) sets an array of LoadRun from the load `first` on.
    template <class T, class F> CMST_FN void by_load(int count, int loads, T* table, int64 step, F&& piece_of) const {
        each(count, [&](int i) {
            const auto piece = piece_of(i);
            CMST_ROLLED for (int first = 0; first < loads; first += RUN_LOADS) {
                LoadRun<T, RUN_LOADS> runs[1];
                piece.fill(runs, first);
                CMST_UNROLLED for (int offset = 0; offset < RUN_LOADS; ++offset) {
                    const int load = first + offset;
                    if (load < loads) table[load * step + i] = runs[0].values[offset];
                }
            }
        });
    }

    // Hints that a row of a square matrix will soon be read. The matrix may be null, or may not exist.
    // Only a CPU acts on it, since on a GPU other blocks hide the latency.
    static CMST_FN void prefetch_row(const void* /*matrix*/, int /*row*/, int /*size*/) {}

    // Returns the least body(span) of a padded row, and its lowest index. NaN counts as above inf.
    template <class T, class F> CMST_FN Minimum<T> argmin(int stride, F&& body) const {
        __shared__ int64 warp_keys[MAX_THREADS / WARP];
        __shared__ int warp_indices[MAX_THREADS / WARP];
        LeastKey<T> least;
        sync();
        CMST_ROLLED for (int i = rank; i < stride; i += size) {
            const T value = T(body(Span<T>{i}));
            least.offer_next(ordered(value), i);
        }
        least.fold(WARP);
        if (size == WARP) {
            sync();
            return least.minimum();
        }
        if (lane() == 0) {
            warp_keys[rank / WARP] = least.key;
            warp_indices[rank / WARP] = least.index;
        }
        sync();
        if (lane() < size / WARP) {
            least.key = typename LeastKey<T>::Key(warp_keys[lane()]);
            least.index = warp_indices[lane()];
        }
        least.fold(WARP);
        return least.minimum();
    }

    // Returns the sum of term(i) for each i below `count`. The order is fixed, so the team's size does not change it.
    // Several threads may work out the same term.
    template <class F> CMST_FN double sum(int count, F&& term) const {
        return reduce(count, term, [](double a, double b) { return a + b; });
    }

    // Returns the largest term(i) for i below `count`, or 0 if that is larger.
    template <class F> CMST_FN double largest(int count, F&& term) const {
        return reduce(count, term, [](double a, double b) { return greater(b, a); });
    }

    // The remaining operations are atomic, and hold no barrier. They are for the bodies of the loops above.

    // Adds a term to a total. The sums must be exact, so that the order of arrival does not matter.
    template <class N> static CMST_FN void add(N* total, N term) { atomicAdd(total, term); }

    // Adds `more` to a count, and returns the count before. Which thread gets which number is a matter of chance.
    static CMST_FN int next(int* count, int more = 1) { return atomicAdd(count, more); }

    // Lowers `*least` to the value if that is less, and returns what it was before.
    static CMST_FN int64 lower(int64* least, int64 value) { return atomicMin(least, value); }

    // These read and write a word that other threads may write at any time.
    static CMST_FN Bits peek(Bits* word) { return atomicOr(word, Bits(0)); }
    static CMST_FN void post(Bits* word, Bits value) { atomicExch(word, value); }

    // Sets a flag to 1.
    static CMST_FN void raise(int* flag) { atomicOr(flag, 1); }

  private:
    // Whether the operations hold their barriers.
    enum Mode { SYNCED, UNSYNCED };

    static constexpr int RUN_LOADS = 8;      // that `by_load` fills at a time. Small capacities would waste more.
    static constexpr int MIN_ROW_SHIFT = 2;  // At least 1 << this many threads share a row, so that reads coalesce.
    static constexpr int WARP_SHIFT = 5;
    static constexpr int MAX_ENTRIES_PER_LANE = 16;  // A longer row gets more threads, up to a warp.

    // One thread's part in a row that neighbouring threads of its warp share.
    struct RowShare {
        int row;
        bool exists;  // If not, the thread only takes part in its warp's shuffles.
        int rank;     // among those threads
        int lanes;    // how many they are

        // Runs body(span) for this thread's spans of the row's first `length` entries.
        template <class T, class F> CMST_FN void for_spans(int length, F&& body) const {
            constexpr int width = Lanes<T>::WIDTH;
            const int end = exists ? length : 0;
            CMST_ROLLED for (int first = rank * width; first < end; first += lanes * width) body(WideSpan<T>{first});
        }
    };

    Mode mode;
    int rank;  // of this thread in the team
    int size;  // in threads
    int blocks;
    GroupState* group_state;       // used only if there are several blocks
    mutable bool reading = false;  // whether other warps may still be reading the terms of a sum

    CMST_FN Team(Mode own_mode, int own_rank, int threads, int group_blocks, GroupState* state)
        : mode(own_mode), rank(own_rank), size(threads), blocks(group_blocks), group_state(state) {}

    // Returns this thread's index in its warp.
    static CMST_FN int lane() { return int(threadIdx.x) % WARP; }

    // Runs body(RowShare) for each row, on whole warps. A row gets as many threads as leave enough for the other rows.
    template <class F> CMST_FN void for_rows(int count, int length, F&& body) const {
        await_readers();
        int shift = WARP_SHIFT;
        const auto may_halve = [&] { return shift > MIN_ROW_SHIFT && length <= MAX_ENTRIES_PER_LANE << (shift - 1); };
        while (count > size >> shift && may_halve()) --shift;
        const int lanes = 1 << shift;
        const int first_of_warp = (rank - lane()) >> shift;
        CMST_ROLLED for (int first = first_of_warp; first < count; first += size >> shift) {
            const int row = first + (lane() >> shift);
            body(RowShare{row, row < count, lane() & (lanes - 1), lanes});
        }
        sync();
    }

    // A sum ends with no barrier, so the next operation that writes must first wait for it.
    CMST_FN void await_readers() const {
        if (reading) sync();
    }

    // Waits for all threads of the team.
    CMST_FN void sync() const {
        reading = false;
        if (mode == UNSYNCED) return;
        __syncthreads();
        if (blocks == 1) return;
        if (threadIdx.x == 0) group_state->wait(blocks);
        __syncthreads();
    }

    // Combines the terms, and returns the result to every thread.
    //
    // A warp combines one run of SUM_RUN terms at a time. Lane k then combines the totals of the runs k, k + WARP and
    // so on, and last the lanes are folded. The warps of several blocks share out the runs. Those of one block each
    // take them all, which needs no barrier.
    template <class F, class Combine> CMST_FN double reduce(int count, F& term, Combine combine) const {
        const int runs = (count + SUM_RUN - 1) / SUM_RUN;
        const bool shared_out = blocks > 1 && runs > 1 && runs <= GroupState::MAX_RUNS;
        if (shared_out) await_readers();

        const int first_run = shared_out ? rank / WARP : 0;
        const int run_step = shared_out ? size / WARP : 1;
        double total = 0;
        CMST_ROLLED for (int run = first_run; run < runs; run += run_step) {
            const double run_total = reduce_run(run, count, term, combine);
            if (runs == 1) {
                total = run_total;
            } else if (lane() == run % WARP) {
                if (shared_out) group_state->run_totals[run] = run_total;
                else total = combine(total, run_total);
            }
        }
        if (shared_out) {
            sync();
            CMST_ROLLED for (int run = lane(); run < runs; run += WARP) {
                total = combine(total, group_state->run_totals[run]);
            }
        }
        reading = true;
        return runs > 1 ? fold_warp(total, combine) : total;
    }

    // Combines one run of the `count` terms, and returns the result to every thread of this warp.
    template <class F, class Combine> static CMST_FN double reduce_run(int run, int count, F& term, Combine combine) {
        const int end = lesser(count, (run + 1) * SUM_RUN);
        double total = 0;
        CMST_ROLLED for (int i = run * SUM_RUN + lane(); i < end; i += WARP) total = combine(total, term(i));
        return fold_warp(total, combine);
    }
};

}  // namespace CMST_TARGET
