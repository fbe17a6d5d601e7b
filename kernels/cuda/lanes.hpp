// What one thread of a GPU works on: an entry of a row, or as many as one load brings.
#pragma once
#include "../common.hpp"

#define CMST_LAMBDA
#define CMST_STAGE CMST_FN
#define CMST_CALLED __noinline__  // for much code with several callers
// These loops mostly run once a thread, so unrolling them would only slow the compiler.
#ifdef __CUDACC_RTC__
#define CMST_ROLLED _Pragma("unroll 1")
#define CMST_UNROLLED _Pragma("unroll")
#else
#define CMST_ROLLED
#define CMST_UNROLLED
#endif

namespace CMST_TARGET {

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

#define CMST_EACH_LANE CMST_UNROLLED for (int k = 0; k < Lanes<T>::WIDTH; ++k)

// The entries in 16 aligned bytes, which behave like one number.
template <class T> struct Lanes {
    static constexpr int WIDTH = sizeof(uint4) / sizeof(T);
    struct Mask {
        bool m[WIDTH];
    };
    T v[WIDTH];

    Lanes() = default;
    CMST_FN Lanes(T x) { CMST_EACH_LANE v[k] = x; }

#define CMST_LANEWISE(Result, name, field, expression)           \
    friend CMST_FN Result name(const Lanes& a, const Lanes& b) { \
        Result result;                                           \
        CMST_EACH_LANE result.field[k] = expression;             \
        return result;                                           \
    }
    CMST_LANEWISE(Lanes, operator+, v, a.v[k] + b.v[k])
    CMST_LANEWISE(Lanes, operator-, v, a.v[k] - b.v[k])
    CMST_LANEWISE(Lanes, operator*, v, a.v[k] * b.v[k])
    CMST_LANEWISE(Lanes, smaller, v, lesser(a.v[k], b.v[k]))
    CMST_LANEWISE(Mask, operator<, m, a.v[k] < b.v[k])
    CMST_LANEWISE(Mask, operator==, m, a.v[k] == b.v[k])
#undef CMST_LANEWISE

    friend CMST_FN Lanes choose(const Mask& mask, Lanes yes, const Lanes& no) {
        CMST_EACH_LANE yes.v[k] = mask.m[k] ? yes.v[k] : no.v[k];
        return yes;
    }
    friend CMST_FN Lanes add_where(const Mask& mask, const Lanes& sum, const Lanes& term) {
        return choose(mask, sum + term, sum);
    }
};

// Such entries of a padded row.
template <class T> struct WideSpan {
    int first;

    CMST_FN Lanes<T> fill(T x) const { return x; }
    CMST_FN Lanes<T> index() const {
        Lanes<T> x;
        CMST_EACH_LANE x.v[k] = T(first + k);
        return x;
    }
    CMST_FN Lanes<T> load(const T* row) const {
        const uint4 bytes = *reinterpret_cast<const uint4*>(row + first);
        Lanes<T> x;
        memcpy(x.v, &bytes, sizeof bytes);
        return x;
    }
    CMST_FN void store(T* row, const Lanes<T>& x) const {
        uint4 bytes;
        memcpy(&bytes, x.v, sizeof bytes);
        *reinterpret_cast<uint4*>(row + first) = bytes;
    }
    CMST_FN typename Lanes<T>::Mask test(const Bits* bits) const {
        const Bits word = bits[first >> 6] >> (first & 63);
        typename Lanes<T>::Mask mask;
        CMST_EACH_LANE mask.m[k] = word >> k & 1;
        return mask;
    }
};

// PADDING consecutive loads of one arc or node, which one thread works on together.
template <class T> struct LoadRun {
    T values[PADDING];

    LoadRun() = default;
    CMST_FN explicit LoadRun(T value) { CMST_UNROLLED for (int i = 0; i < PADDING; ++i) values[i] = value; }
    CMST_FN void add(const T* row) {
        add_spans([&](WideSpan<T> at) { return at.load(row); });
    }
    CMST_FN void add_times(const T* row, T factor) {
        add_spans([&](WideSpan<T> at) { return at.load(row) * factor; });
    }
    CMST_FN void add(const T* a, const T* b, const T* c, const T* d) {
        add_spans([&](WideSpan<T> at) { return (at.load(a) + at.load(b)) + (at.load(c) + at.load(d)); });
    }
    CMST_FN void lower(const LoadRun& other) {
        CMST_UNROLLED for (int i = 0; i < PADDING; ++i) values[i] = lesser(other.values[i], values[i]);
    }
    // The loads without a bit become inf.
    CMST_FN void keep(Bits live) {
        CMST_UNROLLED for (int i = 0; i < PADDING; ++i) values[i] = live >> i & 1 ? values[i] : infinity<T>();
    }
    CMST_FN void store(T* row) const { CMST_UNROLLED for (int i = 0; i < PADDING; ++i) row[i] = values[i]; }

  private:
    template <class F> CMST_FN void add_spans(F&& terms_at) {
        CMST_UNROLLED for (int first = 0; first < PADDING; first += Lanes<T>::WIDTH) {
            const Lanes<T> terms = terms_at(WideSpan<T>{first});
            CMST_EACH_LANE values[first + k] += terms.v[k];
        }
    }
};

// Whether a condition held each time that this thread tried it.
template <class T> struct Always {
    bool held = true;

    CMST_FN void note(bool condition) { held &= condition; }
    CMST_FN bool failed() const { return !held; }
};

}  // namespace CMST_TARGET
