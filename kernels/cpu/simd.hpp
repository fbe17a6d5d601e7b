// The operations on one hardware vector, for whichever vector level is being compiled.
// AVX-512 has mask registers and so its own code. The other levels use the compiler's generic vectors.
#pragma once
#include <cstring>
#include <type_traits>
#ifdef __SSE2__
#include <immintrin.h>
#endif

#include "../common.hpp"

// Unrolls the loop that follows, so that the small arrays which it indexes can live in registers.
#define CMST_UNROLLED _Pragma("GCC unroll 16")

namespace CMST_TARGET {

#if defined(__AVX512F__)
constexpr int VECTOR_BYTES = 64;
#elif defined(__AVX2__)
constexpr int VECTOR_BYTES = 32;
#else
constexpr int VECTOR_BYTES = 16;
#endif

// The types and operations of a vector of float or of double.
template <class T> struct Simd {
    static constexpr int width = VECTOR_BYTES / int(sizeof(T));  // in lanes
    static constexpr bool is_float = sizeof(T) == 4;
    using Int = std::conditional_t<is_float, int, int64>;  // as wide as T
    typedef T Vector __attribute__((vector_size(VECTOR_BYTES)));
    typedef Int IntVector __attribute__((vector_size(VECTOR_BYTES)));
    typedef T UnalignedVector __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(T))));
    static constexpr int sign_bit = 8 * sizeof(T) - 1;
    static constexpr Int all_but_sign = Int((Bits(1) << sign_bit) - 1);

    // Returns x in every lane. Subtracting zeros keeps the sign of -0, which adding them would not.
    static CMST_FN Vector fill(T x) { return x - Vector{}; }
    static CMST_FN Vector load(const T* entries) { return *reinterpret_cast<const UnalignedVector*>(entries); }
    static CMST_FN void store(T* entries, Vector x) { *reinterpret_cast<UnalignedVector*>(entries) = x; }

    // Returns 0, 1, 2 and so on.
    static CMST_FN IntVector lane_numbers() {
        IntVector numbers{};
        for (int lane = 0; lane < width; ++lane) numbers[lane] = lane;
        return numbers;
    }

    // Transposes a square in place.
    static CMST_FN void transpose(Vector (&rows)[width]) {
#if defined(__AVX2__) && !defined(__AVX512F__)
        if constexpr (is_float) return transpose_by_halves(rows);
#endif
        // Each pass of interleaving the two halves moves one bit of the row number into the column number.
        _Pragma("GCC unroll 4") for (int pass = 1; pass < width; pass *= 2) {
            Vector mixed[width];
            CMST_UNROLLED for (int row = 0; row < width; ++row) {
                const int first_lane = row % 2 * width / 2;
                mixed[row] = interleave(rows[row / 2], rows[row / 2 + width / 2], first_lane);
            }
            CMST_UNROLLED for (int row = 0; row < width; ++row) rows[row] = mixed[row];
        }
    }

#if defined(__AVX2__) && !defined(__AVX512F__)
    // AVX2 interleaves only within each half of a vector. So this transposes the four quarters of the square where they
    // lie, and then swaps two of them, which takes half as many instructions.
    static CMST_FN void transpose_by_halves(Vector (&rows)[width]) {
        CMST_UNROLLED for (int top = 0; top < width; top += 4) {
            Vector* const four = rows + top;
            const Vector even_low = _mm256_unpacklo_ps(four[0], four[2]);
            const Vector even_high = _mm256_unpackhi_ps(four[0], four[2]);
            const Vector odd_low = _mm256_unpacklo_ps(four[1], four[3]);
            const Vector odd_high = _mm256_unpackhi_ps(four[1], four[3]);
            four[0] = _mm256_unpacklo_ps(even_low, odd_low);
            four[1] = _mm256_unpackhi_ps(even_low, odd_low);
            four[2] = _mm256_unpacklo_ps(even_high, odd_high);
            four[3] = _mm256_unpackhi_ps(even_high, odd_high);
        }
        CMST_UNROLLED for (int row = 0; row < 4; ++row) {
            const Vector upper = rows[row];
            rows[row] = _mm256_permute2f128_ps(upper, rows[row + 4], 0x20);
            rows[row + 4] = _mm256_permute2f128_ps(upper, rows[row + 4], 0x31);
        }
    }
#endif

    // Returns a[first], b[first], a[first + 1], b[first + 1] and so on.
    static CMST_FN Vector interleave(Vector a, Vector b, int first) {
#ifdef __clang__
        Vector mixed;
        for (int lane = 0; lane < width; ++lane) mixed[lane] = (lane % 2 ? b : a)[first + lane / 2];
        return mixed;
#else
        // The shuffle numbers the lanes of `b` after those of `a`.
        const IntVector sources = first + (lane_numbers() >> 1) + (lane_numbers() & 1) * width;
        return __builtin_shuffle(a, b, sources);
#endif
    }

    // Returns integer keys that sort as the floats do, with NaN last. Their minimum has a quarter of the latency.
    // A key is the float's bits, with all but the sign flipped if it is negative.
    static CMST_FN IntVector ordered(Vector x) {
        const IntVector bits = IntVector(x);
        return bits ^ ((bits >> sign_bit) & all_but_sign);
    }

    // Returns the float that has this key.
    static CMST_FN T unordered(Int key) {
        const Int bits = key ^ ((key >> sign_bit) & all_but_sign);
        T value;
        std::memcpy(&value, &bits, sizeof value);
        return value;
    }

    static CMST_FN IntVector min_keys(IntVector a, IntVector b) { return a < b ? a : b; }

#ifndef __AVX512F__
    // A condition for each lane, as a lane of all ones or all zeros.
    using Flags = IntVector;

    static CMST_FN Flags less(Vector a, Vector b) { return Flags(a < b); }
    static CMST_FN Flags equal(Vector a, Vector b) { return Flags(a == b); }
    static CMST_FN Vector min(Vector a, Vector b) { return a < b ? a : b; }

    // Returns `yes` in the lanes where the condition holds, and `no` in the others.
    static CMST_FN Vector select(Flags mask, Vector yes, Vector no) {
        return Vector((mask & IntVector(yes)) | (~mask & IntVector(no)));
    }

    // Adds the term in the lanes where the condition holds.
    static CMST_FN Vector add_where(Flags mask, Vector sum, Vector term) {
        return sum + Vector(mask & IntVector(term));
    }

    // Reads the conditions of vector number `vector` from a bit set that has a bit for each lane.
    static CMST_FN Flags test(const unsigned char* bits, int vector) {
        const int first_bit = vector * width;
        const IntVector own_bit = (IntVector{} + 1) << (lane_numbers() + first_bit % 8);
        const Int byte = bits[first_bit / 8];
        return Flags((own_bit & byte) == own_bit);
    }

    // Returns a bit for each lane, which is set where the condition holds.
    static CMST_FN unsigned to_bits(Flags mask) {
#if defined(__AVX2__)
        return unsigned(is_float ? _mm256_movemask_ps(__m256(mask)) : _mm256_movemask_pd(__m256d(mask)));
#elif defined(__SSE2__)
        return unsigned(is_float ? _mm_movemask_ps(__m128(mask)) : _mm_movemask_pd(__m128d(mask)));
#else
        unsigned bits = 0;
        for (int lane = 0; lane < width; ++lane) bits |= unsigned(mask[lane] & 1) << lane;
        return bits;
#endif
    }

    // Returns a bit for each lane, which is set where the keys are equal.
    static CMST_FN unsigned matches(IntVector a, IntVector b) { return to_bits(Flags(a == b)); }

    // Reads only the first `count` entries, which may be 0 or less, and puts `filler` in the other lanes.
    static CMST_FN Vector load_prefix(const T* entries, int count, T filler) {
        if (count >= width) return load(entries);
        Vector x = fill(filler);
        for (int lane = 0; lane < count; ++lane) x[lane] = entries[lane];
        return x;
    }

    // Returns the least of the keys, in every lane.
    static CMST_FN IntVector min_everywhere(IntVector keys) {
        // Each step compares the keys with a copy in which neighbouring pieces of `piece` lanes are swapped.
        CMST_UNROLLED for (int piece = width / 2; piece > 0; piece >>= 1) {
            IntVector swapped{};
            CMST_UNROLLED for (int lane = 0; lane < width; ++lane) swapped[lane] = keys[lane ^ piece];
            keys = min_keys(keys, swapped);
        }
        return keys;
    }
#else
    // The same operations with a condition for each lane as a bit of a mask register.
    using Flags = std::conditional_t<is_float, __mmask16, __mmask8>;

    static CMST_FN Flags less(Vector a, Vector b) { return compare<_CMP_LT_OQ>(a, b); }
    static CMST_FN Flags equal(Vector a, Vector b) { return compare<_CMP_EQ_OQ>(a, b); }

    static CMST_FN Vector min(Vector a, Vector b) {
        if constexpr (is_float) return _mm512_maskz_min_ps(Flags(~0), a, b);
        else return _mm512_maskz_min_pd(Flags(~0), a, b);
    }

    static CMST_FN Vector select(Flags mask, Vector yes, Vector no) {
        if constexpr (is_float) return _mm512_mask_mov_ps(no, mask, yes);
        else return _mm512_mask_mov_pd(no, mask, yes);
    }

    static CMST_FN Vector add_where(Flags mask, Vector sum, Vector term) {
        if constexpr (is_float) return _mm512_mask_add_ps(sum, mask, sum, term);
        else return _mm512_mask_add_pd(sum, mask, sum, term);
    }

    static CMST_FN Flags test(const unsigned char* bits, int vector) {
        typedef Flags __attribute__((may_alias)) Stored;
        const Stored* stored = reinterpret_cast<const Stored*>(bits) + vector;
        // Compilers would take a detour through a general register, which costs a vector port.
        Flags mask;
        if constexpr (is_float) asm("kmovw %1, %0" : "=k"(mask) : "m"(*stored));
        else asm("kmovb %1, %0" : "=k"(mask) : "m"(*stored));
        return mask;
    }

    static CMST_FN unsigned to_bits(Flags mask) { return mask; }

    static CMST_FN unsigned matches(IntVector a, IntVector b) {
        if constexpr (is_float) return _mm512_cmpeq_epi32_mask(__m512i(a), __m512i(b));
        else return _mm512_cmpeq_epi64_mask(__m512i(a), __m512i(b));
    }

    static CMST_FN Vector load_prefix(const T* entries, int count, T filler) {
        if constexpr (is_float) return _mm512_mask_loadu_ps(fill(filler), first_lanes(count), entries);
        else return _mm512_mask_loadu_pd(fill(filler), first_lanes(count), entries);
    }

    // Each step compares the keys with a copy in which neighbouring pieces are swapped: first those of 256 bits, then
    // those of 128, and so on down to single lanes.
    static CMST_FN IntVector min_everywhere(IntVector keys) {
        keys = min_keys(keys, shuffle_quarters<0x4e>(keys));
        keys = min_keys(keys, shuffle_quarters<0xb1>(keys));
        keys = min_keys(keys, shuffle_within_quarters<_MM_PERM_BADC>(keys));
        if constexpr (is_float) keys = min_keys(keys, shuffle_within_quarters<_MM_PERM_CDAB>(keys));
        return keys;
    }

  private:
    template <int RELATION> static CMST_FN Flags compare(Vector a, Vector b) {
        if constexpr (is_float) return _mm512_cmp_ps_mask(a, b, RELATION);
        else return _mm512_cmp_pd_mask(a, b, RELATION);
    }

    // Returns the condition that holds in the first `count` lanes.
    static CMST_FN Flags first_lanes(int count) {
        if (count >= width) return Flags(~0u);
        return Flags(count > 0 ? (1u << count) - 1 : 0);
    }

    template <int ORDER> static CMST_FN IntVector shuffle_quarters(IntVector x) {
        return IntVector(_mm512_maskz_shuffle_i64x2(0xff, __m512i(x), __m512i(x), ORDER));
    }

    template <_MM_PERM_ENUM ORDER> static CMST_FN IntVector shuffle_within_quarters(IntVector x) {
        return IntVector(_mm512_maskz_shuffle_epi32(0xffff, __m512i(x), ORDER));
    }
#endif
};

}  // namespace CMST_TARGET
