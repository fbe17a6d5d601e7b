// The team of the kernels on matrices, on a CPU. cuda/team.hpp documents the operations.
#pragma once
#include <algorithm>

#include "dispatch.hpp"
#include "lanes.hpp"
#include "transposer.hpp"

namespace CMST_TARGET {

// A team that is the vector lanes of one thread, and so needs no barriers.
class SingleThread {
  public:
    // A sum is added up in the order of a GPU's warp, which makes the two targets agree to the last bit.
    static constexpr int SUM_LANES = 32;

    SingleThread() = default;
    explicit SingleThread(const GroupMember&) {}
    static CMST_FN SingleThread alone() { return {}; }

    template <class F> CMST_FN void once(F&& body) const { body(); }

    template <class F> CMST_FN void each(int count, F&& body) const {
        for (int i = 0; i < count; ++i) body(i);
    }

    template <class F> CMST_FN void together(F&& body) const { body(*this); }

    template <class F> CMST_FN void dwindling(F&& step) const {
        while (step(*this)) {
        }
    }

    template <class T, class F> CMST_FN void across(int stride, F&& body) const { across_range<T>(0, stride, body); }

    // Runs body(span) over a padded row's entries from `first` up to `end`. Both are multiples of UNIT.
    template <class T, int UNIT = PADDING, class F> CMST_FN void across_range(int first, int end, F&& body) const {
        using Widest = WidestSpan<T, UNIT>;
        for (; first + Widest::length <= end; first += Widest::length) body(Widest{first});
        if (first < end) one_span<T, UNIT, Widest::length - UNIT>(first, end - first, body);
    }

    // Returns how many entries of a padded row the shortest spans take in to cover the first `length`.
    template <class T> static CMST_FN int covered(int length) {
        return (length + SHORTEST_SPAN<T> - 1) / SHORTEST_SPAN<T> * SHORTEST_SPAN<T>;
    }

    template <class T, class F> CMST_FN void grid(int count, int length, F&& body) const {
        // Short rows run innermost, so that the choice of span is made once for all of them.
        const int rows_at_once = length <= MAX_SHORT_ROW ? count : 1;
        for (int start = 0; start < count; start += rows_at_once) {
            across_range<T, SHORTEST_SPAN<T>>(0, covered<T>(length), [&](auto at) CMST_LAMBDA {
                for (int row = start; row < start + rows_at_once; ++row) body(row, at);
            });
        }
    }

    template <class T, class F, class Take>
    CMST_FN void row_minima(int count, int length, F&& body, Take&& take) const {
        constexpr int UNIT = SHORTEST_SPAN<T>;
        constexpr int MAX_LENGTH = WidestSpan<T, UNIT>::length;
        if (length > MAX_LENGTH) {
            for (int row = 0; row < count; ++row) {
                take(row, argmin<T, UNIT>(covered<T>(length), [&](auto at) CMST_LAMBDA { return body(row, at); }));
            }
            return;
        }
        // One span covers a row, so it is chosen once for all of them.
        one_span<T, UNIT, MAX_LENGTH>(0, covered<T>(length), [&](auto at) CMST_LAMBDA {
            for (int row = 0; row < count; ++row) {
                const auto least = least_key(body(row, at));
                take(row, Minimum<T>{Simd<T>::unordered(least.value), least.index});
            }
        });
    }

    template <class T, class F>
    CMST_FN void columns(const T* matrix, int64 step, int count, int width, bool upper_only, F&& body) const {
        constexpr int tile_side = Simd<T>::width;
        for (int top = 0; top < padded(count); top += BAND_ROWS) {
            for (int left = upper_only ? top : 0; left < width; left += tile_side) {
                const int wanted_rows = upper_only ? left + 1 : padded(count);
                const int bottom = lesser(top + BAND_ROWS, wanted_rows);
                for (int first = top; first < bottom; first += tile_side) {
                    const T* corner = matrix + lesser(first, count) * step + left;
                    const int tile_rows = lesser(count - first, tile_side);
                    const int tile_columns = lesser(width - left, tile_side);
                    const auto visit = [&](int i, typename Simd<T>::Vector entries) CMST_LAMBDA {
                        Lanes<T, 1> values;
                        values.vectors[0] = entries;
                        body(left + i, Span<T, 1>{first}, values);
                    };
                    Transposer<T>::for_columns(corner, step, tile_rows, tile_columns, visit);
                }
            }
        }
    }

    template <class T> static CMST_FN void prefetch_row(const T* matrix, int row, int size) {
        if (!matrix) return;
        // The addresses are integers, since the matrix may lie past the end of the caller's array.
        const Bits row_bytes = Bits(size) * sizeof(T);
        const Bits start = reinterpret_cast<Bits>(matrix) + Bits(row) * row_bytes;
        for (Bits byte = 0; byte < row_bytes; byte += CACHE_LINE_BYTES) {
            __builtin_prefetch(reinterpret_cast<const void*>(start + byte), /*for writing*/ 0, /*locality*/ 2);
        }
    }

    template <class T, int UNIT = PADDING, class F> CMST_FN Minimum<T> argmin(int stride, F&& body) const {
        using Key = typename Simd<T>::Int;
        Key best_key = Simd<T>::all_but_sign;
        int best_index = 0;
        across_range<T, UNIT>(0, stride, [&](auto at) CMST_LAMBDA {
            const auto values = body(at);
            const Minimum<Key> least = least_key(values);
            // Which span wins cannot be predicted, so the choice is a mask that the compiler cannot turn into a jump.
            const int is_better = opaque(-int(least.value < best_key));
            best_index += is_better & (at.first + least.index - best_index);
            best_key = lesser(least.value, best_key);
        });
        return {Simd<T>::unordered(best_key), best_index};
    }

    template <class F> CMST_FN double sum(int count, F&& term) const {
        double totals[SUM_LANES];
        for (int run = 0;; ++run) {
            const int first = run * SUM_RUN;
            const int end = lesser(first + SUM_RUN, count);
            const double run_total = sum_of_run(first, end, term);
            if (count <= SUM_RUN) return run_total;
            if (run == 0) clear(totals);
            totals[run % SUM_LANES] += run_total;
            if (end == count) return fold(totals);
        }
    }

    template <class F> CMST_FN double largest(int count, F&& term) const {
        double maximum = 0;
        for (int i = 0; i < count; ++i) maximum = greater<double>(term(i), maximum);
        return maximum;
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

    // The store is atomic because tasks on other threads may share the flag.
    static CMST_FN void raise(int* flag) { __atomic_store_n(flag, 1, __ATOMIC_RELAXED); }

  private:
    static constexpr int MAX_SPAN_VECTORS = 6;  // so that a loop body's values fit in the registers
    static constexpr int MAX_SHORT_ROW = 256;   // in entries
    static constexpr int CACHE_LINE_BYTES = 64;
    // `columns` takes this many rows at a time, which keeps those on both sides of the diagonal within the cache.
    static constexpr int BAND_ROWS = 128;

    // The longest span that is a whole number of units of UNIT entries, and at least one.
    template <class T, int UNIT> static constexpr int MAX_UNITS = std::max(MAX_SPAN_VECTORS * Simd<T>::width / UNIT, 1);
    template <class T, int UNIT> using WidestSpan = Span<T, MAX_UNITS<T, UNIT> * UNIT / Simd<T>::width>;

    // Runs the body on one span of `length` entries, which is a multiple of UNIT and at most MAX_LENGTH. A span's size
    // is part of its type, so this tries the sizes in turn.
    template <class T, int UNIT, int MAX_LENGTH, class F>
    static CMST_FN void one_span(int first, int length, F&& body) {
        if constexpr (MAX_LENGTH > 0) {
            if (length == MAX_LENGTH) body(Span<T, MAX_LENGTH / Simd<T>::width>{first});
            else one_span<T, UNIT, MAX_LENGTH - UNIT>(first, length, body);
        }
    }

    // Returns the least of the values' keys, as `Simd::ordered` gives them, and the first lane that holds it.
    template <class T, int K> static CMST_FN Minimum<typename Simd<T>::Int> least_key(const Lanes<T, K>& values) {
        constexpr int width = Simd<T>::width;
        typename Simd<T>::IntVector keys[K];
        CMST_EACH_VECTOR keys[k] = Simd<T>::ordered(values.vectors[k]);
        auto least = keys[0];
        CMST_EACH_VECTOR least = Simd<T>::min_keys(least, keys[k]);
        least = Simd<T>::min_everywhere(least);

        Bits holding[2] = {0, 0};  // a bit for each lane that holds the least key
        CMST_EACH_VECTOR {
            const int first_lane = k * width;
            holding[first_lane / 64] |= Bits(Simd<T>::matches(keys[k], least)) << (first_lane % 64);
        }
        if constexpr (K * width <= 64) {
            return {least[0], lowest_bit(holding[0])};
        } else {
            // Which word has the first bit cannot be predicted, so that choice is a mask and no jump.
            const Bits use_high = opaque(-Bits(holding[0] == 0));
            const Bits word = holding[0] | (holding[1] & use_high);
            return {least[0], lowest_bit(word) + int(use_high & 64)};
        }
    }

    // Returns the sum of the terms from `first` up to `end`, of which each lane takes every SUM_LANES-th.
    template <class F> static CMST_FN double sum_of_run(int first, int end, F& term) {
        double lanes[SUM_LANES];
        clear(lanes);
        int start = first;
        for (; start + SUM_LANES <= end; start += SUM_LANES) {
            for (int lane = 0; lane < SUM_LANES; ++lane) lanes[lane] += term(start + lane);
        }
        for (int lane = 0; lane < end - start; ++lane) lanes[lane] += term(start + lane);
        return fold(lanes);
    }

    // Sets the lanes to 0. For an initialiser, GCC would use a string instruction that takes longer than a short sum.
    static CMST_FN void clear(double* lanes) { Span<double, SUM_LANES / Simd<double>::width>{0}.store(lanes, 0.0); }

    // Returns the sum of the lanes, which it overwrites: the upper half is added to the lower until one is left.
    static CMST_FN double fold(double* lanes) {
        _Pragma("GCC unroll 5") for (int half = SUM_LANES / 2; half > 0; half /= 2) {
            for (int lane = 0; lane < half; ++lane) lanes[lane] += lanes[lane + half];
        }
        return lanes[0];
    }
};

}  // namespace CMST_TARGET
