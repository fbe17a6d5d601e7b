// What each build of the kernels offers to the extension module. There is a build for each vector level and team.
#pragma once
#include "barrier.hpp"

// The scratch memory that a task needs.
struct ScratchSize {
    long long vector_bytes;
    long long table_bytes;
};

// One thread's view of the group that shares its task. By default the thread is alone.
struct GroupMember {
    int rank = 0;  // in the group
    int group_size = 1;
    Barrier* barrier = nullptr;
};

// The entry points of one kernel in one build.
struct CpuKernel {
    const char* name;
    long long task_bytes;  // of one record
    bool shareable;        // whether a thread group can share one task
    ScratchSize (*measure)(const void* task);
    // Every member of the group calls this, with the same task and scratch memory.
    void (*run)(void* task, char* vectors, char* tables, const GroupMember& member);
};

// Declares the two lists of kernels of a vector level. Each ends with an entry whose name is null.
#define CMST_DECLARE(level)                  \
    namespace cmst_##level##_single_thread { \
        extern const CpuKernel kernels[];    \
    }                                        \
    namespace cmst_##level##_thread_group {  \
        extern const CpuKernel kernels[];    \
    }
CMST_DECLARE(baseline)
CMST_DECLARE(avx2)
CMST_DECLARE(avx512)
#undef CMST_DECLARE
