// What a loop body works on in a CPU: several hardware vectors that behave like one number, so that an algorithm reads
// as a CUDA thread's would. cuda/lanes.hpp has the same names for a GPU, and documents what they do.
#pragma once
#include "simd.hpp"

#define CMST_LAMBDA __attribute__((always_inline))
// Keeping the large stages out of line lets each have the registers to itself.
#define CMST_STAGE __attribute__((noinline))
#define CMST_CALLED CMST_STAGE
#define CMST_ROLLED

// Tells the compiler that no turn of the loop that follows reads what another writes.
#ifdef __clang__
#define CMST_INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#else
#define CMST_INDEPENDENT _Pragma("GCC ivdep")
#endif

// Repeats the statement that follows for each k below the K that is in scope.
#define CMST_EACH_VECTOR CMST_UNROLLED for (int k = 0; k < K; ++k)

namespace CMST_TARGET {

// How many entries of a list a loop should read before it writes. A core reads ahead by itself.
constexpr int READ_AHEAD = 1;

template <class T> CMST_FN T infinity() { return T(__builtin_inf()); }
template <class T> CMST_FN T not_a_number() { return T(__builtin_nan("")); }
CMST_FN int bit_count(Bits bits) { return __builtin_popcountll(bits); }
CMST_FN int lowest_bit(Bits bits) { return __builtin_ctzll(bits); }
CMST_FN double square_root(double x) { return __builtin_sqrt(x); }
CMST_FN double whole_below(double x) { return __builtin_floor(x); }

// Returns the value, but hides it from the optimiser. That keeps arithmetic on a mask from being turned into a jump.
// For a row's address, it keeps the compiler from holding each vector's offset in a register of its own.
template <class T> CMST_FN T opaque(T value) {
    asm("" : "+r"(value));
    return value;
}

// A condition for each lane of K vectors.
template <class T, int K> struct Mask {
    using Flags = typename Simd<T>::Flags;
    Flags flags[K];

    friend CMST_FN Mask operator&(Mask a, const Mask& b) {
        CMST_EACH_VECTOR a.flags[k] = Flags(a.flags[k] & b.flags[k]);
        return a;
    }

    friend CMST_FN Mask operator!(Mask a) {
        CMST_EACH_VECTOR a.flags[k] = Flags(~a.flags[k]);
        return a;
    }
};

// The numbers in K vectors. Every operation works lane by lane, and a plain number stands for itself in every lane.
template <class T, int K> struct Lanes {
    using Condition = Mask<T, K>;
    typename Simd<T>::Vector vectors[K];

    Lanes() = default;
    CMST_FN Lanes(T x) { CMST_EACH_VECTOR vectors[k] = Simd<T>::fill(x); }

// Defines the function name(a, b), which sets each vector k of its result to the expression.
#define CMST_LANEWISE(Result, name, field, expression)           \
    friend CMST_FN Result name(const Lanes& a, const Lanes& b) { \
        Result result;                                           \
        CMST_EACH_VECTOR result.field[k] = expression;           \
        return result;                                           \
    }
    CMST_LANEWISE(Lanes, operator+, vectors, a.vectors[k] + b.vectors[k])
    CMST_LANEWISE(Lanes, operator-, vectors, a.vectors[k] - b.vectors[k])
    CMST_LANEWISE(Lanes, operator*, vectors, a.vectors[k] * b.vectors[k])
    CMST_LANEWISE(Lanes, operator/, vectors, a.vectors[k] / b.vectors[k])
    CMST_LANEWISE(Lanes, smaller, vectors, Simd<T>::min(a.vectors[k], b.vectors[k]))
    CMST_LANEWISE(Condition, operator<, flags, Simd<T>::less(a.vectors[k], b.vectors[k]))
    CMST_LANEWISE(Condition, operator==, flags, Simd<T>::equal(a.vectors[k], b.vectors[k]))
#undef CMST_LANEWISE

    friend CMST_FN Lanes choose(const Condition& mask, Lanes yes, const Lanes& no) {
        CMST_EACH_VECTOR yes.vectors[k] = Simd<T>::select(mask.flags[k], yes.vectors[k], no.vectors[k]);
        return yes;
    }

    friend CMST_FN Lanes add_where(const Condition& mask, Lanes sum, const Lanes& term) {
        CMST_EACH_VECTOR sum.vectors[k] = Simd<T>::add_where(mask.flags[k], sum.vectors[k], term.vectors[k]);
        return sum;
    }
};

// The stretch of a padded row that one call of a loop body covers: K vectors from the entry `first` on.
template <class T, int K> struct Span {
    using Values = Lanes<T, K>;
    static constexpr int width = Simd<T>::width;
    static constexpr int length = K * width;
    int first;

    CMST_FN Values fill(T x) const { return Values(x); }

    CMST_FN Values index() const {
        Values x;
        const auto numbers = __builtin_convertvector(Simd<T>::lane_numbers(), typename Simd<T>::Vector);
        CMST_EACH_VECTOR x.vectors[k] = numbers + T(k * width) + T(first);
        return x;
    }

    CMST_FN Values load(const T* row) const {
        Values x;
        const T* entries = K > 1 ? opaque(row + first) : row + first;
        CMST_EACH_VECTOR x.vectors[k] = Simd<T>::load(entries + k * width);
        return x;
    }

    CMST_FN Values load_unpadded(const T* row, int count) const {
        Values x;
        const T* entries = opaque(row + first);
        const int remaining = count - first;
        CMST_EACH_VECTOR {
            const int start = k * width;
            // Only the last PADDING entries of a span can lie past the end of the row.
            const bool surely_whole = start + width + PADDING <= length;
            if (surely_whole) x.vectors[k] = Simd<T>::load(entries + start);
            else x.vectors[k] = Simd<T>::load_prefix(entries + start, remaining - start, infinity<T>());
        }
        return x;
    }

    CMST_FN void store(T* row, const Values& x) const {
        T* entries = opaque(row + first);
        CMST_EACH_VECTOR Simd<T>::store(entries + k * width, x.vectors[k]);
    }

    CMST_FN Mask<T, K> test(const Bits* bits) const {
        Mask<T, K> mask;
        const unsigned char* bytes = opaque(reinterpret_cast<const unsigned char*>(bits) + (first >> 3));
        CMST_EACH_VECTOR mask.flags[k] = Simd<T>::test(bytes, k);
        return mask;
    }
};

// A span of one entry, for rows that are not padded to whole vectors. The compiler vectorises the loop over them.
template <class T> struct OneEntry {
    int first;

    CMST_FN T fill(T x) const { return x; }
    CMST_FN T load(const T* row) const { return row[first]; }
    CMST_FN void store(T* row, T x) const { row[first] = x; }
};

template <class T, class F> CMST_FN void along(int length, F&& body) {
    CMST_INDEPENDENT for (int first = 0; first < length; ++first) body(OneEntry<T>{first});
}

CMST_FN float choose(bool condition, float yes, float no) { return condition ? yes : no; }
CMST_FN int in_any_lane(bool condition) { return condition; }

// The entries in the shortest span: whole vectors, and whole bytes of a bit set.
template <class T> constexpr int SHORTEST_SPAN = Simd<T>::width > 8 ? Simd<T>::width : 8;

// The values of one arc or node at LOADS consecutive loads, which one thread works on together.
template <class T, int LOADS = PADDING> struct LoadRun {
    static constexpr int LENGTH = LOADS;
    using WholeRun = Span<T, LENGTH / Simd<T>::width>;
    typename WholeRun::Values values;

    LoadRun() = default;
    CMST_FN explicit LoadRun(T value) : values(value) {}

    CMST_FN void add(const T* row) { values = values + read(row); }
    CMST_FN void add_times(const T* row, T factor) { values = values + read(row) * factor; }

    CMST_FN void add(const T* a, const T* b, const T* c, const T* d) {
        values = values + ((read(a) + read(b)) + (read(c) + read(d)));
    }

    CMST_FN void lower(const LoadRun& other) { values = smaller(other.values, values); }
    CMST_FN void keep(Bits live) { values = choose(WholeRun{0}.test(&live), values, WholeRun{0}.fill(infinity<T>())); }
    CMST_FN void store(T* row) const { WholeRun{0}.store(row, values); }

  private:
    static CMST_FN typename WholeRun::Values read(const T* row) { return WholeRun{0}.load(row); }
};

// Records whether a condition held in every lane that it was tried on.
template <class T> struct Always {
    using Flags = typename Simd<T>::Flags;
    Flags held = Flags(~Flags{});

    template <int K> CMST_FN void note(const Mask<T, K>& mask) { CMST_EACH_VECTOR held &= mask.flags[k]; }

    CMST_FN bool failed() const {
        constexpr unsigned every_lane = (1u << Simd<T>::width) - 1;
        return Simd<T>::to_bits(held) != every_lane;
    }
};

}  // namespace CMST_TARGET
