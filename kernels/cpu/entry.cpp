// The CPU entry points. This is compiled for each vector level and team, each time into the namespace CMST_TARGET.
#include "dispatch.hpp"
#include "team.hpp"

#include "../kernel_list.hpp"
#ifndef CMST_THREAD_GROUP
#include "lane_ascent/queue.hpp"
#include "packets.hpp"
#endif

namespace CMST_TARGET {

// Returns the scratch memory that the kernel needs for this task.
template <class Kernel> ScratchSize measure(const void* record) {
    const auto& task = *static_cast<const typename Kernel::Task*>(record);
    Arena arena;
    Kernel(task, arena);
    return {arena.vector_bytes, arena.table_bytes};
}

// Runs one thread's part of a task, and leaves the kernel's changes in the record.
template <class Kernel> void run(void* record, char* vectors, char* tables, const GroupMember& member) {
    using Task = typename Kernel::Task;
    Task& original = *static_cast<Task*>(record);

    // A single thread works on a copy, since its record shares cache lines with those of other threads.
    // The members of a group must all see the same record.
    Task copy = original;
    Task& task = member.group_size > 1 ? original : copy;

    Arena arena{reinterpret_cast<Bits>(vectors), reinterpret_cast<Bits>(tables)};
    Kernel kernel(task, arena);
    kernel.run(Team(member), task);

    constexpr bool may_have_changed = !std::is_same_v<Task, TreeTask>;
    if (may_have_changed && member.group_size == 1) original = copy;
}

#define CMST_ENTRY(name, Kernel) \
    {#name, sizeof(Kernel::Task), std::is_same_v<Team, ThreadGroup>, measure<Kernel>, run<Kernel>},
#ifdef CMST_THREAD_GROUP
const CpuKernel kernels[] = {CMST_LIST_KERNELS(CMST_ENTRY) CpuKernel{}};
#else
#define CMST_SINGLE_THREAD_KERNELS(X) \
    CMST_MATRIX_KERNELS(X) CMST_PACKET_KERNELS(X) X(ascend_in_lanes, AscentQueueKernel)
const CpuKernel kernels[] = {CMST_SINGLE_THREAD_KERNELS(CMST_ENTRY) CpuKernel{}};
#endif

}  // namespace CMST_TARGET
