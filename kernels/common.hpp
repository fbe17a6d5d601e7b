// What every kernel header builds on. NVRTC has no standard headers, so none is used.
#pragma once

#ifdef __CUDACC__
#define CMST_FN __device__ __forceinline__
#else
#define CMST_FN inline __attribute__((always_inline))
#endif

namespace CMST_TARGET {

using int64 = long long;
using Bits = unsigned long long;

// Rows are padded to this many entries, so that every target reads whole vectors.
constexpr int PADDING = 16;

constexpr int64 LARGEST = ~Bits(0) >> 1;

// A sum adds up runs of this many terms, and then their totals, in one fixed order on every target.
constexpr int SUM_RUN = 1024;

CMST_FN int padded(int count) { return (count + PADDING - 1) / PADDING * PADDING; }
CMST_FN int words_for(int bits) { return (bits + 63) / 64; }
CMST_FN bool has_bit(const Bits* bits, int index) { return (bits[index >> 6] >> (index & 63)) & 1; }
template <class T> CMST_FN T lesser(T a, T b) { return a < b ? a : b; }
template <class T> CMST_FN T greater(T a, T b) { return a > b ? a : b; }
CMST_FN double magnitude(double x) { return x < 0 ? -x : x; }

// The first place from 0 to `count` at which `before` no longer holds.
template <class F> CMST_FN int first_not(int count, F&& before) {
    int low = 0;
    for (int high = count; low < high;) {
        const int middle = low + (high - low) / 2;
        if (before(middle)) low = middle + 1;
        else high = middle;
    }
    return low;
}

// Calls visit(load, a·load mod b) for each load below `loads`, with no division.
template <class F> CMST_FN void for_rests(int a, int b, int loads, F&& visit) {
    for (int load = 0, rest = 0; load < loads; ++load, rest += rest + a < b ? a : a - b) visit(load, rest);
}

template <class T> struct Minimum {
    T value;
    int index;
};

#ifdef __CUDACC__
using Address = char*;  // through an integer, the compiler would lose sight of which memory this is
#else
using Address = Bits;  // so that measuring does no arithmetic on a null pointer
#endif

// Hands out one problem's scratch memory. Vectors and tables are kept apart, so that a GPU can
// hold the vectors in shared memory. With no bases it only measures.
struct Arena {
    Address vector_base = 0, table_base = 0;
    int64 vector_bytes = 0, table_bytes = 0;

    template <class T> CMST_FN T* vector(int64 count) { return take<T>(vector_base, vector_bytes, count); }
    template <class T> CMST_FN T* table(int64 rows, int64 columns) {
        return take<T>(table_base, table_bytes, rows * columns);
    }

  private:
    template <class T> static CMST_FN T* take(Address base, int64& used, int64 count) {
        T* block = reinterpret_cast<T*>(base + used);
        used += (count * int64(sizeof(T)) + 63) / 64 * 64;
        return block;
    }
};

}  // namespace CMST_TARGET
