// The types and small functions that every kernel header builds on. NVRTC has no standard headers, so none is used.
#pragma once

// Marks a function of the kernels. It is inlined on every target.
#ifdef __CUDACC__
#define CMST_FN __device__ __forceinline__
#else
#define CMST_FN inline __attribute__((always_inline))
#endif

namespace CMST_TARGET {

using int64 = long long;
using Bits = unsigned long long;  // one word of a bit set

// Rows are padded to a multiple of this many entries, so that every target reads whole vectors.
constexpr int PADDING = 16;

// The largest int64.
constexpr int64 LARGEST = ~Bits(0) >> 1;

// A sum adds up runs of this many terms, and then their totals, in one fixed order on every target.
constexpr int SUM_RUN = 1024;

// Returns the length of a padded row of `count` entries.
CMST_FN int padded(int count) { return (count + PADDING - 1) / PADDING * PADDING; }

// Returns the length of a row of floats that only one thread reads, padded to what a GPU's thread reads at once.
CMST_FN int short_padded(int count) { return (count + 3) / 4 * 4; }

// Returns the number of words in a bit set of this many bits.
CMST_FN int words_for(int bits) { return (bits + 63) / 64; }

CMST_FN bool has_bit(const Bits* bits, int index) { return (bits[index >> 6] >> (index & 63)) & 1; }

// The minimum and the maximum. Both return `b` on a tie, or if either value is NaN.
template <class T> CMST_FN T lesser(T a, T b) { return a < b ? a : b; }
template <class T> CMST_FN T greater(T a, T b) { return a > b ? a : b; }

CMST_FN double magnitude(double x) { return x < 0 ? -x : x; }

// Returns the first index below `count` at which before(index) is false, or else `count`.
// It is a binary search, so `before` must be false from that index on.
template <class F> CMST_FN int first_not(int count, F&& before) {
    int low = 0;
    int high = count;
    while (low < high) {
        const int middle = low + (high - low) / 2;
        if (before(middle)) low = middle + 1;
        else high = middle;
    }
    return low;
}

// The least value of a row, and where it is.
template <class T> struct Minimum {
    T value;
    int index;
};

// An address in scratch memory.
#ifdef __CUDACC__
using Address = char*;  // Through an integer, the compiler would lose sight of whether the memory is shared or global.
#else
using Address = Bits;  // With an integer, measuring does no arithmetic on a null pointer.
#endif

// Hands out one problem's scratch memory, which is not initialised.
//
// Vectors and tables are kept apart, so that a GPU can hold the vectors in shared memory. An arena with no bases only
// measures: constructing a kernel on it leaves the bytes that the kernel needs in `vector_bytes` and `table_bytes`.
struct Arena {
    Address vector_base = 0;
    Address table_base = 0;
    int64 vector_bytes = 0;  // handed out so far
    int64 table_bytes = 0;

    template <class T> CMST_FN T* vector(int64 count) { return take<T>(vector_base, vector_bytes, count); }

    template <class T> CMST_FN T* table(int64 rows, int64 columns) {
        return take<T>(table_base, table_bytes, rows * columns);
    }

  private:
    static constexpr int ALIGNMENT = 64;  // bytes: a cache line, and the widest vector

    // Returns the next `count` entries after `base`, and adds their bytes to `used`.
    template <class T> static CMST_FN T* take(Address base, int64& used, int64 count) {
        T* block = reinterpret_cast<T*>(base + used);
        const int64 bytes = count * int64(sizeof(T));
        used += (bytes + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
        return block;
    }
};

}  // namespace CMST_TARGET
