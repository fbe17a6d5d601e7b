// What the blocks of a thread group share on a GPU.
#pragma once
#include "../common.hpp"

namespace CMST_TARGET {

// A thread group's barrier, and the parts of its sums. It lies in global memory, and must start as zeros.
// backends/cuda.py repeats its size.
struct GroupState {
    static constexpr int MAX_RUNS = 4096;  // A longer sum is not shared among the blocks.

    unsigned arrived;  // blocks that wait at the barrier
    unsigned phase;    // how often the whole group has passed the barrier
    double run_totals[MAX_RUNS];

    // Returns once one thread of each block has called it. The fences make each block's writes visible to the others.
    CMST_FN void wait(int blocks) {
        const unsigned current_phase = read_phase();
        const unsigned last = unsigned(blocks - 1);
        __threadfence();
        // The last block's increment wraps the count round to 0.
        if (atomicInc(&arrived, last) == last) {
            __threadfence();
            atomicAdd(&phase, 1u);
        } else {
            while (read_phase() == current_phase) sleep_briefly();
        }
        __threadfence();
    }

  private:
    static constexpr int SLEEP_NANOSECONDS = 40;

    // An atomic operation that changes nothing reads past the caches.
    CMST_FN unsigned read_phase() { return atomicOr(&phase, 0u); }

    // Cards before compute capability 7.0 cannot sleep, so they spin.
    static CMST_FN void sleep_briefly() {
#if !defined(__CUDA_ARCH__) || __CUDA_ARCH__ >= 700
        __nanosleep(SLEEP_NANOSECONDS);
#endif
    }
};

}  // namespace CMST_TARGET
