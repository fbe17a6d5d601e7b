// The two ways in which a launch is told its tasks: as a table of records, or as one record and strides.
#pragma once
#include <algorithm>
#include <cstring>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "dispatch.hpp"

// Throws std::invalid_argument unless the kernel's records have this size.
inline void check_record_bytes(const CpuKernel& kernel, long long bytes) {
    if (bytes != kernel.task_bytes) {
        throw std::invalid_argument("the task records do not match kernel " + std::string(kernel.name));
    }
}

// A kernel with a record for each of its tasks. The records stay the caller's, and the kernel may change them.
class TaskTable {
  public:
    const CpuKernel& kernel;
    const long long count;

    // Throws std::invalid_argument if the kernel's records have another size than `row_bytes`.
    TaskTable(const CpuKernel& own_kernel, void* bytes, long long rows, long long row_bytes)
        : kernel(own_kernel), count(rows), records(static_cast<char*>(bytes)) {
        check_record_bytes(kernel, row_bytes);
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

    // Runs one thread's part of a task.
    void run(long long task, char* vectors, char* tables, const GroupMember& member) const {
        kernel.run(record(task), vectors, tables, member);
    }

  private:
    char* record(long long task) const { return records + task * kernel.task_bytes; }

    char* records;
};

// A kernel with tasks that differ only in some pointers, each of which moves by a fixed stride from task to task.
// A thread writes out the record of a task when it takes it, so whatever the kernel changes there is lost.
class StridedTasks {
  public:
    // Where a pointer lies in the record, and how far it moves. Both are in bytes.
    using Stride = std::pair<long long, long long>;

    const CpuKernel& kernel;
    const long long count;

    // Throws std::invalid_argument if the record does not suit the kernel, or a pointer lies outside it.
    StridedTasks(const CpuKernel& own_kernel, const void* record, long long record_bytes,
                 std::vector<Stride> pointer_strides, long long tasks)
        : kernel(own_kernel), count(tasks), first_record(record), strides(std::move(pointer_strides)) {
        check_record_bytes(kernel, record_bytes);
        if (record_bytes > MAX_RECORD_BYTES) throw std::invalid_argument("the record is too long for strides");
        for (const Stride& stride : strides) {
            const bool is_inside = 0 <= stride.first && stride.first <= record_bytes - POINTER_BYTES;
            if (!is_inside) throw std::invalid_argument("a stride's pointer lies outside the record");
        }
    }

    // All tasks have the sizes of the first, and so need the same scratch memory.
    ScratchSize largest_scratch() const { return kernel.measure(first_record); }

    // Runs one thread's part of a task.
    void run(long long task, char* vectors, char* tables, const GroupMember& member) const {
        alignas(Pointer) char record[MAX_RECORD_BYTES];
        std::memcpy(record, first_record, size_t(kernel.task_bytes));
        for (const auto& [offset, bytes] : strides) {
            Pointer pointer;
            std::memcpy(&pointer, record + offset, sizeof pointer);
            pointer += Pointer(task * bytes);
            std::memcpy(record + offset, &pointer, sizeof pointer);
        }
        kernel.run(record, vectors, tables, member);
    }

  private:
    using Pointer = unsigned long long;
    static constexpr long long POINTER_BYTES = sizeof(Pointer);
    static constexpr long long MAX_RECORD_BYTES = 8192;

    const void* first_record;
    std::vector<Stride> strides;
};
