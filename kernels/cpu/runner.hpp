// Runs a kernel on a batch of tasks, which it shares among threads. `Tasks` is a class of task_records.hpp.
#pragma once
#include <algorithm>
#include <atomic>
#include <vector>

#include "dispatch.hpp"
#include "scratch.hpp"
#include "threads.hpp"

// With this many chunks for each, the threads end together and yet seldom contend for the counter.
constexpr int CHUNKS_PER_THREAD = 64;

// Takes chunks of tasks from a counter that `threads` threads share, and runs them alone, until none is left.
template <class Tasks>
void run_chunks(const Tasks& tasks, std::atomic<long long>& next_task, long long threads, const TaskScratch& scratch) {
    const long long chunk = std::max(1LL, tasks.count / (CHUNKS_PER_THREAD * threads));
    while (true) {
        const long long first = next_task.fetch_add(chunk);
        if (first >= tasks.count) return;
        const long long end = std::min(tasks.count, first + chunk);
        for (long long task = first; task < end; ++task) {
            tasks.run(task, scratch.vectors(), scratch.tables(), GroupMember{});
        }
    }
}

// Runs every task, with up to `threads` threads. Fewer tasks run at once if their scratch memory would exceed
// `memory_limit` bytes. If all run at once, the spare threads join them in groups of up to `max_group_size`.
template <class Tasks>
void run_tasks(const Tasks& tasks, long long threads, long long max_group_size, long long memory_limit) {
    const ScratchSize size = tasks.largest_scratch();
    const long long fitting = memory_limit / TaskScratch::bytes_for(size);
    const long long at_once = std::max(1LL, std::min({threads, tasks.count, fitting}));
    long long group_size = 1;
    if (tasks.kernel.shareable && tasks.count == at_once) {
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
            const TaskScratch& shared = scratch[size_t(task)];
            tasks.run(task, shared.vectors(), shared.tables(), member);
        } else if (thread < at_once) {
            run_chunks(tasks, next_task, at_once, scratch[size_t(thread)]);
        }
    });
}
