// Runs a kernel on a batch of tasks, which it shares among threads.
#pragma once
#include <algorithm>
#include <atomic>
#include <stdexcept>
#include <string>
#include <vector>

#include "dispatch.hpp"
#include "scratch.hpp"
#include "threads.hpp"
#include "vector_levels.hpp"

// A kernel with the records of its tasks, which stay the caller's.
class TaskTable {
  public:
    // Throws std::invalid_argument if there is no such kernel, or if its records have another size than `row_bytes`.
    TaskTable(const std::string& level, const std::string& name, void* bytes, long long rows, long long row_bytes)
        : kernel(find_kernel(level, name)), records(static_cast<char*>(bytes)), count(rows) {
        if (row_bytes != kernel.task_bytes) {
            throw std::invalid_argument("the task records do not match kernel " + name);
        }
    }

    // Returns a size of scratch memory that is enough for each of the tasks.
    ScratchSize largest_scratch() const {
        ScratchSize largest{0, 0};
        for (long long task = 0; task < count; ++task) {
            const ScratchSize size = kernel.measure(record(task));
            largest.vector_bytes = std::max(largest.vector_bytes, size.vector_bytes);
            largest.table_bytes = std::max(largest.table_bytes, size.table_bytes);
        }
        return largest;
    }

    // Runs every task, with up to `threads` threads. Fewer tasks run at once if their scratch memory would exceed
    // `memory_limit` bytes. If all run at once, the spare threads join them in groups of up to `max_group_size`.
    void run(long long threads, long long max_group_size, long long memory_limit) const {
        const ScratchSize size = largest_scratch();
        const long long fitting = memory_limit / TaskScratch::bytes_for(size);
        const long long at_once = std::max(1LL, std::min({threads, count, fitting}));
        long long group_size = 1;
        if (kernel.shareable && count == at_once) {
            group_size = std::max(1LL, std::min(max_group_size, threads / at_once));
        }

        std::vector<TaskScratch> scratch;
        for (long long i = 0; i < at_once; ++i) scratch.emplace_back(size);
        std::vector<Barrier> barriers(scratch.size());
        for (Barrier& barrier : barriers) barrier.expect(int(group_size));

        const long long wanted_threads = at_once * group_size;
        std::atomic<long long> next_task{0};
        on_threads(wanted_threads, [&](long long thread, long long started) {
            // A group that lacked a thread would wait for it for ever, so then the threads work singly.
            if (group_size > 1 && started == wanted_threads) {
                const long long task = thread / group_size;
                const GroupMember member{int(thread % group_size), int(group_size), &barriers[size_t(task)]};
                run_task(task, scratch[size_t(task)], member);
            } else if (thread < at_once) {
                run_chunks(next_task, at_once, scratch[size_t(thread)]);
            }
        });
    }

  private:
    // With this many chunks for each, the threads end together and yet seldom contend for the counter.
    static constexpr int CHUNKS_PER_THREAD = 64;

    char* record(long long task) const { return records + task * kernel.task_bytes; }

    void run_task(long long task, const TaskScratch& scratch, const GroupMember& member) const {
        kernel.run(record(task), scratch.vectors(), scratch.tables(), member);
    }

    // Takes chunks of tasks from a counter that `threads` threads share, and runs them alone, until none is left.
    void run_chunks(std::atomic<long long>& next_task, long long threads, const TaskScratch& scratch) const {
        const long long chunk = std::max(1LL, count / (CHUNKS_PER_THREAD * threads));
        while (true) {
            const long long first = next_task.fetch_add(chunk);
            if (first >= count) return;
            const long long end = std::min(count, first + chunk);
            for (long long task = first; task < end; ++task) run_task(task, scratch, GroupMember{});
        }
    }

    const CpuKernel& kernel;
    char* records;
    long long count;
};
