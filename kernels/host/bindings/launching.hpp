// The extension module's part for running kernels on the CPU's cores, and for preparing their tasks.
#pragma once
#include "../../cpu/runner.hpp"
#include "../../cpu/task_records.hpp"
#include "../../cpu/vector_levels.hpp"
#include "../prices/sum_planner.hpp"
#include "binding.hpp"

namespace launching_bindings {

// A packet whose scratch memory outgrows the caches is no quicker than its tasks one by one.
constexpr long long MAX_PACKET_BYTES = 6 << 20;

using AnyArray = nb::ndarray<nb::ro, nb::c_contig, nb::device::cpu>;

// Returns where the array's data starts, for a pointer in a record.
inline uintptr_t address(AnyArray array) { return reinterpret_cast<uintptr_t>(array.data()); }

// Returns the names of the vector levels that this processor runs, with the best first.
inline std::vector<std::string> vector_level_names() {
    std::vector<std::string> names;
    for (const auto& level : vector_levels()) names.push_back(level.name);
    return names;
}

inline TaskTable task_table(const std::string& level, const std::string& kernel, RecordBytes& tasks) {
    const long long rows = static_cast<long long>(tasks.shape(0));
    const long long row_bytes = static_cast<long long>(tasks.shape(1));
    return TaskTable(find_kernel(level, kernel), tasks.data(), rows, row_bytes);
}

// Runs the kernel on each task. `run_tasks` describes the limits.
inline void run(const std::string& level, const std::string& kernel, RecordBytes tasks, int threads, int max_group_size,
                long long memory_limit) {
    Unlocked unlocked;
    run_tasks(task_table(level, kernel, tasks), threads, max_group_size, memory_limit);
}

// Returns the kernel that runs these records in packets, if there is one, they fill a packet for each thread, and a
// packet takes only moderate memory. Otherwise it returns null.
inline const CpuKernel* packet_kernel(const std::string& level, const std::string& name, const StridedRecords& records,
                                      int threads) {
    const CpuKernel* const kernel = kernel_named(level, name + StridedTasks::PACKETS_ENDING);
    if (!kernel) return nullptr;
    const StridedTasks packets(*kernel, records);
    const bool are_enough = records.count >= packets.width * threads;
    return are_enough && TaskScratch::bytes_for(packets.largest_scratch()) <= MAX_PACKET_BYTES ? kernel : nullptr;
}

// Runs a kernel that changes no record on `count` tasks, which follow from the first one's record by the strides.
// Returns how many of them each thread ran at once.
inline long long run_strided(const std::string& level, const std::string& name, nb::bytes first,
                             std::vector<StridedRecords::Stride> strides, long long count, int threads,
                             int max_group_size, long long memory_limit) {
    const StridedRecords records(first.c_str(), static_cast<long long>(first.size()), std::move(strides), count);
    const CpuKernel& kernel = find_kernel(level, name);
    check_record_bytes(kernel, records.record_bytes);
    if (count <= 0) return 0;

    const CpuKernel* const for_packets = packet_kernel(level, name, records, threads);
    const StridedTasks tasks(for_packets ? *for_packets : kernel, records);
    Unlocked unlocked;
    run_tasks(tasks, threads, max_group_size, memory_limit);
    return tasks.width;
}

// Returns the bytes of scratch memory, for vectors and for tables, that are enough for each of the tasks.
inline auto scratch_bytes(const std::string& kernel, RecordBytes tasks) {
    const ScratchSize size = task_table("baseline", kernel, tasks).largest_scratch();
    return std::pair(size.vector_bytes, size.table_bytes);
}

// Plans, for each pair of nodes, the sum over the terms that both have in `node_terms`, a bit set for each node.
// Returns each pair's slot, the operands and the starts of the levels. All three are empty if the plan would take more
// than `max_additions`.
inline auto plan_sums(Input<uint64_t, 2> node_terms, int terms, Input<int, 1> tails, Input<int, 1> heads,
                      int max_additions) {
    const int words = int(node_terms.shape(1));
    const auto terms_of = [&](int node) { return node_terms.data() + size_t(node) * size_t(words); };
    SumPlanner planner(terms);
    std::vector<int> slots;
    slots.reserve(tails.size());
    for (size_t pair = 0; pair < tails.size() && planner.additions() <= max_additions; ++pair) {
        slots.push_back(planner.common_sum(terms_of(tails(pair)), terms_of(heads(pair)), 0, words));
    }
    SumPlanner::Plan plan;
    if (planner.additions() <= max_additions) plan = planner.finish(slots);
    else slots.clear();
    return std::tuple(to_array(std::move(slots)), to_array(std::move(plan.operands)),
                      to_array(std::move(plan.level_starts)));
}

}  // namespace launching_bindings

inline void bind_launching(nb::module_& module) {
    // The address of a converted copy would be of no use.
    module.def("address", launching_bindings::address, nb::arg().noconvert());
    module.def("vector_levels", launching_bindings::vector_level_names);
    module.def("run", launching_bindings::run);
    module.def("run_strided", launching_bindings::run_strided);
    module.def("plan_sums", launching_bindings::plan_sums);
    module.def("scratch_bytes", launching_bindings::scratch_bytes);
}
