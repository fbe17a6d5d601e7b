// Picks the vector level and shares a batch of tasks among threads.
#pragma once
#include <sys/mman.h>

#include <algorithm>
#include <atomic>
#include <exception>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "dispatch.hpp"
#include "threads.hpp"

struct VectorLevel {
    std::string name;
    const CpuKernel* lists[2];
};

// The levels that this processor runs, best first.
inline std::vector<VectorLevel> vector_levels() {
    std::vector<VectorLevel> levels;
#ifdef CMST_X86
    const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
    if (avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq"))
        levels.push_back({"avx512", {cmst_avx512_solo::kernels, cmst_avx512_crew::kernels}});
    if (avx2) levels.push_back({"avx2", {cmst_avx2_solo::kernels, cmst_avx2_crew::kernels}});
#endif
    levels.push_back({"baseline", {cmst_baseline_solo::kernels, cmst_baseline_crew::kernels}});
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
        for (const VectorLevel& known : vector_levels())
            for (const CpuKernel* entry : known.lists)
                for (; known.name == level && entry->name; ++entry)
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

    // Gives each task up to `crew` threads, where there are too few tasks for all.
    void run(long long threads, long long crew, long long memory_limit) const {
        const ScratchSize size = largest_scratch();
        const long long bytes = size.vector_bytes + size.table_bytes + ALIGNMENT;
        const long long at_once = std::max(1LL, std::min({threads, count, memory_limit / bytes}));
        crew = kernel->shareable && count == at_once ? std::max(1LL, std::min(crew, threads / at_once)) : 1;
        std::vector<std::unique_ptr<char[]>> scratch;
        for (long long i = 0; i < at_once; ++i) scratch.push_back(allocate(size_t(bytes)));
        const auto run_task = [&](long long task, long long place, const Seat& seat) {
            char* const memory = scratch[size_t(place)].get();
            char* const vectors = memory + (ALIGNMENT - reinterpret_cast<size_t>(memory) % ALIGNMENT);
            kernel->run(records + task * kernel->task_bytes, vectors, vectors + size.vector_bytes, seat);
        };

        const long long share = std::max(1LL, count / (64 * at_once));
        std::atomic<long long> next{0};
        std::vector<Barrier> barriers(scratch.size());
        for (Barrier& barrier : barriers) barrier.expect(int(crew));
        on_threads(at_once * crew, [&](long long thread, long long started) {
            if (crew > 1 && started == at_once * crew)
                return run_task(thread / crew, thread / crew,
                                {int(thread % crew), int(crew), &barriers[size_t(thread / crew)]});
            for (long long first; thread < at_once && (first = next.fetch_add(share)) < count;)
                for (long long task = first; task < std::min(count, first + share); ++task) run_task(task, thread, {});
        });
    }

    static constexpr int ALIGNMENT = 64;
};
