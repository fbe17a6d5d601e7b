// Finds the builds of the kernels that this processor can run.
#pragma once
#include <stdexcept>
#include <string>
#include <vector>

#include "dispatch.hpp"

// A set of vector instructions, and the kernels that were built for it.
struct VectorLevel {
    std::string name;
    const CpuKernel* lists[2];  // one for each team
};

// Returns the levels that this processor runs, the best first.
inline std::vector<VectorLevel> vector_levels() {
    std::vector<VectorLevel> levels;
#ifdef CMST_X86
    // These must cover the flags in CMakeLists.txt.
    const bool has_avx2 =
        __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
    const bool has_avx512 = has_avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
                            __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq");
    if (has_avx512) {
        levels.push_back({"avx512", {cmst_avx512_single_thread::kernels, cmst_avx512_thread_group::kernels}});
    }
    if (has_avx2) {
        levels.push_back({"avx2", {cmst_avx2_single_thread::kernels, cmst_avx2_thread_group::kernels}});
    }
#endif
    levels.push_back({"baseline", {cmst_baseline_single_thread::kernels, cmst_baseline_thread_group::kernels}});
    return levels;
}

// Returns the kernel of this name at this level, or null if the processor runs no such kernel.
inline const CpuKernel* kernel_named(const std::string& level_name, const std::string& name) {
    static const std::vector<VectorLevel> levels = vector_levels();
    for (const VectorLevel& level : levels) {
        if (level.name != level_name) continue;
        for (const CpuKernel* list : level.lists) {
            for (const CpuKernel* kernel = list; kernel->name; ++kernel) {
                if (name == kernel->name) return kernel;
            }
        }
    }
    return nullptr;
}

// Returns the kernel of this name at this level. Throws std::invalid_argument if the processor runs no such kernel.
inline const CpuKernel& find_kernel(const std::string& level_name, const std::string& name) {
    if (const CpuKernel* kernel = kernel_named(level_name, name)) return *kernel;
    throw std::invalid_argument("no kernel " + name + " at vector level " + level_name);
}
