// K hardware vectors that behave like one number, so that an algorithm reads as a CUDA thread's would.
#pragma once
#include "simd.hpp"

#define CMST_EACH_VECTOR _Pragma("GCC unroll 16") for (int k = 0; k < K; ++k)

namespace CMST_TARGET {

template <class T> CMST_FN T infinity() { return T(__builtin_inf()); }
template <class T> CMST_FN T not_a_number() { return T(__builtin_nan("")); }
CMST_FN int bit_count(Bits bits) { return __builtin_popcountll(bits); }
CMST_FN int lowest_bit(Bits bits) { return __builtin_ctzll(bits); }
CMST_FN double square_root(double x) { return __builtin_sqrt(x); }
CMST_FN double whole_below(double x) { return __builtin_floor(x); }

// Hides a value from the optimiser. Of a row's address, that stops it keeping each vector's offset in a register.
template <class T> CMST_FN T opaque(T value) {
    asm("" : "+r"(value));
    return value;
}

template <class T, int K> struct Mask {
    using M = typename Simd<T>::M;
    M m[K];

    friend CMST_FN Mask operator&(Mask a, const Mask& b) {
        CMST_EACH_VECTOR a.m[k] = M(a.m[k] & b.m[k]);
        return a;
    }
    friend CMST_FN Mask operator!(Mask a) {
        CMST_EACH_VECTOR a.m[k] = M(~a.m[k]);
        return a;
    }
};

template <class T, int K> struct Lanes {
    using S = Simd<T>;
    typename S::V v[K];

    Lanes() = default;
    CMST_FN Lanes(T x) { CMST_EACH_VECTOR v[k] = S::fill(x); }

#define CMST_LANEWISE(Result, name, field, expression)           \
    friend CMST_FN Result name(const Lanes& a, const Lanes& b) { \
        Result result;                                           \
        CMST_EACH_VECTOR result.field[k] = expression;           \
        return result;                                           \
    }
    using Flags = Mask<T, K>;
    CMST_LANEWISE(Lanes, operator+, v, a.v[k] + b.v[k])
    CMST_LANEWISE(Lanes, operator-, v, a.v[k] - b.v[k])
    CMST_LANEWISE(Lanes, operator*, v, a.v[k] * b.v[k])
    CMST_LANEWISE(Lanes, smaller, v, S::min(a.v[k], b.v[k]))
    CMST_LANEWISE(Flags, operator<, m, S::less(a.v[k], b.v[k]))
    CMST_LANEWISE(Flags, operator==, m, S::equal(a.v[k], b.v[k]))
#undef CMST_LANEWISE

    friend CMST_FN Lanes choose(const Flags& mask, Lanes yes, const Lanes& no) {
        CMST_EACH_VECTOR yes.v[k] = S::select(mask.m[k], yes.v[k], no.v[k]);
        return yes;
    }
    friend CMST_FN Lanes add_where(const Flags& mask, Lanes sum, const Lanes& term) {
        CMST_EACH_VECTOR sum.v[k] = S::add_where(mask.m[k], sum.v[k], term.v[k]);
        return sum;
    }
};

// The stretch of a padded row that one call of a loop body covers.
template <class T, int K> struct Span {
    using S = Simd<T>;
    using Values = Lanes<T, K>;
    static constexpr int length = K * S::width;
    int first;

    CMST_FN Values fill(T x) const { return Values(x); }
    CMST_FN Values index() const {
        Values x;
        const auto numbers = __builtin_convertvector(S::lane_numbers(), typename S::V);
        CMST_EACH_VECTOR x.v[k] = numbers + T(k * S::width) + T(first);
        return x;
    }
    CMST_FN Values load(const T* row) const {
        Values x;
        row = opaque(row + first);
        CMST_EACH_VECTOR x.v[k] = S::load(row + k * S::width);
        return x;
    }
    // Of a row of `count` entries with no padding; the padding reads as inf.
    CMST_FN Values load_unpadded(const T* row, int count) const {
        Values x;
        row = opaque(row + first), count -= first;
        CMST_EACH_VECTOR {
            const int start = k * S::width;
            const bool surely_whole = (k + 1) * S::width + PADDING <= length;
            x.v[k] = surely_whole ? S::load(row + start) : S::load_prefix(row + start, count - start, infinity<T>());
        }
        return x;
    }
    CMST_FN void store(T* row, const Values& x) const {
        row = opaque(row + first);
        CMST_EACH_VECTOR S::store(row + k * S::width, x.v[k]);
    }
    CMST_FN Mask<T, K> test(const Bits* bits) const {
        Mask<T, K> mask;
        const unsigned char* bytes = opaque(reinterpret_cast<const unsigned char*>(bits) + (first >> 3));
        CMST_EACH_VECTOR mask.m[k] = S::test(bytes, k);
        return mask;
    }
};

// PADDING consecutive loads of one arc or node, which one thread works on together.
template <class T> struct LoadRun {
    using All = Span<T, PADDING / Simd<T>::width>;
    typename All::Values values;

    LoadRun() = default;
    CMST_FN explicit LoadRun(T value) : values(value) {}
    CMST_FN void add(const T* row) { values = values + All{0}.load(row); }
    CMST_FN void add_times(const T* row, T factor) { values = values + All{0}.load(row) * factor; }
    CMST_FN void add(const T* a, const T* b, const T* c, const T* d) {
        values = values + ((All{0}.load(a) + All{0}.load(b)) + (All{0}.load(c) + All{0}.load(d)));
    }
    CMST_FN void lower(const LoadRun& other) { values = smaller(other.values, values); }
    CMST_FN void keep(Bits live) { values = choose(All{0}.test(&live), values, All{0}.fill(infinity<T>())); }
    CMST_FN void store(T* row) const { All{0}.store(row, values); }
};

// Whether a condition held in every lane that it was tried on.
template <class T> struct Always {
    typename Simd<T>::M held = typename Simd<T>::M(~typename Simd<T>::M{});

    template <int K> CMST_FN void note(const Mask<T, K>& mask) { CMST_EACH_VECTOR held &= mask.m[k]; }
    CMST_FN bool failed() const { return Simd<T>::to_bits(held) != (1u << Simd<T>::width) - 1; }
};

}  // namespace CMST_TARGET
