// What each build of the kernels, two for each vector level, offers to the extension module.
#pragma once
#include <atomic>
#include <condition_variable>
#include <mutex>

struct ScratchSize {
    long long vector_bytes, table_bytes;
};

// Threads meet here thousands of times a second, so they spin before they sleep.
class alignas(64) Barrier {
  public:
    void expect(int threads) { size = threads; }
    void wait();

  private:
    int size = 1;
    std::atomic<int> arrived{0}, sleepers{0};
    std::atomic<unsigned> passed{0};
    std::mutex mutex;
    std::condition_variable awake;
};

// A thread's place among those that share one task.
struct Seat {
    int rank = 0, size = 1;
    Barrier* barrier = nullptr;
};

struct CpuKernel {
    const char* name;
    long long task_bytes;
    bool shareable;
    ScratchSize (*measure)(const void* task);
    void (*run)(void* task, char* vectors, char* tables, const Seat& seat);
};

// Each list ends with a null name.
#define CMST_DECLARE(level)               \
    namespace cmst_##level##_solo {       \
        extern const CpuKernel kernels[]; \
    }                                     \
    namespace cmst_##level##_crew {       \
        extern const CpuKernel kernels[]; \
    }
CMST_DECLARE(baseline)
CMST_DECLARE(avx2)
CMST_DECLARE(avx512)
#undef CMST_DECLARE
