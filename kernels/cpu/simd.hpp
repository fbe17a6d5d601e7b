// One hardware vector. AVX-512 has mask registers and its own code; the rest is compiler vectors.
#pragma once
#include <cstring>
#include <type_traits>
#ifdef __SSE2__
#include <immintrin.h>
#endif

#include "../common.hpp"

namespace CMST_TARGET {

#if defined(__AVX512F__)
constexpr int VECTOR_BYTES = 64;
#elif defined(__AVX2__)
constexpr int VECTOR_BYTES = 32;
#else
constexpr int VECTOR_BYTES = 16;
#endif

template <class T> struct Simd {
    static constexpr int width = VECTOR_BYTES / int(sizeof(T));
    static constexpr bool single = sizeof(T) == 4;
    using Int = std::conditional_t<single, int, int64>;
    typedef T V __attribute__((vector_size(VECTOR_BYTES)));
    typedef Int I __attribute__((vector_size(VECTOR_BYTES)));
    typedef T Unaligned __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(T))));
    static constexpr Int all_but_sign = Int(~Bits(0) >> (single ? 33 : 1));

    static CMST_FN V fill(T x) { return x - V{}; }
    static CMST_FN V load(const T* p) { return *reinterpret_cast<const Unaligned*>(p); }
    static CMST_FN void store(T* p, V x) { *reinterpret_cast<Unaligned*>(p) = x; }
    static CMST_FN I lane_numbers() {
        I numbers{};
        for (int lane = 0; lane < width; ++lane) numbers[lane] = lane;
        return numbers;
    }

    // Each pass of interleaving the two halves moves one bit of the row number into the column number.
    static CMST_FN void transpose(V (&rows)[width]) {
        _Pragma("GCC unroll 4") for (int pass = 1; pass < width; pass *= 2) {
            V mixed[width];
            _Pragma("GCC unroll 16") for (int row = 0; row < width; ++row) mixed[row] =
                interleave(rows[row / 2], rows[row / 2 + width / 2], row % 2 * width / 2);
            _Pragma("GCC unroll 16") for (int row = 0; row < width; ++row) rows[row] = mixed[row];
        }
    }
    static CMST_FN V interleave(V a, V b, int first) {
#ifdef __clang__
        V mixed;
        for (int lane = 0; lane < width; ++lane) mixed[lane] = (lane % 2 ? b : a)[first + lane / 2];
        return mixed;
#else
        return __builtin_shuffle(a, b, first + (lane_numbers() >> 1) + (lane_numbers() & 1) * width);
#endif
    }

    // Integers that sort as the floats do, NaN last: their minimum has a quarter of the latency.
    static CMST_FN I ordered(V x) { return I(x) ^ ((I(x) >> (8 * sizeof(T) - 1)) & all_but_sign); }
    static CMST_FN T unordered(Int key) {
        key ^= (key >> (8 * sizeof(T) - 1)) & all_but_sign;
        T value;
        std::memcpy(&value, &key, sizeof value);
        return value;
    }
    static CMST_FN I least(I a, I b) { return a < b ? a : b; }

#ifdef __AVX512F__
    using M = std::conditional_t<single, __mmask16, __mmask8>;

    template <int relation> static CMST_FN M compare(V a, V b) {
        if constexpr (single) return _mm512_cmp_ps_mask(a, b, relation);
        else return _mm512_cmp_pd_mask(a, b, relation);
    }
    static CMST_FN M less(V a, V b) { return compare<_CMP_LT_OQ>(a, b); }
    static CMST_FN M equal(V a, V b) { return compare<_CMP_EQ_OQ>(a, b); }
    static CMST_FN V select(M mask, V yes, V no) {
        if constexpr (single) return _mm512_mask_mov_ps(no, mask, yes);
        else return _mm512_mask_mov_pd(no, mask, yes);
    }
    static CMST_FN V add_where(M mask, V sum, V term) {
        if constexpr (single) return _mm512_mask_add_ps(sum, mask, sum, term);
        else return _mm512_mask_add_pd(sum, mask, sum, term);
    }
    static CMST_FN V min(V a, V b) {
        if constexpr (single) return _mm512_maskz_min_ps(M(~0), a, b);
        else return _mm512_maskz_min_pd(M(~0), a, b);
    }
    static CMST_FN M test(const unsigned char* bits, int vector) {
        typedef M __attribute__((may_alias)) Stored;
        const Stored* stored = reinterpret_cast<const Stored*>(bits) + vector;
        // Compilers take a detour through a general register, which costs a vector port.
        M mask;
        if constexpr (single) asm("kmovw %1, %0" : "=k"(mask) : "m"(*stored));
        else asm("kmovb %1, %0" : "=k"(mask) : "m"(*stored));
        return mask;
    }
    static CMST_FN unsigned to_bits(M mask) { return mask; }
    static CMST_FN unsigned matches(I a, I b) {
        if constexpr (single) return _mm512_cmpeq_epi32_mask(__m512i(a), __m512i(b));
        else return _mm512_cmpeq_epi64_mask(__m512i(a), __m512i(b));
    }
    static CMST_FN M prefix(int count) { return M(count >= width ? ~0u : count > 0 ? (1u << count) - 1 : 0); }
    static CMST_FN V load_prefix(const T* p, int count, T rest) {
        if constexpr (single) return _mm512_mask_loadu_ps(fill(rest), prefix(count), p);
        else return _mm512_mask_loadu_pd(fill(rest), prefix(count), p);
    }
    static CMST_FN I least_everywhere(I x) {
        const __m512i halves = __m512i(x);
        x = least(x, I(_mm512_maskz_shuffle_i64x2(0xff, halves, halves, 0x4e)));
        x = least(x, I(_mm512_maskz_shuffle_i64x2(0xff, __m512i(x), __m512i(x), 0xb1)));
        x = least(x, I(_mm512_maskz_shuffle_epi32(0xffff, __m512i(x), _MM_PERM_BADC)));
        if constexpr (single) x = least(x, I(_mm512_maskz_shuffle_epi32(0xffff, __m512i(x), _MM_PERM_CDAB)));
        return x;
    }
#else
    using M = I;

    static CMST_FN M less(V a, V b) { return M(a < b); }
    static CMST_FN M equal(V a, V b) { return M(a == b); }
    static CMST_FN V select(M mask, V yes, V no) { return V((mask & I(yes)) | (~mask & I(no))); }
    static CMST_FN V add_where(M mask, V sum, V term) { return sum + V(mask & I(term)); }
    static CMST_FN V min(V a, V b) { return a < b ? a : b; }
    static CMST_FN M test(const unsigned char* bits, int vector) {
        const I own = (I{} + 1) << (lane_numbers() + vector * width % 8);
        return M((own & Int(bits[vector * width / 8])) == own);
    }
    static CMST_FN unsigned to_bits(M mask) {
#if defined(__AVX2__)
        return unsigned(single ? _mm256_movemask_ps(__m256(mask)) : _mm256_movemask_pd(__m256d(mask)));
#elif defined(__SSE2__)
        return unsigned(single ? _mm_movemask_ps(__m128(mask)) : _mm_movemask_pd(__m128d(mask)));
#else
        unsigned bits = 0;
        for (int lane = 0; lane < width; ++lane) bits |= unsigned(mask[lane] & 1) << lane;
        return bits;
#endif
    }
    static CMST_FN unsigned matches(I a, I b) { return to_bits(M(a == b)); }
    static CMST_FN V load_prefix(const T* p, int count, T rest) {
        if (count >= width) return load(p);
        V x = fill(rest);
        for (int lane = 0; lane < count; ++lane) x[lane] = p[lane];
        return x;
    }
    static CMST_FN I least_everywhere(I x) {
        Int best = x[0];
        for (int lane = 1; lane < width; ++lane) best = lesser<Int>(x[lane], best);
        return I{} + best;
    }
#endif
};

}  // namespace CMST_TARGET
