// The team on a GPU: a thread block, one warp of it, or a crew of blocks that share a large problem.
//
// All threads run an algorithm's scalar code alike, and write memory only inside the operations below, which hold all
// the barriers. Each ends with one. Only `once` and `argmin` also wait for the scalar code before them, so nothing
// else may overwrite what that code has just read.
#pragma once
#include "../common.hpp"

#define CMST_LAMBDA
#define CMST_STAGE CMST_FN
// These loops mostly run once a thread, so unrolling them would only slow the compiler.
#ifdef __CUDACC_RTC__
#define CMST_ROLLED _Pragma("unroll 1")
#define CMST_UNROLLED _Pragma("unroll")
#else
#define CMST_ROLLED
#define CMST_UNROLLED
#endif

namespace CMST_TARGET {

constexpr int LISTS_AT_ONCE = 1;  // short lists that one thread walks side by side
constexpr int WARP = 32;
constexpr int MAX_THREADS = 256;
constexpr unsigned ALL_LANES = 0xffffffffu;

template <class T> CMST_FN T infinity() { return T(__int_as_float(0x7f800000)); }
template <class T> CMST_FN T not_a_number();
template <> CMST_FN float not_a_number<float>() { return __int_as_float(0x7fc00000); }
template <> CMST_FN double not_a_number<double>() { return __longlong_as_double(0x7ff8000000000000LL); }
CMST_FN int bit_count(Bits bits) { return __popcll(bits); }
CMST_FN int lowest_bit(Bits bits) { return __ffsll(int64(bits)) - 1; }
CMST_FN double square_root(double x) { return __dsqrt_rn(x); }
CMST_FN double whole_below(double x) { return floor(x); }

template <class T> CMST_FN T opaque(T value) { return value; }
template <class T> CMST_FN T smaller(T a, T b) { return lesser(a, b); }
template <class T> CMST_FN T choose(bool mask, T yes, T no) { return mask ? yes : no; }
template <class T> CMST_FN T add_where(bool mask, T sum, T term) { return mask ? sum + term : sum; }

// Integers that sort as the floats do, NaN last. The map is its own inverse.
CMST_FN int flipped(int bits) { return bits ^ ((bits >> 31) & 0x7fffffff); }
CMST_FN int64 flipped(int64 bits) { return bits ^ ((bits >> 63) & 0x7fffffffffffffffLL); }
CMST_FN int ordered(float x) { return flipped(__float_as_int(x)); }
CMST_FN int64 ordered(double x) { return flipped(__double_as_longlong(x)); }
CMST_FN float unordered(int key) { return __int_as_float(flipped(key)); }
CMST_FN double unordered(int64 key) { return __longlong_as_double(flipped(key)); }

// One entry of a padded row. Neighbouring threads hold neighbouring entries, so reads coalesce.
template <class T> struct Span {
    int first;

    CMST_FN T fill(T x) const { return x; }
    CMST_FN T index() const { return T(first); }
    CMST_FN T load(const T* row) const { return row[first]; }
    CMST_FN T load_unpadded(const T* row, int count) const { return first < count ? row[first] : infinity<T>(); }
    CMST_FN void store(T* row, T x) const { row[first] = x; }
    CMST_FN bool test(const Bits* bits) const { return has_bit(bits, first); }
};

// PADDING consecutive loads of one arc or node, which one thread works on together.
template <class T> struct LoadRun {
    T values[PADDING];

    LoadRun() = default;
    CMST_FN explicit LoadRun(T value) { CMST_UNROLLED for (int i = 0; i < PADDING; ++i) values[i] = value; }
    CMST_FN void add(const T* row) { CMST_UNROLLED for (int i = 0; i < PADDING; ++i) values[i] += row[i]; }
    CMST_FN void add(const T* a, const T* b, const T* c, const T* d) {
        CMST_UNROLLED for (int i = 0; i < PADDING; ++i) values[i] += (a[i] + b[i]) + (c[i] + d[i]);
    }
    CMST_FN void lower(const LoadRun& other) {
        CMST_UNROLLED for (int i = 0; i < PADDING; ++i) values[i] = lesser(other.values[i], values[i]);
    }
    // The loads without a bit become inf.
    CMST_FN void keep(Bits live) {
        CMST_UNROLLED for (int i = 0; i < PADDING; ++i) values[i] = live >> i & 1 ? values[i] : infinity<T>();
    }
    CMST_FN void store(T* row) const { CMST_UNROLLED for (int i = 0; i < PADDING; ++i) row[i] = values[i]; }
};

// Whether a condition held each time that this thread tried it.
template <class T> struct Always {
    bool held = true;

    CMST_FN void note(bool condition) { held &= condition; }
    CMST_FN bool failed() const { return !held; }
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
        if (scope != UNSYNCED) sync();
    }

    // Runs body(team), whose calls of `each` and `across` have no barrier between them. So an index may read only
    // what the same index has written there.
    template <class F> CMST_FN void together(F&& body) const {
        await_readers();
        body(Team{UNSYNCED, rank, size, blocks, meeting});
        sync();
    }

    // Runs body(team) for a long chain of small steps on rows of this width. If they are short one warp takes it,
    // which needs no barrier of the block.
    template <class F> CMST_FN void narrowed(int width, F&& body) const {
        const bool narrow = width <= NARROW_WIDTH;
        await_readers();
        if (!narrow || rank < WARP) body(Team{narrow ? ONE_WARP : BLOCK, rank, narrow ? WARP : size, 1, nullptr});
        sync();
    }

    // Runs body(warp, row) for each row, for work that needs a reduction per row.
    template <class F> CMST_FN void rows(int count, F&& body) const {
        await_readers();
        CMST_ROLLED for (int row = rank / WARP; row < count; row += size / WARP)
            body(Team{ONE_WARP, lane(), WARP, 1, nullptr}, row);
        sync();
    }

    // Runs body(span) over one padded row.
    template <class T, class F> CMST_FN void across(int stride, F&& body) const {
        each(stride, [&](int i) { body(Span<T>{i}); });
    }

    // Runs body(row, span) over a table of padded rows.
    template <class T, class F> CMST_FN void grid(int count, int stride, F&& body) const {
        rows(count, [&](const Team&, int row) {
            CMST_ROLLED for (int i = lane(); i < stride; i += WARP) body(row, Span<T>{i});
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
        auto best = ordered(not_a_number<T>());
        int where = 0;
        const auto offer = [&](decltype(best) key, int index) {
            if (key < best || (key == best && index < where)) best = key, where = index;
        };
        sync();
        CMST_ROLLED for (int i = rank; i < stride; i += size) offer(ordered(T(body(Span<T>{i}))), i);
        for (int half = WARP / 2; half > 0; half /= 2) {
            const auto key = __shfl_xor_sync(ALL_LANES, best, half);
            offer(key, __shfl_xor_sync(ALL_LANES, where, half));
        }
        if (size == WARP) {
            sync();
            return {unordered(best), where};
        }
        __shared__ int64 warp_key[MAX_THREADS / WARP];
        __shared__ int warp_index[MAX_THREADS / WARP];
        if (lane() == 0) warp_key[rank / WARP] = best, warp_index[rank / WARP] = where;
        sync();
        CMST_ROLLED for (int warp = 0; warp < size / WARP; ++warp)
            offer(decltype(best)(warp_key[warp]), warp_index[warp]);
        return {unordered(best), where};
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
    static CMST_FN int next(int* count) { return atomicAdd(count, 1); }
    static CMST_FN void lower(int64* least, int64 value) { atomicMin(least, value); }
    static CMST_FN void raise(int* flag) { atomicOr(flag, 1); }

  private:
    enum Scope { ONE_WARP, BLOCK, UNSYNCED };
    static constexpr int NARROW_WIDTH = 4 * WARP, NAP_NANOSECONDS = 40;

    Scope scope;
    int rank, size, blocks;
    Meeting* meeting;
    mutable bool reading = false;  // other warps may still be in a sum

    CMST_FN Team(Scope own_scope, int own_rank, int threads, int crew_blocks, Meeting* place)
        : scope(own_scope), rank(own_rank), size(threads), blocks(crew_blocks), meeting(place) {}

    static CMST_FN int lane() { return int(threadIdx.x) % WARP; }

    CMST_FN void await_readers() const {
        if (reading) sync();
    }

    CMST_FN void sync() const {
        reading = false;
        if (scope == ONE_WARP) return __syncwarp();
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
