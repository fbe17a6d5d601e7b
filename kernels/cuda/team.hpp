// The team on a GPU: a thread block, a crew of blocks that share a large problem, or one thread alone.
//
// All threads run an algorithm's scalar code alike, and write memory only inside the operations below, which hold all
// the barriers. Each ends with one. Only `once` and `argmin` also wait for the scalar code before them, so nothing
// else may overwrite what that code has just read.
#pragma once
#include "lanes.hpp"

namespace CMST_TARGET {

constexpr int LISTS_AT_ONCE = 1;  // short lists that one thread walks side by side
constexpr int WARP = 32;
constexpr int MAX_THREADS = 256;
constexpr unsigned ALL_LANES = 0xffffffffu;

// The least of the keys that `ordered` gives, at its lowest index.
template <class T> struct Least {
    decltype(ordered(T())) key = ordered(not_a_number<T>());
    int index = 0;

    CMST_FN void offer(decltype(key) other, int place) {
        if (other < key || (other == key && place < index)) key = other, index = place;
    }
    // Over the threads of a warp.
    CMST_FN void fold() {
        for (int half = WARP / 2; half > 0; half /= 2) {
            const auto other = __shfl_xor_sync(ALL_LANES, key, half);
            offer(other, __shfl_xor_sync(ALL_LANES, index, half));
        }
    }
    CMST_FN Minimum<T> minimum() const { return {unordered(key), index}; }
};

// Where the blocks of a crew wait for one another. It starts as zeros.
struct Meeting {
    static constexpr int MOST_RUNS = 4096;
    unsigned arrived, passes;
    double totals[MOST_RUNS];  // of the runs of a sum
};

class Team {
  public:
    static CMST_FN Team block() { return {BLOCK, int(threadIdx.x), int(blockDim.x), 1, nullptr}; }

    // For a small problem of this thread's own. It has no operation on rows, and no sum.
    static CMST_FN Team alone() { return {UNSYNCED, 0, 1, 1, nullptr}; }

    // This block is number `seat` of the crew. All must be on the device at once. A crew has no `argmin` or `columns`.
    static CMST_FN Team crew(int seat, int blocks, Meeting* meeting) {
        return {BLOCK, seat * int(blockDim.x) + int(threadIdx.x), blocks * int(blockDim.x), blocks, meeting};
    }

    // Runs the body on one thread.
    template <class F> CMST_FN void once(F&& body) const {
        sync();
        if (rank == 0) body();
        sync();
    }

    // Runs body(i) for each i below count, in any order.
    template <class F> CMST_FN void each(int count, F&& body) const {
        await_readers();
        CMST_ROLLED for (int i = rank; i < count; i += size) body(i);
        sync();
    }

    // Runs body(team), whose calls of `each` and `across` have no barrier between them. So an index may read only
    // what the same index has written there.
    template <class F> CMST_FN void together(F&& body) const {
        await_readers();
        body(Team{UNSYNCED, rank, size, blocks, meeting});
        sync();
    }

    // Runs step(team) until it returns 0. It returns the size of its next step, and small ones may get a smaller team.
    template <class F> CMST_FN void dwindling(F&& step) const {
        while (step(*this)) {
        }
    }

    // Runs body(span) over one padded row.
    template <class T, class F> CMST_FN void across(int stride, F&& body) const {
        each(stride, [&](int i) { body(Span<T>{i}); });
    }

    // Runs body(row, span) over a table of padded rows.
    template <class T, class F> CMST_FN void grid(int count, int stride, F&& body) const {
        rows(count, [&](int row) { for_spans<T>(stride, [&](WideSpan<T> at) { body(row, at); }); });
    }

    // Runs take(row, minimum) on one thread for each row, with the least body(row, span) as `argmin` finds it.
    template <class T, class F, class Take>
    CMST_FN void row_minima(int count, int stride, F&& body, Take&& take) const {
        rows(count, [&](int row) {
            Least<T> least;
            for_spans<T>(stride, [&](WideSpan<T> at) {
                const Lanes<T> values = body(row, at);
                CMST_EACH_LANE least.offer(ordered(values.v[k]), at.first + k);
            });
            least.fold();
            if (lane() == 0) take(row, least.minimum());
        });
    }

    // Runs body(column, span, entries) down each of `width` columns of `count` rows, padded with inf.
    // `upper_only` may skip what lies below the diagonal. Tiles pass through shared memory, so reads coalesce.
    template <class T, class F>
    CMST_FN void columns(const T* matrix, int64 step, int count, int width, bool upper_only, F&& body) const {
        __shared__ T tile[PADDING][PADDING + 1];
        CMST_ROLLED for (int top = 0; top < count; top += PADDING)
            CMST_ROLLED for (int left = upper_only ? top : 0; left < width; left += PADDING) {
            each(PADDING * PADDING, [&](int cell) {
                const int row = top + cell / PADDING, column = left + cell % PADDING;
                tile[cell / PADDING][cell % PADDING] =
                    row < count && column < width ? matrix[row * step + column] : infinity<T>();
            });
            each(PADDING * lesser(PADDING, width - left), [&](int cell) {
                body(left + cell / PADDING, Span<T>{top + cell % PADDING}, tile[cell % PADDING][cell / PADDING]);
            });
        }
    }

    // Fills table[load * step + i] for each i below count, with the runs that piece_of(i) fills. Rows are padded.
    template <class T, class F> CMST_FN void by_load(int count, int loads, T* table, int64 step, F&& piece_of) const {
        each(count, [&](int i) {
            const auto piece = piece_of(i);
            CMST_ROLLED for (int first = 0; first < loads; first += PADDING) {
                LoadRun<T> run[1];
                piece.fill(run, first);
                CMST_UNROLLED for (int load = 0; load < PADDING; ++load) {
                    if (first + load < loads) table[(first + load) * step + i] = run->values[load];
                }
            }
        });
    }

    // Other blocks hide a GPU's latency, so this hint is for the CPU.
    static CMST_FN void prefetch_row(const void*, int, int) {}

    // The least body(span) of a padded row and its lowest index. NaN counts as above inf.
    template <class T, class F> CMST_FN Minimum<T> argmin(int stride, F&& body) const {
        __shared__ int64 warp_key[MAX_THREADS / WARP];
        __shared__ int warp_index[MAX_THREADS / WARP];
        Least<T> least;
        sync();
        CMST_ROLLED for (int i = rank; i < stride; i += size) least.offer(ordered(T(body(Span<T>{i}))), i);
        least.fold();
        if (lane() == 0) warp_key[rank / WARP] = least.key, warp_index[rank / WARP] = least.index;
        sync();
        CMST_ROLLED for (int warp = 0; warp < size / WARP; ++warp)
            least.offer(decltype(least.key)(warp_key[warp]), warp_index[warp]);
        return least.minimum();
    }

    // The order is fixed, so the team's size does not change the sum.
    template <class F> CMST_FN double sum(int count, F&& term) const {
        return reduce(count, term, [](double a, double b) { return a + b; });
    }

    // The largest term, or 0.
    template <class F> CMST_FN double largest(int count, F&& term) const {
        return reduce(count, term, [](double a, double b) { return greater(b, a); });
    }

    // For terms whose sums are exact, so that the order of arrival does not matter.
    template <class N> static CMST_FN void add(N* total, N term) { atomicAdd(total, term); }
    // Counts up, and returns the count before. Which thread gets which number is a matter of chance.
    static CMST_FN int next(int* count, int more = 1) { return atomicAdd(count, more); }
    // Returns the value before.
    static CMST_FN int64 lower(int64* least, int64 value) { return atomicMin(least, value); }
    // For a word that other threads may write at any time.
    static CMST_FN Bits peek(Bits* word) { return atomicOr(word, Bits(0)); }
    static CMST_FN void post(Bits* word, Bits value) { atomicExch(word, value); }
    static CMST_FN void raise(int* flag) { atomicOr(flag, 1); }

  private:
    enum Scope { BLOCK, UNSYNCED };
    static constexpr int NAP_NANOSECONDS = 40;

    Scope scope;
    int rank, size, blocks;
    Meeting* meeting;
    mutable bool reading = false;  // other warps may still be in a sum

    CMST_FN Team(Scope own_scope, int own_rank, int threads, int crew_blocks, Meeting* place)
        : scope(own_scope), rank(own_rank), size(threads), blocks(crew_blocks), meeting(place) {}

    static CMST_FN int lane() { return int(threadIdx.x) % WARP; }

    // Runs body(row) on one warp for each row.
    template <class F> CMST_FN void rows(int count, F&& body) const {
        await_readers();
        CMST_ROLLED for (int row = rank / WARP; row < count; row += size / WARP) body(row);
        sync();
    }

    // A warp's way over a padded row.
    template <class T, class F> static CMST_FN void for_spans(int stride, F&& body) {
        CMST_ROLLED for (int i = lane() * Lanes<T>::WIDTH; i < stride; i += WARP * Lanes<T>::WIDTH)
            body(WideSpan<T>{i});
    }

    CMST_FN void await_readers() const {
        if (reading) sync();
    }

    CMST_FN void sync() const {
        reading = false;
        if (scope == UNSYNCED) return;
        __syncthreads();
        if (blocks == 1) return;
        if (threadIdx.x == 0) meet();
        __syncthreads();
    }

    // The fences make each block's writes visible to all the others.
    CMST_FN void meet() const {
        const unsigned pass = atomicOr(&meeting->passes, 0u), last = unsigned(blocks - 1);
        __threadfence();
        if (atomicInc(&meeting->arrived, last) == last) __threadfence(), atomicAdd(&meeting->passes, 1u);
        else
            while (atomicOr(&meeting->passes, 0u) == pass) nap();
        __threadfence();
    }

    static CMST_FN void nap() {
#if !defined(__CUDA_ARCH__) || __CUDA_ARCH__ >= 700
        __nanosleep(NAP_NANOSECONDS);
#endif
    }

    // Every warp ends with the whole result. A crew's warps share out the runs, and a block's each take them all.
    template <class F, class Combine> CMST_FN double reduce(int count, F& term, Combine combine) const {
        const auto folded = [&](double total) {
            for (int half = WARP / 2; half > 0; half /= 2)
                total = combine(total, __shfl_xor_sync(ALL_LANES, total, half));
            return total;
        };
        const int runs = (count + SUM_RUN - 1) / SUM_RUN;
        const bool shared_out = blocks > 1 && runs > 1 && runs <= Meeting::MOST_RUNS;
        if (shared_out) await_readers();
        double total = 0;
        CMST_ROLLED for (int run = shared_out ? rank / WARP : 0; run < runs; run += shared_out ? size / WARP : 1) {
            double part = 0;
            CMST_ROLLED for (int i = run * SUM_RUN + lane(); i < lesser(count, (run + 1) * SUM_RUN); i += WARP) part =
                combine(part, term(i));
            part = folded(part);
            if (runs == 1) total = part;
            else if (lane() == run % WARP && shared_out) meeting->totals[run] = part;
            else if (lane() == run % WARP) total = combine(total, part);
        }
        if (shared_out) {
            sync();
            CMST_ROLLED for (int run = lane(); run < runs; run += WARP) total = combine(total, meeting->totals[run]);
        }
        reading = true;
        return runs > 1 ? folded(total) : total;
    }
};

}  // namespace CMST_TARGET
