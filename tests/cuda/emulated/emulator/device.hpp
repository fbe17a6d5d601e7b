// The CUDA vocabulary that the kernels use, for a host compiler. scheduler.cpp runs the threads.
#pragma once

#define __CUDACC__
#define __device__
#define __global__
#define __forceinline__ inline
#define __noinline__
#define __launch_bounds__(...)
#define __align__(bytes) __attribute__((aligned(bytes)))
// All threads of a block are fibers of one host thread, and the scheduler poisons this storage between blocks.
#define __shared__ thread_local

struct Index {
    unsigned x;
};
// One load, which as on a GPU must be aligned.
typedef unsigned uint4 __attribute__((vector_size(16), may_alias));
#define memcpy __builtin_memcpy
extern Index blockIdx, blockDim, gridDim;
Index thread_index();
#define threadIdx thread_index()

void __syncthreads();
void __nanosleep(unsigned);
unsigned long long shuffle_bits(unsigned mask, unsigned long long bits, int lane_mask);

template <class To, class From> To same_bits(From value) {
    To result{};
    __builtin_memcpy(&result, &value, sizeof(To) < sizeof(From) ? sizeof(To) : sizeof(From));
    return result;
}
template <class T> T __shfl_xor_sync(unsigned mask, T value, int lane_mask) {
    return same_bits<T>(shuffle_bits(mask, same_bits<unsigned long long>(value), lane_mask));
}
inline float __int_as_float(int bits) { return same_bits<float>(bits); }
inline int __float_as_int(float value) { return same_bits<int>(value); }
inline double __longlong_as_double(long long bits) { return same_bits<double>(bits); }
inline long long __double_as_longlong(double value) { return same_bits<long long>(value); }
inline int __popcll(unsigned long long bits) { return __builtin_popcountll(bits); }
inline int __ffsll(long long bits) { return __builtin_ffsll(bits); }
inline double __dsqrt_rn(double value) { return __builtin_sqrt(value); }
extern "C" double floor(double) noexcept;

inline void atomicOr(int* word, int bits) { __atomic_fetch_or(word, bits, __ATOMIC_RELAXED); }
inline int atomicAdd(int* total, int term) { return __atomic_fetch_add(total, term, __ATOMIC_RELAXED); }
inline long long atomicMin(long long* least, long long value) {
    long long seen = __atomic_load_n(least, __ATOMIC_RELAXED);
    while (value < seen &&
           !__atomic_compare_exchange_n(least, &seen, value, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
    }
    return seen;
}
inline unsigned long long atomicOr(unsigned long long* word, unsigned long long bits) {
    return __atomic_fetch_or(word, bits, __ATOMIC_RELAXED);
}
inline void atomicExch(unsigned long long* word, unsigned long long value) {
    __atomic_store_n(word, value, __ATOMIC_RELAXED);
}
inline void atomicAdd(double* total, double term) {
    double seen, sum;
    __atomic_load(total, &seen, __ATOMIC_RELAXED);
    do sum = seen + term;
    while (!__atomic_compare_exchange(total, &seen, &sum, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED));
}

// A thread group's barrier. The sanitizer knows no fences, so these carry the order that the fences around them give.
inline void __threadfence() {}
inline unsigned atomicOr(unsigned* word, unsigned bits) { return __atomic_fetch_or(word, bits, __ATOMIC_ACQUIRE); }
inline void atomicAdd(unsigned* total, unsigned term) { __atomic_fetch_add(total, term, __ATOMIC_RELEASE); }
inline unsigned atomicInc(unsigned* count, unsigned last) {
    const unsigned seen = __atomic_load_n(count, __ATOMIC_RELAXED);  // no fiber runs in between
    return __atomic_exchange_n(count, seen >= last ? 0 : seen + 1, __ATOMIC_ACQ_REL);
}
