// What each build of the kernels, one per vector level, offers to the extension module.
#pragma once

struct ScratchSize {
    long long vector_bytes, table_bytes;
};

struct CpuKernel {
    const char* name;
    long long task_bytes;
    ScratchSize (*measure)(const void* task);
    void (*run)(void* task, char* vectors, char* tables);
};

// Each list ends with a null name.
namespace cmst_baseline {
extern const CpuKernel kernels[];
}
namespace cmst_avx2 {
extern const CpuKernel kernels[];
}
namespace cmst_avx512 {
extern const CpuKernel kernels[];
}
