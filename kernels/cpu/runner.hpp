// Picks the vector level and shares a batch of tasks among threads.
#pragma once
#include <sys/mman.h>

#include <algorithm>
#include <atomic>
#include <memory>
#include <stdexcept>
#include <string>
#include <system_error>
#include <thread>
#include <vector>

#include "dispatch.hpp"

// The levels that this processor runs, best first.
inline std::vector<std::pair<std::string, const CpuKernel*>> vector_levels() {
    std::vector<std::pair<std::string, const CpuKernel*>> levels;
#ifdef CMST_X86
    const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
    if (avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq"))
        levels.emplace_back("avx512", cmst_avx512::kernels);
    if (avx2) levels.emplace_back("avx2", cmst_avx2::kernels);
#endif
    levels.emplace_back("baseline", cmst_baseline::kernels);
    return levels;
}

inline std::unique_ptr<char[]> allocate(size_t bytes) {
    std::unique_ptr<char[]> memory(new char[bytes]);
#ifdef MADV_HUGEPAGE
    // First touching a large table in small pages costs more than solving on it.
    constexpr size_t HUGE_PAGE = 2 << 20;
    const size_t skip = HUGE_PAGE - reinterpret_cast<size_t>(memory.get()) % HUGE_PAGE;
    if (bytes > 2 * HUGE_PAGE) madvise(memory.get() + skip, (bytes - skip) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
#endif
    return memory;
}

struct TaskTable {
    const CpuKernel* kernel = nullptr;
    char* records;
    long long count;

    TaskTable(const std::string& level, const std::string& name, void* bytes, long long rows, long long row_bytes)
        : records(static_cast<char*>(bytes)), count(rows) {
        for (const auto& [known, kernels] : vector_levels())
            for (const CpuKernel* entry = kernels; known == level && entry->name; ++entry)
                if (name == entry->name) kernel = entry;
        if (!kernel) throw std::invalid_argument("no kernel " + name + " at vector level " + level);
        if (row_bytes != kernel->task_bytes)
            throw std::invalid_argument("the task records do not match kernel " + name);
    }

    ScratchSize largest_scratch() const {
        ScratchSize most{0, 0};
        for (long long task = 0; task < count; ++task) {
            const ScratchSize size = kernel->measure(records + task * kernel->task_bytes);
            most = {std::max(most.vector_bytes, size.vector_bytes), std::max(most.table_bytes, size.table_bytes)};
        }
        return most;
    }

    void run(long long threads, long long memory_limit) const {
        const ScratchSize size = largest_scratch();
        const long long bytes = size.vector_bytes + size.table_bytes + ALIGNMENT;
        threads = std::max(1LL, std::min({threads, count, memory_limit / bytes}));
        std::vector<std::unique_ptr<char[]>> scratch;
        for (long long thread = 0; thread < threads; ++thread) scratch.push_back(allocate(size_t(bytes)));

        const long long share = std::max(1LL, count / (64 * threads));
        std::atomic<long long> next{0};
        const auto work = [&](char* memory) {
            char* const vectors = memory + (ALIGNMENT - reinterpret_cast<size_t>(memory) % ALIGNMENT);
            for (long long first; (first = next.fetch_add(share)) < count;)
                for (long long task = first; task < std::min(count, first + share); ++task)
                    kernel->run(records + task * kernel->task_bytes, vectors, vectors + size.vector_bytes);
        };
        std::vector<std::thread> workers;
        workers.reserve(size_t(threads));
        try {
            for (size_t thread = 1; thread < scratch.size(); ++thread)
                workers.emplace_back(work, scratch[thread].get());
        } catch (const std::system_error&) {
            // The threads that did start take all the tasks.
        }
        work(scratch[0].get());
        for (auto& worker : workers) worker.join();
    }

    static constexpr int ALIGNMENT = 64;
};
