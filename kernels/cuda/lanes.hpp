// What a loop body works on in a GPU's thread: one entry of a row, or as many as one read from memory brings.
// cpu/lanes.hpp has the same names for a CPU.
#pragma once
#include "../common.hpp"

// Marks a lambda that a CPU must inline.
#define CMST_LAMBDA
// Marks a large stage of a kernel, which a GPU inlines and a CPU does not.
#define CMST_STAGE CMST_FN
// Marks much code with several callers, which no target inlines.
#define CMST_CALLED __noinline__

// These say whether to unroll the loop that follows. A loop that a team shares mostly runs once for each thread, so
// unrolling it would only slow the compiler. The emulator's host compiler does not know the pragmas.
#ifdef __CUDACC_RTC__
#define CMST_ROLLED _Pragma("unroll 1")
#define CMST_UNROLLED _Pragma("unroll")
#else
#define CMST_ROLLED
#define CMST_UNROLLED
#endif

// Repeats the statement that follows for each lane k of Lanes<T>.
#define CMST_EACH_LANE CMST_UNROLLED for (int k = 0; k < Lanes<T>::WIDTH; ++k)

namespace CMST_TARGET {

// How many entries of a list a loop should read before it writes. A GPU's thread waits for reads that follow a write.
constexpr int READ_AHEAD = 4;

template <class T> CMST_FN T infinity() { return T(__int_as_float(0x7f800000)); }
template <class T> CMST_FN T not_a_number();
template <> CMST_FN float not_a_number<float>() { return __int_as_float(0x7fc00000); }
template <> CMST_FN double not_a_number<double>() { return __longlong_as_double(0x7ff8000000000000LL); }
CMST_FN int bit_count(Bits bits) { return __popcll(bits); }
CMST_FN double square_root(double x) { return __dsqrt_rn(x); }

// Returns the index of the lowest bit that is set. There must be one.
CMST_FN int lowest_bit(Bits bits) { return __ffsll(int64(bits)) - 1; }

// Rounds down to a whole number.
CMST_FN double whole_below(double x) { return floor(x); }

// Returns the value. On a CPU this hides it from the optimiser.
template <class T> CMST_FN T opaque(T value) { return value; }

// A loop body uses these three in place of `lesser`, `?:` and `if`, since its values may be several lanes.
template <class T> CMST_FN T smaller(T a, T b) { return lesser(a, b); }
template <class T> CMST_FN T choose(bool mask, T yes, T no) { return mask ? yes : no; }
template <class T> CMST_FN T add_where(bool mask, T sum, T term) { return mask ? sum + term : sum; }

// Flips all bits but the sign if the number is negative. This is its own inverse.
CMST_FN int flip_if_negative(int bits) { return bits ^ ((bits >> 31) & 0x7fffffff); }
CMST_FN int64 flip_if_negative(int64 bits) { return bits ^ ((bits >> 63) & 0x7fffffffffffffffLL); }

// Returns an integer key that sorts as the floats do, with NaN last.
CMST_FN int ordered(float x) { return flip_if_negative(__float_as_int(x)); }
CMST_FN int64 ordered(double x) { return flip_if_negative(__double_as_longlong(x)); }

// Returns the float that has this key.
CMST_FN float unordered(int key) { return __int_as_float(flip_if_negative(key)); }
CMST_FN double unordered(int64 key) { return __longlong_as_double(flip_if_negative(key)); }

// The stretch of a padded row that one call of a loop body covers, which here is the one entry `first`.
// Neighbouring threads hold neighbouring entries, so their reads coalesce.
template <class T> struct Span {
    int first;

    // Returns x for each entry of the span.
    CMST_FN T fill(T x) const { return x; }

    // Returns each entry's index in the row.
    CMST_FN T index() const { return T(first); }

    // Returns the span's entries of a padded row.
    CMST_FN T load(const T* row) const { return row[first]; }

    // Returns the span's entries of a row of `count` entries with no padding. What lies past its end reads as inf.
    CMST_FN T load_unpadded(const T* row, int count) const { return first < count ? row[first] : infinity<T>(); }

    // Writes the span's entries of a padded row.
    CMST_FN void store(T* row, T x) const { row[first] = x; }

    // Returns whether each entry's bit is set.
    CMST_FN bool test(const Bits* bits) const { return has_bit(bits, first); }
};

// The numbers in 16 bytes. Every operation works lane by lane, and a plain number stands for itself in every lane.
template <class T> struct Lanes {
    static constexpr int WIDTH = sizeof(uint4) / sizeof(T);

    // A condition for each lane.
    struct Mask {
        bool flags[WIDTH];
    };

    T entries[WIDTH];

    Lanes() = default;
    CMST_FN Lanes(T x) { CMST_EACH_LANE entries[k] = x; }

// Defines the function name(a, b), which sets each lane k of its result to the expression.
#define CMST_LANEWISE(Result, name, field, expression)           \
    friend CMST_FN Result name(const Lanes& a, const Lanes& b) { \
        Result result;                                           \
        CMST_EACH_LANE result.field[k] = expression;             \
        return result;                                           \
    }
    CMST_LANEWISE(Lanes, operator+, entries, a.entries[k] + b.entries[k])
    CMST_LANEWISE(Lanes, operator-, entries, a.entries[k] - b.entries[k])
    CMST_LANEWISE(Lanes, operator*, entries, a.entries[k] * b.entries[k])
    CMST_LANEWISE(Lanes, smaller, entries, lesser(a.entries[k], b.entries[k]))
    CMST_LANEWISE(Mask, operator<, flags, a.entries[k] < b.entries[k])
    CMST_LANEWISE(Mask, operator==, flags, a.entries[k] == b.entries[k])
#undef CMST_LANEWISE

    friend CMST_FN Lanes choose(const Mask& mask, Lanes yes, const Lanes& no) {
        CMST_EACH_LANE yes.entries[k] = mask.flags[k] ? yes.entries[k] : no.entries[k];
        return yes;
    }

    friend CMST_FN Lanes add_where(const Mask& mask, const Lanes& sum, const Lanes& term) {
        return choose(mask, sum + term, sum);
    }
};

// A span of 16 aligned bytes, which one instruction reads or writes.
template <class T> struct WideSpan {
    int first;

    CMST_FN Lanes<T> fill(T x) const { return x; }

    CMST_FN Lanes<T> index() const {
        Lanes<T> x;
        CMST_EACH_LANE x.entries[k] = T(first + k);
        return x;
    }

    CMST_FN Lanes<T> load(const T* row) const {
        const uint4 bytes = *reinterpret_cast<const uint4*>(row + first);
        Lanes<T> x;
        memcpy(x.entries, &bytes, sizeof bytes);
        return x;
    }

    CMST_FN void store(T* row, const Lanes<T>& x) const {
        uint4 bytes;
        memcpy(&bytes, x.entries, sizeof bytes);
        *reinterpret_cast<uint4*>(row + first) = bytes;
    }

    CMST_FN typename Lanes<T>::Mask test(const Bits* bits) const {
        const Bits word = bits[first >> 6] >> (first & 63);
        typename Lanes<T>::Mask mask;
        CMST_EACH_LANE mask.flags[k] = (word >> k) & 1;
        return mask;
    }
};

// Runs body(span) on this thread alone, over the first `length` entries of a row that `short_padded` has padded.
// The spans must not depend on one another, and the last may reach into the padding.
template <class T, class F> CMST_FN void along(int length, F&& body) {
    CMST_ROLLED for (int first = 0; first < length; first += Lanes<T>::WIDTH) body(WideSpan<T>{first});
}

// Returns 1 if a condition on such a span holds in any of its lanes, and else 0.
template <class Mask> CMST_FN int in_any_lane(const Mask& mask) {
    int holds = 0;
    CMST_UNROLLED for (const bool flag : mask.flags) holds |= flag;
    return holds;
}

// The values of one arc or node at LOADS consecutive loads, which one thread works on together.
// Each row that it takes has an entry for each of those loads, and is aligned as padded rows are.
template <class T, int LOADS = PADDING> struct LoadRun {
    static constexpr int LENGTH = LOADS;
    T values[LENGTH];

    LoadRun() = default;
    CMST_FN explicit LoadRun(T value) { CMST_UNROLLED for (int i = 0; i < LENGTH; ++i) values[i] = value; }

    CMST_FN void add(const T* row) {
        add_spans([&](WideSpan<T> at) { return at.load(row); });
    }

    CMST_FN void add_times(const T* row, T factor) {
        add_spans([&](WideSpan<T> at) { return at.load(row) * factor; });
    }

    // Adds four rows, as (a + b) + (c + d).
    CMST_FN void add(const T* a, const T* b, const T* c, const T* d) {
        add_spans([&](WideSpan<T> at) { return (at.load(a) + at.load(b)) + (at.load(c) + at.load(d)); });
    }

    // Keeps the lesser value at each load.
    CMST_FN void lower(const LoadRun& other) {
        CMST_UNROLLED for (int i = 0; i < LENGTH; ++i) values[i] = lesser(other.values[i], values[i]);
    }

    // Sets the value to inf at each load whose bit is not set in `live`.
    CMST_FN void keep(Bits live) {
        CMST_UNROLLED for (int i = 0; i < LENGTH; ++i) values[i] = (live >> i) & 1 ? values[i] : infinity<T>();
    }

    CMST_FN void store(T* row) const { CMST_UNROLLED for (int i = 0; i < LENGTH; ++i) row[i] = values[i]; }

  private:
    // Adds terms_at(span) to each span of the values.
    template <class F> CMST_FN void add_spans(F&& terms_at) {
        CMST_UNROLLED for (int first = 0; first < LENGTH; first += Lanes<T>::WIDTH) {
            const Lanes<T> terms = terms_at(WideSpan<T>{first});
            CMST_EACH_LANE values[first + k] += terms.entries[k];
        }
    }
};

// Records whether a condition held each time that this thread tried it.
template <class T> struct Always {
    bool held = true;

    CMST_FN void note(bool condition) { held &= condition; }
    CMST_FN bool failed() const { return !held; }
};

}  // namespace CMST_TARGET
