// The extension module's part for running kernels on the CPU's cores, and for preparing their tasks.
#pragma once
#include "../../cpu/runner.hpp"
#include "../../cpu/task_records.hpp"
#include "../../cpu/vector_levels.hpp"
#include "binding.hpp"

namespace launching_bindings {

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

// Runs a kernel that changes no record on `count` tasks, which follow from the first one's record by the strides.
inline void run_strided(const std::string& level, const std::string& kernel, nb::bytes first,
                        std::vector<StridedTasks::Stride> strides, long long count, int threads, int max_group_size,
                        long long memory_limit) {
    const long long record_bytes = static_cast<long long>(first.size());
    const StridedTasks tasks(find_kernel(level, kernel), first.c_str(), record_bytes, std::move(strides), count);
    Unlocked unlocked;
    run_tasks(tasks, threads, max_group_size, memory_limit);
}

// Returns the bytes of scratch memory, for vectors and for tables, that are enough for each of the tasks.
inline auto scratch_bytes(const std::string& kernel, RecordBytes tasks) {
    const ScratchSize size = task_table("baseline", kernel, tasks).largest_scratch();
    return std::pair(size.vector_bytes, size.table_bytes);
}

}  // namespace launching_bindings

inline void bind_launching(nb::module_& module) {
    // The address of a converted copy would be of no use.
    module.def("address", launching_bindings::address, nb::arg().noconvert());
    module.def("vector_levels", launching_bindings::vector_level_names);
    module.def("run", launching_bindings::run);
    module.def("run_strided", launching_bindings::run_strided);
    module.def("scratch_bytes", launching_bindings::scratch_bytes);
}
