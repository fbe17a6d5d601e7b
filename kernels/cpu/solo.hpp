// The team of the kernels on matrices: one thread's vector lanes. cuda/team.hpp documents the operations.
#pragma once
#include "dispatch.hpp"
#include "lanes.hpp"

#define CMST_LAMBDA __attribute__((always_inline))
// Keeping the large stages out of line lets each have the registers to itself.
#define CMST_STAGE __attribute__((noinline))
#define CMST_CALLED CMST_STAGE
#define CMST_ROLLED
#define CMST_UNROLLED _Pragma("GCC unroll 16")

namespace CMST_TARGET {

constexpr int LISTS_AT_ONCE = 4;  // which hides the latency of each one's minimum, and most mispredicted ends

struct Solo {
    Solo() = default;
    explicit Solo(const Seat&) {}
    static CMST_FN Solo alone() { return {}; }

    template <class F> CMST_FN void once(F&& body) const { body(); }

    template <class F> CMST_FN void each(int count, F&& body) const {
        for (int i = 0; i < count; ++i) body(i);
    }

    template <class F> CMST_FN void dwindling(F&& step) const {
        while (step(*this)) {
        }
    }

    template <class T, class F, class Take>
    CMST_FN void row_minima(int count, int stride, F&& body, Take&& take) const {
        for (int row = 0; row < count; ++row)
            take(row, argmin<T>(stride, [&](auto at) CMST_LAMBDA { return body(row, at); }));
    }

    template <class T, class F> CMST_FN void across(int stride, F&& body) const { between<T>(0, stride, body); }

    template <class T, class F> CMST_FN void between(int first, int stride, F&& body) const {
        constexpr int unit = PADDING / Simd<T>::width;
        constexpr int widest = unit > 6 ? unit : 6 / unit * unit;
        for (; first + Span<T, widest>::length <= stride; first += Span<T, widest>::length)
            body(Span<T, widest>{first});
        if (first < stride) remainder<T, widest - unit>(first, stride - first, body);
    }

    template <class T, class F> CMST_FN void grid(int count, int stride, F&& body) const {
        // Rows run innermost while they are short, so that the choice of span is made once.
        const int block = stride <= 256 ? count : 1;
        for (int start = 0; start < count; start += block)
            across<T>(stride, [&](auto at) CMST_LAMBDA {
                for (int row = start; row < start + block; ++row) body(row, at);
            });
    }

    template <class T, class F>
    CMST_FN void columns(const T* matrix, int64 step, int count, int width, bool upper_only, F&& body) const {
        using S = Simd<T>;
        // Blocks keep the far-apart rows on both sides of the diagonal within the cache.
        constexpr int BLOCK = 128;
        for (int top = 0; top < padded(count); top += BLOCK)
            for (int left = upper_only ? top : 0; left < width; left += S::width)
                for (int first = top; first < lesser(top + BLOCK, upper_only ? left + 1 : padded(count));
                     first += S::width) {
                    const T* corner = matrix + lesser(first, count) * step + left;
                    const int rows = lesser(count - first, S::width), across = lesser(width - left, S::width);
                    const auto visit = [&](int i, typename S::V entries) CMST_LAMBDA {
                        Lanes<T, 1> values;
                        values.v[0] = entries;
                        body(left + i, Span<T, 1>{first}, values);
                    };
                    // A root beside a round number of terminals leaves a rim one entry thick, not worth shuffling.
                    if (rows <= 1) {
                        for (int i = 0; i < across; ++i) visit(i, S::load_prefix(corner + i, rows, infinity<T>()));
                    } else if (across == 1) {
                        auto entries = S::fill(infinity<T>());
                        for (int i = 0; i < rows; ++i) entries[i] = corner[i * step];
                        visit(0, entries);
                    } else {
                        transpose_tile(corner, step, rows, across, visit);
                    }
                }
    }

    // Writes up to `columns` of a square of PADDING as rows.
    template <class T> static CMST_FN void turn_tile(const T* tile, int columns, T* rows, int64 step) {
        using S = Simd<T>;
        for (int left = 0; left < lesser(columns, PADDING); left += S::width)
            for (int top = 0; top < PADDING; top += S::width) {
                const auto store = [&](int i, typename S::V entries) CMST_LAMBDA {
                    if (left + i < columns) S::store(rows + (left + i) * step + top, entries);
                };
                transpose_tile(tile + top * PADDING + left, PADDING, S::width, S::width, store);
            }
    }

    // Only a hint, so the matrix may lie past the end of the caller's array.
    template <class T> static CMST_FN void prefetch_row(const T* matrix, int row, int size) {
        const Bits bytes = Bits(size) * sizeof(T), start = reinterpret_cast<Bits>(matrix) + Bits(row) * bytes;
        for (Bits byte = 0; matrix && byte < bytes; byte += 64)
            __builtin_prefetch(reinterpret_cast<const void*>(start + byte), 0, 2);
    }

    template <class T, class F> CMST_FN Minimum<T> argmin(int stride, F&& body) const {
        using S = Simd<T>;
        typename S::Int best = S::all_but_sign;
        int where = 0;
        across<T>(stride, [&](auto at) CMST_LAMBDA {
            constexpr int K = decltype(at)::length / S::width;
            const auto values = body(at);
            typename S::I keys[K];
            CMST_EACH_VECTOR keys[k] = S::ordered(values.v[k]);
            auto least = keys[0];
            CMST_EACH_VECTOR least = S::least(least, keys[k]);
            least = S::least_everywhere(least);
            Bits found[2] = {0, 0};
            CMST_EACH_VECTOR found[k * S::width / 64] |= Bits(S::matches(keys[k], least)) << (k * S::width % 64);
            // Which lane wins cannot be predicted, so the choices are masks that the compiler cannot turn into jumps.
            const Bits use_high = opaque(-Bits(found[0] == 0));
            const int lane = at.length <= 64 ? lowest_bit(found[0])
                                             : lowest_bit(found[0] | (found[1] & use_high)) + int(use_high & 64);
            where += opaque(-int(least[0] < best)) & (at.first + lane - where);
            best = lesser<typename S::Int>(least[0], best);
        });
        return {S::unordered(best), where};
    }

    template <class F> CMST_FN double sum(int count, F&& term) const {
        double totals[32] = {};
        for (int first = 0, run = 0;; first += SUM_RUN, ++run) {
            const int end = lesser(first + SUM_RUN, count);
            double partial[32] = {};
            int start = first;
            for (; start + 32 <= end; start += 32)
                for (int lane = 0; lane < 32; ++lane) partial[lane] += term(start + lane);
            for (int lane = 0; lane < end - start; ++lane) partial[lane] += term(start + lane);
            if (count <= SUM_RUN) return folded(partial);
            totals[run % 32] += folded(partial);
            if (end == count) return folded(totals);
        }
    }

    template <class F> CMST_FN double largest(int count, F&& term) const {
        double most = 0;
        for (int i = 0; i < count; ++i) most = greater<double>(term(i), most);
        return most;
    }

    template <class N> static CMST_FN void add(N* total, N term) { *total += term; }
    static CMST_FN int next(int* count) { return (*count)++; }
    static CMST_FN int64 lower(int64* least, int64 value) {
        const int64 before = *least;
        *least = lesser(before, value);
        return before;
    }
    static CMST_FN Bits peek(Bits* word) { return *word; }
    static CMST_FN void post(Bits* word, Bits value) { *word = value; }
    static CMST_FN void raise(int* flag) { __atomic_store_n(flag, 1, __ATOMIC_RELAXED); }

  private:
    // The order of a warp's sum, which makes the two targets agree to the last bit.
    static CMST_FN double folded(double* lanes) {
        _Pragma("GCC unroll 5") for (int half = 16; half > 0; half /= 2) for (int lane = 0; lane < half; ++lane)
            lanes[lane] += lanes[lane + half];
        return lanes[0];
    }

    template <class T, class F>
    static CMST_FN void transpose_tile(const T* corner, int64 step, int rows, int across, F& visit) {
        using S = Simd<T>;
        constexpr int K = S::width;
        typename S::V tile[K];
        if (rows == K && across == K) {
            CMST_EACH_VECTOR tile[k] = S::load(corner + k * step);
        } else {
            CMST_EACH_VECTOR tile[k] =
                k < rows ? S::load_prefix(corner + k * step, across, infinity<T>()) : S::fill(infinity<T>());
        }
        S::transpose(tile);
        CMST_EACH_VECTOR {
            if (k < across) visit(k, tile[k]);
        }
    }

    template <class T, int K, class F> static CMST_FN void remainder(int first, int length, F& body) {
        if constexpr (K > 0) {
            if (length == Span<T, K>::length) body(Span<T, K>{first});
            else remainder<T, K - PADDING / Simd<T>::width>(first, length, body);
        }
    }
};

}  // namespace CMST_TARGET
